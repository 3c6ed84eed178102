"""Write a new MRC file, or a copy of one with its holes filled."""

import gzip
import shutil
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import isclose, prod
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from napari_inpaint._util.atomic import allocate
from napari_inpaint.geometry.sparse import is_lazy
from napari_inpaint.io.edit import Edit
from napari_inpaint.io.formats import Export
from napari_inpaint.io.image_file import Metadata
from napari_inpaint.io.large import Remapped
from napari_inpaint.io.mrc.finishing import (
    finish_header,
)
from napari_inpaint.io.mrc.header import (
    IMAGE_STACK,
    MODES,
    MOVIE_ENDINGS,
    RIGHT_ANGLE,
    VOLUME,
    VOLUME_STACKS,
    file_size,
    header_dtype,
    metadata_of,
    read_header,
    stream,
)
from napari_inpaint.io.mrc.reading import mapped

ANGSTROMS_PER_MICROMETRE = 1e4


@contextmanager
def _uncompressed(target: Path) -> Iterator[Path]:
    """Give a path at which to build a plain file, and gzip that if `target` is named so."""
    if target.suffix.lower() != ".gz":
        yield target
        return
    with TemporaryDirectory(prefix=".partial-", dir=target.parent) as folder:
        plain = Path(folder, "plain.mrc")
        yield plain
        with (
            plain.open("rb") as source,
            target.open("wb") as file,
            gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as packed,
        ):
            shutil.copyfileobj(source, packed)


def rewrite(original: Path, target: Path, edits: Mapping[int, Edit]) -> None:
    """Copy a file, and put its one edit into the copy."""
    header = read_header(original)
    edit = edits[0]
    with _uncompressed(target) as plain:
        with stream(original) as source, plain.open("wb") as copy:
            shutil.copyfileobj(source, copy)
        edit.apply_to(Remapped(mapped(plain, header)))
        finish_header(plain, header, edit.note)


def arrange(path: Path, image: Export) -> Export:
    """Give an image the axes and a dtype that MRC can hold, or refuse it."""
    header_dtype()  # a missing library should show before the fill, not after it
    arranged = image.squeezed().sorted_as(["?", "Z", "Y", "X"])
    dtype = image.pixels.dtype.name
    needs_widening = dtype in ("uint8", "bool")
    has_room = arranged.pixels.ndim <= 4 and "S" not in arranged.metadata.axes
    if not has_room or not (dtype in MODES or needs_widening):
        raise image.refusal("MRC")
    if needs_widening:
        warnings.warn(f"MRC has no {dtype}, so the same values are saved as uint16.", stacklevel=1)
        return arranged.cast(np.uint16)
    return arranged


def _new_header(path: Path, image: Export) -> Any:
    *outer, rows, columns = image.pixels.shape
    if len(outer) == 2:
        group = VOLUME_STACKS[0]
        depth = outer[1]
    elif image.metadata.axes == "ZYX" and path.suffix.lower() not in MOVIE_ENDINGS:
        group = VOLUME
        depth = outer[0]
    else:
        group = IMAGE_STACK
        depth = 1
    header = np.zeros((), header_dtype())
    header["nx"] = columns
    header["ny"] = rows
    header["nz"] = prod(outer)
    header["mode"] = MODES[image.pixels.dtype.name]
    header["ispg"] = group
    header["cellb"] = (RIGHT_ANGLE,) * 3
    for axis, steps in zip("xyz", (columns, rows, depth), strict=True):
        size = image.metadata.micrometres.get(axis.upper(), 0)
        header[f"m{axis}"] = steps
        header["cella"][axis] = size * ANGSTROMS_PER_MICROMETRE * steps
    return header


def _held(given: Metadata, written: Metadata) -> set[str]:
    sizes = given.micrometres.items()
    has_sizes = all(isclose(written.micrometres.get(a, 0), size, rel_tol=1e-6) for a, size in sizes)
    held = {"axes": given.axes == written.axes, "micrometres": has_sizes}
    return {name for name, is_held in held.items() if is_held}


def write(path: Path, images: Sequence[Export]) -> set[str]:
    """Write a new file, and return the fields of `Metadata` that it kept."""
    (image,) = images
    header = _new_header(path, image)
    with _uncompressed(path) as plain:
        allocate(plain, file_size(header))
        stored = Remapped(mapped(plain, header))
        if is_lazy(image.pixels):
            image.pixels.store(stored, lock=False, scheduler="threads")
        else:
            stored[(slice(None),)] = image.pixels
        finish_header(plain, header, image.note)
    return _held(image.metadata, metadata_of(path, header))
