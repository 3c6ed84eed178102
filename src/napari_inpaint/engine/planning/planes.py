"""Read boxes of one plane: its masks while a run is planned, and its pixels once it is run."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint._util.missing import is_missing
from napari_inpaint.engine.checking.request import Channels, Layout, Plane
from napari_inpaint.engine.planning.holes import CELL
from napari_inpaint.geometry.sparse import SCAN_PIXELS, SparseMask, ceil_divide, slices_between

BLANK_DIVISOR = 20
"""A channel is blank below the best one's measured pixels over this. More spoils the rest."""
RICH_DIVISOR = 4
"""A cell is rich if it has the richest one's usable pixels over this. More takes nearer scraps."""


def set_aside_blank(missing: Array, unmasked: Array) -> tuple[Array, tuple[int, ...]]:
    """Return where every channel was measured, but for the *blank* ones, and their numbers.

    A blank channel has next to no measured pixel outside the mask, where another has. `missing` is
    (channels, *space).
    """
    is_blank = np.zeros(1, bool)
    if len(missing) > 1 and missing.any():
        counts = (~missing & unmasked).reshape(len(missing), -1).sum(1)
        is_blank = counts * BLANK_DIVISOR < counts.max()
    if not is_blank.any():
        return np.asarray(~missing.any(0)), ()
    return np.asarray(~missing[~is_blank].any(0)), tuple(np.flatnonzero(is_blank).tolist())


@dataclass(frozen=True)
class RawCrop:
    """The pixels in a box of one plane, in the image's own values."""

    box: Slices
    values: Array
    """(channels, *space)"""
    known: Array
    """(*space): neither masked nor missing."""
    usable: Array
    """(*space): known, and inside `source`."""
    blank: tuple[int, ...] = ()
    """The channels, by their place in `values`, that were hardly measured here."""

    def at(self, points: Any) -> Array:
        """Return the values at some coordinates, (channels, pixels)."""
        return self.values[:, *points]

    def with_values(self, values: Array, nodata: float | None) -> "RawCrop":
        """Put in the box's pixels, and stop counting those that were not measured as known."""
        if nodata is None and values.dtype.kind != "f":
            return replace(self, values=values)
        missing = is_missing(values, nodata)
        missing[list(self.blank)] = True
        measured, blank = set_aside_blank(missing, self.known)
        return RawCrop(self.box, values, self.known & measured, self.usable & measured, blank)


@dataclass(frozen=True)
class PlaneReader:
    """One plane or volume of the request. With no image, it gives the masks alone."""

    layout: Layout
    plane: Plane
    image: Any
    mask: SparseMask
    source: Any
    channels: Channels = None
    nodata: float | None = None
    missing: Any = None
    """A masked array's mask."""

    def read(self, box: Slices) -> RawCrop:
        """Return a box's values, its known pixels, and those that may be learnt from."""
        known = ~self.mask[box]
        blank: tuple[int, ...] = ()
        if self.missing is not None:
            missing = np.asarray(self.missing[self.layout.key(self.plane, box)])
            measured, blank = set_aside_blank(self.layout.unpack(missing, self.channels), known)
            known &= measured
        usable = known
        if self.source is not None:
            usable = known & self.layout.read_mask(self.source, self.plane, box)
        masks = RawCrop(box, np.empty(0), known, usable, blank)
        if self.image is None:
            return masks
        values = np.asarray(self.image[self.layout.key(self.plane, box)])
        return masks.with_values(self.layout.unpack(values, self.channels), self.nodata)

    @cached_property
    def usable_cells(self) -> tuple[Array, Array]:
        """The centres of the grid cells that are richest in usable pixels, and their counts."""
        shape = np.array(self.mask.shape)
        cell = CELL[len(shape)]
        # The plane is read in blocks of whole cells.
        side = int(SCAN_PIXELS ** (1 / len(shape))) // cell * cell
        counts = np.zeros(ceil_divide(shape, cell), np.int16)
        for corner in product(*(range(0, n, side) for n in shape)):
            start = np.array(corner)
            stop = np.minimum(start + side, shape)
            sums = self.read(slices_between(start, stop)).usable.astype(np.int16)
            for axis, length in enumerate(sums.shape):
                sums = np.add.reduceat(sums, np.arange(0, length, cell), axis)
            counts[slices_between(start // cell, ceil_divide(stop, cell))] = sums
        rich = (counts >= counts.max() / RICH_DIVISOR) & (counts > 0)
        return np.argwhere(rich) * cell + cell // 2, counts[rich]
