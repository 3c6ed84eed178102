"""Go through a folder's pictures, naming and skipping those that cannot be used."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.pictures import read_picture
from napari_inpaint._util.progress import Step, Work, each

T = TypeVar("T")


def read_each(paths: Sequence[Path], prepare: Callable[[Path, Array], T]) -> Work[dict[Path, T]]:
    """Return what `prepare` makes of each picture, (rows, columns, 3).

    One that cannot be read, or that `prepare` refuses with an `InpaintError`, is warned of.
    """
    prepared = {}
    for path, part in each(paths):
        yield Step(part.first, f"reading {path.name}")
        try:
            prepared[path] = prepare(path, read_picture(path))
        except InpaintError as error:
            warnings.warn(f"Skipped: {error}", stacklevel=1)
    return prepared
