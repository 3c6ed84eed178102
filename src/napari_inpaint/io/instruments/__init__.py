"""Microscope makers' own formats, which are read but never written."""

from napari_inpaint.io.formats import Format
from napari_inpaint.io.instruments import czi, lif, nd2

FORMATS: tuple[Format, ...] = (*nd2.FORMATS, *czi.FORMATS, *lif.FORMATS)
