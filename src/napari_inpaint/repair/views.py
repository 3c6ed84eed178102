"""What a repair looks like in one layer: the result, a stage, or its synthetic pixels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import DTypeLike

from napari_inpaint.engine.assembling.lazy import as_dask
from napari_inpaint.engine.assembling.pyramid import coarser_mask, refresh_levels
from napari_inpaint.engine.assembling.stages import neutral
from napari_inpaint.engine.checking.recipe import STAGE_KINDS
from napari_inpaint.engine.filling.filled import stage_dtype
from napari_inpaint.engine.reading.units import saturate
from napari_inpaint.geometry.sparse import SparseMask, is_lazy
from napari_inpaint.geometry.values import Values
from napari_inpaint.repair.arrays import Overlay, Reader, laid_over
from napari_inpaint.repair.holes import Holes

RESULT = "inpainted"
OUTLINE = "synthetic"
LAZY_SIDE = 2048


def is_picture(role: str) -> bool:
    """Tell a view that stands in for the image from one that is drawn over it."""
    return role == RESULT or STAGE_KINDS.get(role) == "image"


def _labels(kinds: Sequence[SparseMask], shape: Sequence[int]) -> Values:
    """Give the kinds of pixels labels from 1. Where they overlap, the first is seen."""
    masks = [(label, mask.broadcast(shape)) for label, mask in enumerate(kinds, 1)]
    parts = [Values(mask, np.full(mask.count, label, np.uint8)) for label, mask in masks]
    return parts[0] if len(parts) == 1 else parts[-1].under(*parts[-2::-1])


@dataclass(frozen=True)
class Sheet:
    """The pixels of one layer: all of a repair's original, or one channel of it."""

    levels: Sequence[Any]
    """Finest first."""
    has_colours: bool
    channel: int | None
    """Its index along the original's first axis, if that joins several layers."""

    @property
    def is_in_memory(self) -> bool:
        """Whether it is one plain array."""
        return len(self.levels) == 1 and not is_lazy(self.levels[0])

    def shape(self, level: int = 0) -> tuple[int, ...]:
        """Return a level's shape without colours."""
        return tuple(self.levels[level].shape[: -1 if self.has_colours else None])

    def own(self, values: Values) -> Values:
        """Return this sheet's share of the repair's values."""
        return values if self.channel is None else values.plane([self.channel])

    def marks(self, marks: SparseMask, own: bool = True) -> SparseMask:
        """Return marks on the repair as marks on this sheet's `shape`: its `own`, or anyone's."""
        if self.channel is None:
            return marks.without_axis(len(self.shape()) if self.has_colours else None)
        if own and marks.shape[0] > 1:
            marks = marks.in_plane(marks.shape, {0: self.channel})
        return marks.without_axis(0)

    def lazy_zeros(self, level: int, dtype: DTypeLike) -> Any:
        """Return a dask array of a level's `shape`."""
        shape = self.shape(level)
        return da.zeros(shape, dtype=dtype, chunks=(*[1] * (len(shape) - 2), LAZY_SIDE, LAZY_SIDE))

    def overlaid_marks(self, kinds: Sequence[SparseMask]) -> Overlay:
        """Return each kind of marks as a label, for a sheet in memory."""
        labels = _labels(kinds, self.shape())
        nothing = np.broadcast_to(np.uint8(0), self.shape())
        return Overlay(nothing, lambda: labels, nothing.dtype)

    def lazy_marks(self, kinds: Sequence[SparseMask]) -> list[Any]:
        """Return each kind of marks as a label, on each level. An average would lose thin holes."""
        levels = []
        for level in range(len(self.levels)):
            shape = self.shape(level)
            kinds = [coarser_mask(one, shape) if level else one.broadcast(shape) for one in kinds]
            levels.append(laid_over(self.lazy_zeros(level, np.uint8), _labels(kinds, shape)))
        return levels


class View:
    """One role of one sheet. Nothing is computed until it is asked for."""

    def __init__(self, holes: Holes, sheet: Sheet, role: str, more: Values | None = None) -> None:
        self._holes = holes
        self._sheet = sheet
        self._role = role
        self._more = more
        self.has_colours = sheet.has_colours and is_picture(role)
        own = np.dtype(sheet.levels[0].dtype)
        # napari takes float colours to run from 0 to 1, whatever the image's do.
        self.dtype = own if role == RESULT or self.has_colours else stage_dtype(own)
        self.dtype = np.dtype(np.uint8) if role == OUTLINE else self.dtype
        self._neutral = np.array(neutral(STAGE_KINDS.get(role, "")), self.dtype)
        self.read: Reader = cache(self._values)

    def _outline(self) -> list[SparseMask]:
        return [self._sheet.marks(marks, own=False) for marks in self._holes.history.kinds]

    def _values(self) -> Values:
        if self._role == OUTLINE:
            return _labels(self._outline(), self._sheet.shape())
        whole = self._holes.filled if self._role == RESULT else self._holes.stage(self._role)
        if self._more is not None:
            whole = whole.under(self._more)
        own = self._sheet.own(whole)
        if self._sheet.has_colours and not self.has_colours:
            own = self._without_colours(own)
        if own.values.dtype == self.dtype:
            return own
        return Values(own.pixels, saturate(own.values.astype(float), self.dtype))

    def _without_colours(self, own: Values) -> Values:
        """Join red, green and blue: spreads by their root mean square, the others by the mean."""
        places, colours = np.divmod(own.pixels.indices, self._sheet.levels[0].shape[-1])
        pixels, numbers = np.unique(places[colours < 3], return_inverse=True)
        power = 2 if STAGE_KINDS[self._role] == "spread" else 1
        sums = np.bincount(numbers, own.values[colours < 3].astype(float) ** power, len(pixels))
        return Values(SparseMask(self._sheet.shape(), pixels), (sums / 3) ** (1 / power))

    def under(self) -> Any:
        """Return what is seen outside the holes of a sheet that is in memory."""
        if is_picture(self._role):
            return np.asarray(self._sheet.levels[0])
        return np.broadcast_to(self._neutral, self._sheet.shape())

    def _lazy_under(self, level: int) -> Any:
        if is_picture(self._role):
            return as_dask(self._sheet.levels[level]).astype(self.dtype)
        zeros = self._sheet.lazy_zeros(level, self.dtype)
        return zeros + self._neutral if self._neutral else zeros

    def lazy_levels(self) -> list[Any]:
        """Return a dask array for each level. This reads the surroundings of the holes."""
        if self._role == OUTLINE:
            return self._sheet.lazy_marks(self._outline())
        finest, *coarser = map(self._lazy_under, range(len(self._sheet.levels)))
        finest = laid_over(finest, self.read())
        colours = finest.ndim - 1 if self.has_colours else None
        changed = self.read().pixels.without_axis(colours)
        return [finest, *(level for level, _ in refresh_levels(finest, changed, coarser, colours))]
