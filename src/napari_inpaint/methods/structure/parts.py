"""Find the parts of holes that are as broad as a brush stroke, and put their tiles in windows."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.structure import tuning
from napari_inpaint.ops.boxes import Box

BATCH_PIXELS = 1 << 16
"""Pixels of windows that are filled at once, which bounds memory."""


class _Window(NamedTuple):
    """One row of `StrokeWindows`."""

    crop: int
    corner: Array
    tile: Array


@dataclass(frozen=True)
class StrokeWindows:
    """Windows of one shape, each around a tile of a stroke."""

    crops: Array
    """(windows,): the crop that each lies in."""
    corners: Array
    """(windows, 2): its first corner."""
    tiles: Array
    """(windows, 1, rows, columns): the mask of the pixels that it fills."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of each window."""
        return tuple(self.tiles.shape[2:])

    def __getitem__(self, some: Array) -> "StrokeWindows":
        return StrokeWindows(self.crops[some], self.corners[some], self.tiles[some])


def _disc(radius: int) -> Array:
    rows, columns = np.mgrid[1 - radius : radius, 1 - radius : radius]
    return np.asarray(np.hypot(rows, columns) < radius)


def _broad_parts(target: Array, deep: Array) -> Array:
    """Return the connected parts around deep pixels, if they have enough of those."""
    near_deep = ndi.maximum_filter(deep, 2 * tuning.REACH + 1)
    labels, count = ndi.label(near_deep & target)
    pixels = np.bincount(labels[target], minlength=count + 1)
    deep_pixels = np.bincount(labels[deep], minlength=count + 1)
    share = np.where(pixels > tuning.LONG_PIXELS, tuning.LONG_DEEP_SHARE, tuning.LEAST_DEEP_SHARE)
    is_broad = deep_pixels >= np.maximum(tuning.LEAST_DEEP_PIXELS, share * pixels)
    return np.asarray(is_broad[labels])


def broad(targets: Array) -> Array:
    """Return the broad parts of the holes in some crops, (crops, rows, columns)."""
    disc = _disc(tuning.DEEP_RADIUS)
    found = np.zeros_like(targets)
    for crop, target in enumerate(targets):
        deep = ndi.binary_erosion(target, disc, mask=target, border_value=1)
        if np.count_nonzero(deep) >= tuning.LEAST_DEEP_PIXELS:
            found[crop] = _broad_parts(target, deep)
    return found


def _tiles(mask: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the first corner and the mask of each tile of each connected part of a mask."""
    labels, _ = ndi.label(mask, np.ones((3, 3)))
    for number, sides in enumerate(ndi.find_objects(labels), 1):
        first = np.array([side.start for side in sides])
        past_last = np.array([side.stop for side in sides])
        for cell in Box(first, past_last).cells(tuning.LONGEST_TILE):
            start = np.maximum(cell.start - tuning.OVERLAP, 0)
            stop = cell.stop + tuning.OVERLAP
            tile = labels[*map(slice, start, stop)] == number
            for tight in ndi.find_objects(tile.view(np.uint8)):  # none, if the cell is empty
                yield start + [side.start for side in tight], tile[tight]


def _centred(crop: int, corner: Array, tile: Array) -> _Window:
    """Put a tile in the middle of a window."""
    least = np.array(tile.shape) + 2 * tuning.MARGIN
    shape = least + -least % tuning.SIZE_STEP
    before = (shape - tile.shape) // 2
    after = shape - tile.shape - before
    return _Window(crop, corner - before, np.pad(tile, np.transpose([before, after])))


def _batch(windows: list[_Window]) -> StrokeWindows:
    return StrokeWindows(
        crops=np.array([window.crop for window in windows]),
        corners=np.array([window.corner for window in windows]),
        tiles=np.array([window.tile[None] for window in windows]),
    )


def in_windows(masks: Array) -> list[StrokeWindows]:
    """Batch the tiles of the masks of some crops, (crops, rows, columns)."""
    alike = defaultdict(list)
    for crop in np.flatnonzero(masks.any((1, 2))).tolist():
        for corner, tile in _tiles(masks[crop]):
            window = _centred(crop, corner, tile)
            alike[window.tile.shape].append(window)
    batches = []
    for shape, windows in alike.items():
        size = max(1, BATCH_PIXELS // prod(shape))
        for first in range(0, len(windows), size):
            batches.append(_batch(windows[first : first + size]))
    return batches
