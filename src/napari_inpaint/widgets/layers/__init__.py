"""The model behind the panel: which layers are an image, its masks and its repair."""
