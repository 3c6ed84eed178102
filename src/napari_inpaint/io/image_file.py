"""What every format reads into, and writes from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint.engine.memory import VARIABLE, memory_limit
from napari_inpaint.engine.sparse import Array, Box
from napari_inpaint.errors import InpaintError

LAZY_BYTES = 256 << 20
MOST_LAZY_VALUES = 10**12


@dataclass(frozen=True)
class Metadata:
    """What can be carried from one format to another."""

    axes: str
    """A letter an axis: X, Y, Z, T, C for channels, S for colours, or another if unknown."""
    micrometres: dict[str, float] = field(default_factory=dict)
    """The pixel size along X, Y and Z."""
    channel_names: tuple[str, ...] = ()
    icc_profile: bytes | None = None
    exif: bytes | None = None
    cmyk: bool = False


@dataclass(frozen=True)
class Edit:
    """A filled image, and where it differs from the file's."""

    pixels: Any
    boxes: Callable[[], Sequence[Box]]
    levels: Callable[[Sequence[Any]], Sequence["Edit"]]
    """Gives the edits of a pyramid's coarser levels."""

    def apply_to(self, stored: Any) -> None:
        """Write the changed boxes into a copy of the original."""
        for box in self.boxes():
            stored[box] = np.asarray(self.pixels[box])


@dataclass(frozen=True)
class ImageFile:
    """An open image."""

    path: Path
    pixels: Any
    metadata: Metadata
    rewrite: Callable[[Path, Edit], None]
    """Writes an edit in the file's own format, with all else as it was."""
    export: Callable[[Any], Any] = lambda pixels: pixels
    """Turns stored values into what they mean, for another format."""
    no_data: float | None = None
    orient: Callable[[Array], Array] | None = None
    """Turns a mask the way that the pixels were turned upright."""


def check_size(path: Path, shape: Sequence[int], itemsize: int, lazy: bool = False) -> None:
    """Refuse a file from the size that it declares, before decoding it."""
    if lazy and prod(shape) > MOST_LAZY_VALUES:
        raise InpaintError(f"{path} declares shape {tuple(shape)}, over the limit of 10^12 values.")
    limit = memory_limit() / 4
    if not lazy and prod(shape) * itemsize > limit:
        raise InpaintError(
            f"{path} declares {tuple(shape)} values to be read at once, over the limit of "
            f"{limit / 1e9:.3g} GB: save it as tiled TIFF or OME-Zarr, or raise {VARIABLE}."
        )


def require(module: str, extra: str) -> Any:
    """Import a library from one of the extras."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InpaintError(
            f"This needs {module}: install the extra napari-inpaint[{extra}]."
        ) from error


def unnamed_axes(ndim: int) -> str:
    """Return the axes of an array that has no metadata."""
    return "Q" * (ndim - 2) + "YX"


def lazily(mapped: Any) -> Any:
    """Read a small memory-mapped array, and wrap a large one for reading in chunks."""
    if mapped.nbytes <= LAZY_BYTES:
        return np.array(mapped)
    import dask.array as da

    return da.from_array(
        Reopened(mapped),
        chunks="16MiB",
        name=False,
        meta=np.empty((0,) * mapped.ndim, mapped.dtype),
    )


class Reopened:
    """A memory-mapped array that maps itself afresh for each access.

    Pages that were touched then do not stay in memory, and it can be sent to another process.
    """

    def __init__(self, mapped: Any) -> None:
        self.shape, self.dtype, self.ndim = mapped.shape, mapped.dtype, mapped.ndim
        order = "C" if mapped.flags.c_contiguous else "F"
        self._place = {
            "filename": Path(mapped.filename).resolve(),
            "offset": mapped.offset,
            "order": order,
        }

    def _open(self, mode: str) -> Any:
        return np.memmap(mode=mode, dtype=self.dtype, shape=self.shape, **self._place)  # type: ignore[call-overload]

    def __getitem__(self, key: Box) -> Array:
        return np.array(self._open("r")[key])

    def __setitem__(self, key: Box, values: Array) -> None:
        mapped = self._open("r+")
        mapped[key] = values
        mapped.flush()
