"""Fill brush strokes: a network decides the structure, and nearby patches give it texture."""

NAME = "structure"
"""In a record. It is `auto`'s choice for a hole, and not a method that can be asked for."""
CITATION = "a small convolutional network's estimate, with texture from nearby patches"
