"""The napari side: layers in, layers out."""
