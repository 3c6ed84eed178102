"""Sets of pixels, each a sorted array of flat indices into an image, and values at them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from napari_inpaint.arrays import Array
from napari_inpaint.engine.checking.memory import check_mask_size
from napari_inpaint.engine.sparse import SparseMask

NO_PIXELS = np.zeros(0, int)


def strides_of(shape: Sequence[int]) -> Array:
    """Return the step in flat index along each axis."""
    return np.array([prod(shape[axis + 1 :]) for axis in range(len(shape))])


def coordinate(pixels: Array, shape: Sequence[int], axis: int) -> Array:
    """Return each pixel's index along one axis."""
    return np.asarray(pixels // prod(shape[axis + 1 :]) % shape[axis])


def places_of(pixels: Array, shape: Sequence[int], axis: int | None) -> Array:
    """Move pixels to index 0 of an axis, if one is given. They may then repeat, in any order."""
    if axis is None:
        return pixels
    return np.asarray(pixels - coordinate(pixels, shape, axis) * prod(shape[axis + 1 :]))


def union(parts: Iterable[Array]) -> Array:
    """Join flat indices into a set."""
    joined = np.sort(np.concatenate([NO_PIXELS, *parts]), kind="stable")
    return joined[np.diff(joined, prepend=-1) > 0]


def among(items: Array, pixels: Array) -> Array:
    """Tell which of `items` are in a set."""
    if not len(pixels):
        return np.zeros(items.shape, bool)
    return np.asarray(pixels.take(pixels.searchsorted(items), mode="clip") == items)


def flattened(mask: SparseMask, shape: Sequence[int]) -> Array:
    """Return a mask's pixels once it is broadcast to `shape`."""
    mask = mask.with_axes(len(shape))
    strides = strides_of(shape)
    check_mask_size(mask.count_in(shape))
    pixels = strides @ mask.points
    for own, length, stride in zip(mask.shape, shape, strides, strict=True):
        if own < length:
            pixels = (stride * np.arange(length)[:, None] + pixels).ravel()
    return np.sort(pixels, kind="stable")


def as_mask(pixels: Array, shape: Sequence[int], shared: Iterable[int | None] = ()) -> SparseMask:
    """Invert `flattened`, giving length 1 to those `shared` axes along which nothing varies."""
    lengths = list(shape)
    for axis in shared:
        if axis is not None:
            first = pixels[coordinate(pixels, shape, axis) == 0]
            is_repeated = len(first) * shape[axis] == len(pixels)
            if is_repeated and among(places_of(pixels, shape, axis), first).all():
                pixels = first
                lengths[axis] = 1
    return SparseMask(tuple(lengths), np.array(np.unravel_index(pixels, tuple(shape))))


def covered(pixels: Array, shape: Sequence[int], mask: SparseMask) -> Array:
    """Tell which pixels a mask marks. It has all of the image's axes, and may broadcast."""
    for axis, length in enumerate(mask.shape):
        if length < shape[axis]:
            pixels = places_of(pixels, shape, axis)
    return among(pixels, strides_of(shape) @ mask.points)


def components(pixels: Array, shape: Sequence[int], axes: Sequence[int]) -> Array:
    """Give a number to each group of pixels that touch along some axes, corners included."""
    strides = strides_of(shape)[list(axes)]
    lines = [coordinate(pixels, shape, axis) for axis in axes]
    starts = [NO_PIXELS]
    ends = [NO_PIXELS]
    for step in product((-1, 0, 1), repeat=len(axes)):
        if step > (0,) * len(axes):  # each pair once
            neighbours = pixels + strides @ step
            found = pixels.searchsorted(neighbours)
            touches = pixels.take(found, mode="clip") == neighbours
            for axis, line, move in zip(axes, lines, step, strict=True):
                touches &= (line + move >= 0) & (line + move < shape[axis])
            starts.append(np.flatnonzero(touches))
            ends.append(found[touches])
    pairs = np.concatenate(starts), np.concatenate(ends)
    graph = coo_array((np.ones(len(pairs[0]), bool), pairs), shape=(len(pixels),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])


def enclosed(mask: SparseMask, axes: Sequence[int]) -> SparseMask:
    """Keep the holes that touch neither end of any of some axes."""
    groups = components(strides_of(mask.shape) @ mask.points, mask.shape, axes)
    ends = np.take(mask.shape, axes)[:, None] - 1
    places = mask.points[list(axes)]
    is_on_border = ((places == 0) | (places == ends)).any(0)
    return SparseMask(mask.shape, mask.points[:, ~np.isin(groups, groups[is_on_border])])


def corners_of(pixels: Array, groups: Array, shape: Sequence[int]) -> Array:
    """Return the first and last index of each numbered group, as (groups, 2, axes)."""
    order = np.argsort(groups, kind="stable")
    firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    points = np.transpose(np.unravel_index(pixels[order], tuple(shape)))
    return np.stack([np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)], 1)


@dataclass(frozen=True)
class Values:
    """A value for each pixel of a set."""

    pixels: Array
    values: Array

    @classmethod
    def layered(cls, parts: Sequence["Values"], dtype: np.dtype[Any]) -> "Values":
        """Join some, of which the later lie over the earlier."""
        pixels = np.concatenate([NO_PIXELS, *(part.pixels for part in parts)])
        values = np.concatenate([np.zeros(0, dtype), *(part.values for part in parts)])
        order = np.argsort(pixels, kind="stable")
        uppermost = order[np.diff(pixels[order], append=-1) != 0]
        return cls(pixels[uppermost], values[uppermost])

    @classmethod
    def read(cls, image: Any, pixels: Array) -> "Values":
        """Read an array that may be lazy, in small boxes."""
        mask = as_mask(pixels, image.shape)
        strides = strides_of(image.shape)
        if isinstance(image, np.ndarray):
            return cls(pixels, image[tuple(mask.points)])
        parts = []
        for box in mask.boxes():
            inside = np.nonzero(mask[box])
            corner = strides @ [side.start for side in box]
            parts.append(cls(corner + strides @ inside, np.asarray(image[box])[inside]))
        return cls.layered(parts, image.dtype)

    def between(self, first: int, stop: int) -> "Values":
        """Keep a range of flat indices, counted from its start."""
        low, high = self.pixels.searchsorted([first, stop])
        return Values(self.pixels[low:high] - first, self.values[low:high])

    def at(self, pixels: Array) -> Array:
        """Return the values at some pixels, with zero for those that have none."""
        found = among(pixels, self.pixels)
        values = np.zeros(len(pixels), self.values.dtype)
        values[found] = self.values[self.pixels.searchsorted(pixels[found])]
        return values
