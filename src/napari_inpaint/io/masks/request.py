"""A mask's file, and what the user says of how to read it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint.engine.assembling.lazy import as_dask
from napari_inpaint.geometry.sparse import is_lazy

EACH = "each"
ANY = "any"


@dataclass(frozen=True)
class MaskFile:
    """A mask's file, and how to read it."""

    path: Path
    labels: tuple[int, ...] = ()
    """The labels or regions to take, or none for all."""
    bits: int = 0
    """The sum of the bit flags to take, or 0 if the values are no flags."""
    channels: str | None = None
    """Whether `EACH` of its channels marks the image's own, or `ANY` marks whole pixels."""
    inverted: bool = False
    series: str | None = None
    """Which of the file's images it is, by a number or a name."""
    orientation: str | None = None
    """Whether it was drawn on the stored picture, or the upright one."""
    may_be_coarser: bool = False
    unit: str | None = None
    """Of the coordinates in a table of ImageJ's."""

    def chosen(self, values: Any) -> Any:
        """Return an array that is nonzero where the mask's `values` ask for a fill."""
        if self.labels:
            values = np.isin(computable(values), self.labels)
        if self.bits:
            values = computable(values).astype(np.int64).astype(np.uint64) & np.uint64(self.bits)
        return computable(values) == 0 if self.inverted else values


def computable(pixels: Any) -> Any:
    """Return an array that arithmetic leaves lazy, if it is lazy."""
    return as_dask(pixels) if is_lazy(pixels) else pixels


def yx_of(axes: str) -> list[int]:
    """Return the axes of rows and of columns."""
    return [axes.index("Y"), axes.index("X")]
