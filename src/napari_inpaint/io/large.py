"""Refuse files that are too large, and read the merely large ones in parts."""

from collections.abc import Sequence
from math import ceil, prod
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.memory import VARIABLE, memory_limit
from napari_inpaint.io.failures import FileArray

LAZY_BYTES = 256 << 20
MOST_LAZY_VALUES = 10**12
BYTES_PER_CHUNK = 1000
"""What dask's graphs cost, whether or not a chunk is read."""


def is_large(nbytes: int) -> bool:
    """Tell whether an image should be read in parts."""
    return nbytes > min(LAZY_BYTES, memory_limit() / 4)


def check_size(
    path: Path,
    shape: Sequence[int],
    itemsize: int,
    advice: str = "save it as tiled TIFF or OME-Zarr",
) -> None:
    """Refuse to read too much at once, from the size that a file declares."""
    limit = memory_limit() / 4
    if prod(shape) * itemsize > limit:
        raise InpaintError(
            f"{path} declares {tuple(shape)} values to be read at once, over the limit of "
            f"{limit / 1e9:.3g} GB: {advice}, or raise {VARIABLE}."
        )


def check_lazy_size(path: Path, shape: Sequence[int], chunks: Sequence[int] | None = None) -> None:
    """Refuse an image that is too large even to be read in parts."""
    if prod(shape) > MOST_LAZY_VALUES:
        raise InpaintError(f"{path} declares shape {tuple(shape)}, over the limit of 10^12 values.")
    count = prod(ceil(n / max(side, 1)) for n, side in zip(shape, chunks or shape, strict=True))
    if count > (most := int(memory_limit() / BYTES_PER_CHUNK)):
        raise InpaintError(
            f"{path} has {count:,} planes or chunks, over the limit of {most:,}: "
            f"split it, store it in larger chunks, or raise {VARIABLE}."
        )


def in_chunks(path: Path, stored: Any, chunks: Any) -> Any:
    """Wrap anything with a shape, a dtype and slicing that reads a file, as a dask array."""
    import dask.array as da

    meta = np.empty((0,) * len(stored.shape), stored.dtype)
    return da.from_array(FileArray(path, stored), chunks=chunks, name=False, meta=meta)


def lazily(mapped: Any) -> Any:
    """Read a small memory-mapped array, and wrap a large one for reading in chunks."""
    if not is_large(mapped.nbytes):
        return np.array(mapped)
    return in_chunks(Path(mapped.filename), Remapped(mapped), "16MiB")


class Remapped:
    """A memory-mapped array that maps itself afresh for each access.

    Pages that were touched then do not stay in memory, and it can be sent to another process.
    """

    def __init__(self, mapped: Any) -> None:
        self.shape = mapped.shape
        self.dtype = mapped.dtype
        self.ndim = mapped.ndim
        order = "C" if mapped.flags.c_contiguous else "F"
        self._place = {
            "filename": Path(mapped.filename).resolve(),
            "offset": mapped.offset,
            "order": order,
        }

    def _open(self, mode: str) -> Any:
        return np.memmap(mode=mode, dtype=self.dtype, shape=self.shape, **self._place)  # type: ignore[call-overload]

    def __getitem__(self, key: Slices) -> Array:
        return np.array(self._open("r")[key])

    def __setitem__(self, key: Slices, values: Array) -> None:
        self._open("r+")[key] = values
