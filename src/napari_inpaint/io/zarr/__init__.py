"""OME-Zarr 0.4 to 0.6, and plain Zarr arrays."""

from napari_inpaint.io.formats import Format
from napari_inpaint.io.zarr.reading import ENDINGS, MARKS, is_node, open_store
from napari_inpaint.io.zarr.writing import arrange, write

__all__ = ["FORMATS", "MARKS", "is_node"]
FORMATS = (Format("OME-Zarr", ENDINGS, open_store, write, arrange, holds_several=ENDINGS),)
