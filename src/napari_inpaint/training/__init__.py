"""The training that users can run: of content networks, and of embeddings.

`content` and `embeddings` hold the public functions, and importing them does not load torch.
Each module has its numbers at its top.
"""
