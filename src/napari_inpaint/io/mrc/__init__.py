"""MRC and CCP4 files from electron microscopy, plain or gzipped.

The header is mrcfile's record. The rest is handled here, because mrcfile knows nothing of IMOD's
unsigned bytes and holds a whole volume in memory to measure or compress it.
"""

from functools import partial
from pathlib import Path

from napari_inpaint.io.formats import Format
from napari_inpaint.io.image_file import Contents, Series
from napari_inpaint.io.mrc.header import read_header, shape_of
from napari_inpaint.io.mrc.reading import load
from napari_inpaint.io.mrc.writing import arrange, rewrite, write

ENDINGS = (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz")


def _open(path: Path) -> Contents:
    header = read_header(path)
    only = Series(0, "", shape_of(header), partial(load, path, header))
    return Contents(path, [only], partial(rewrite, path), ENDINGS)


FORMATS = (Format("MRC", ENDINGS, _open, write, arrange, is_bottom_up=True),)
