"""The napari side: layers in, layers out."""

from napari_inpaint.widgets.mask_layers import layer_mask

__all__ = ["layer_mask"]
