"""Read an MRC file's pixels."""

import gzip
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.io.image_file import ImageFile
from napari_inpaint.io.large import check_lazy_size, check_size, lazily
from napari_inpaint.io.mrc.header import (
    data_offset,
    dtype_of,
    file_size,
    is_gzipped,
    metadata_of,
    shape_of,
)
from napari_inpaint.io.orientation import IMAGEJ, NAPARI, QUPATH, STORED, UPRIGHT, bottom_up

BLOCK_VALUES = 1 << 20
ORIENTATION = bottom_up({IMAGEJ: UPRIGHT, QUPATH: UPRIGHT, NAPARI: STORED})
"""The first two read it with Bio-Formats."""


def mapped(path: Path, header: Any) -> Any:
    """Map the pixels of a plain file into memory."""
    return np.memmap(path, dtype_of(header), "r", data_offset(header), shape_of(header))


def _check_whole(path: Path, header: Any, size: int) -> None:
    if size < (needed := file_size(header)):
        raise InpaintError(f"{path} is truncated: it has {size:,} of {needed:,} bytes.")


def _inflated(path: Path, header: Any) -> Array:
    check_size(path, shape_of(header), dtype_of(header).itemsize)
    pixels = np.empty(shape_of(header), dtype_of(header))
    with gzip.open(path) as file:
        file.seek(data_offset(header))
        file.readinto(pixels.reshape(-1).view(np.uint8).data)
        # Only at the end is the checksum compared.
        while file.read(BLOCK_VALUES):
            pass
        _check_whole(path, header, file.tell())
    return pixels


def load(path: Path, header: Any) -> ImageFile:
    """Read the image: lazily if the file is large and plain."""
    if is_gzipped(path):
        pixels: Any = _inflated(path, header)
    else:
        check_lazy_size(path, shape_of(header))
        _check_whole(path, header, path.stat().st_size)
        pixels = lazily(mapped(path, header))
    if not pixels.dtype.isnative:
        pixels = pixels.astype(pixels.dtype.newbyteorder("="))
    names = ("volume", "section", "row", "column")[-pixels.ndim :]
    metadata = metadata_of(path, header)
    return ImageFile(path, pixels, metadata, orientation=ORIENTATION, dimensions=names)


def blocks_of(path: Path, header: Any) -> Iterator[Array]:
    """Yield the values of a plain file in order, as float64."""
    dtype = dtype_of(header)
    count = prod(shape_of(header))
    with path.open("rb") as file:
        file.seek(data_offset(header))
        for start in range(0, count, BLOCK_VALUES):
            raw = file.read(min(BLOCK_VALUES, count - start) * dtype.itemsize)
            yield np.frombuffer(raw, dtype).astype(np.float64)
