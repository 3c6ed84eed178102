"""The napari side: layers in, layers out."""

from napari_inpaint.widgets.layers.mask_layers import layer_mask

__all__ = ["layer_mask"]
