"""A mask stored as a list of its pixels, so that its cost follows the holes."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint._util.memory import check_mask_size

SCAN_PIXELS = 1 << 22
"""A dense mask is read in blocks of about so many pixels, which bounds the memory."""
BUCKET = 128
"""Pixels are indexed in cells of this side, so that a box is found without a search of all."""


def is_lazy(array: object) -> bool:
    """Tell whether an array is read in chunks, as dask's and zarr's are."""
    return getattr(array, "chunks", None) is not None and hasattr(array, "dtype")


def slices_between(start: Array, stop: Array) -> Slices:
    """Return the slices from one corner to another."""
    return tuple(slice(a, b) for a, b in zip(start.tolist(), stop.tolist(), strict=True))


def box_around(points: Array, margin: int, shape: Sequence[int]) -> Slices:
    """Return the box around points, (axes, pixels), with a margin as far as `shape` allows."""
    start = np.maximum(points.min(1) - margin, 0)
    stop = np.minimum(points.max(1) + 1 + margin, shape)
    return slices_between(start, stop)


def corner_of(box: Slices) -> Array:
    """Return the first corner of a box."""
    return np.array([side.start for side in box])


def lie_within(points: Array, shape: Sequence[int] | Array) -> Array:
    """Tell which points, (axes, pixels), are pixels of an array of some `shape`."""
    return np.asarray(((points >= 0) & (points < np.reshape(shape, (-1, 1)))).all(0))


def ceil_divide(dividend: Any, divisor: Any) -> Any:
    """Divide whole numbers, or arrays of them, rounding up."""
    return -(-dividend // divisor)


def select(values: Array, where: Array) -> Array:
    """Return (channels, pixels) out of (channels, *space). It is quicker than indexing."""
    return values.reshape(len(values), where.size).compress(where.ravel(), axis=1)


def group_by(keys: Array) -> list[Array]:
    """Group the indices of equal keys. A key is a number, or a column of coordinates."""
    if keys.shape[-1] == 0:
        return []
    if len(keys) == 0:  # with no coordinates, all keys are equal
        return [np.arange(keys.shape[-1])]
    if keys.ndim == 2:
        keys = np.asarray(np.ravel_multi_index(tuple(keys), tuple(keys.max(1) + 1)))
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def _scan(mask: Any, label: int) -> Iterator[tuple[Array, Array]]:
    """Yield a mask in bounded blocks, as bools, each with its first corner."""
    # dask lists every chunk's length, and zarr gives one.
    sizes = [int(np.max(n)) for n in mask.chunks] if is_lazy(mask) else [1] * mask.ndim
    for axis in reversed(range(mask.ndim)):
        room = max(1, SCAN_PIXELS // prod(sizes))
        sizes[axis] = min(sizes[axis] * room, mask.shape[axis])
    starts = [range(0, length, size) for length, size in zip(mask.shape, sizes, strict=True)]
    for corner in product(*starts):
        start = np.array(corner)
        block = np.asarray(mask[slices_between(start, start + sizes)])
        marked = block == label if label else block.astype(bool, copy=False)
        yield marked, start


def strides_of(shape: Sequence[int]) -> Array:
    """Return the step in flat index along each axis."""
    return np.array([prod(shape[axis + 1 :]) for axis in range(len(shape))], int)


def _among(items: Array, ordered: Array) -> Array:
    """Tell which of `items` are in a sorted array."""
    if not len(ordered):
        return np.zeros(items.shape, bool)
    return np.asarray(ordered.take(ordered.searchsorted(items), mode="clip") == items)


@dataclass(frozen=True, eq=False)
class SparseMask:
    """A boolean array, which broadcasts as any other does.

    An array with a value for each of its pixels has them in raster order.
    """

    shape: tuple[int, ...]
    indices: Array
    """The flat index of each pixel, rising."""

    @classmethod
    def empty(cls, shape: Sequence[int]) -> "SparseMask":
        """Mark nothing."""
        return cls(tuple(shape), np.zeros(0, int))

    @classmethod
    def of_indices(cls, shape: Sequence[int], parts: Iterable[Array]) -> "SparseMask":
        """Join lists of flat indices, dropping repeats."""
        flat = np.sort(np.concatenate([np.zeros(0, int), *parts]), kind="stable")
        return cls(tuple(shape), flat[np.diff(flat, prepend=-1) > 0])

    @classmethod
    def of(cls, shape: Sequence[int], parts: Sequence[Array]) -> "SparseMask":
        """Join lists of coordinates, dropping repeats and whatever lies outside `shape`."""
        points = np.hstack([np.zeros((len(shape), 0), int), *parts])
        return cls.of_indices(shape, [strides_of(shape) @ points[:, lie_within(points, shape)]])

    @classmethod
    def union(cls, shape: Sequence[int], masks: Iterable["SparseMask"]) -> "SparseMask":
        """Mark what any of some masks marks, once they are broadcast to `shape`."""
        return cls.of_indices(shape, (mask.broadcast(shape).indices for mask in masks))

    @classmethod
    def scan(
        cls, mask: Any, label: int = 0, check: Callable[[int], None] | None = None
    ) -> "SparseMask":
        """Find one label, or all of them for 0. `check` is told the count so far, and may raise."""
        if isinstance(mask, np.ndarray):
            mask = np.atleast_1d(mask)
            # An axis that is only broadcast is read once, and stays so.
            mask = mask[tuple(slice(None) if step else slice(1) for step in mask.strides)]
        parts = []
        count = 0
        for marked, start in _scan(mask, label):
            if not (more := int(np.count_nonzero(marked))):
                continue
            count += more
            if check is not None:
                check(count)
            found = np.unravel_index(np.flatnonzero(marked), marked.shape)
            parts.append(np.array(found) + start[:, None])
        return cls.of(mask.shape, parts)

    @cached_property
    def points(self) -> Array:
        """The coordinates, (axes, pixels)."""
        return np.array(np.unravel_index(self.indices, self.shape))

    def along(self, axis: int) -> Array:
        """Return each pixel's coordinate along one axis."""
        return np.asarray(self.indices // prod(self.shape[axis + 1 :]) % self.shape[axis])

    @property
    def count(self) -> int:
        """The number of pixels."""
        return len(self.indices)

    @property
    def is_full(self) -> bool:
        """Whether every pixel is marked."""
        return self.count == prod(self.shape)

    def where(self, flags: Array) -> "SparseMask":
        """Keep some pixels, given a bool for each."""
        return SparseMask(self.shape, self.indices[flags])

    def with_axes(self, ndim: int) -> "SparseMask":
        """Add leading axes of length 1."""
        return SparseMask((1,) * (ndim - len(self.shape)) + self.shape, self.indices)

    def with_axis(self, axis: int | None) -> "SparseMask":
        """Insert an axis of length 1, unless `axis` is None."""
        if axis is None:
            return self
        return SparseMask((*self.shape[:axis], 1, *self.shape[axis:]), self.indices)

    def _indices_in(self, shape: Sequence[int]) -> Array:
        """Return each pixel's flat index in a `shape` that broadcasts to this one."""
        indices = self.indices
        lengths = (1,) * (len(self.shape) - len(shape)) + tuple(shape)
        for axis, length in enumerate(self.shape):
            if lengths[axis] < length:
                inner = prod(self.shape[axis + 1 :])
                indices = indices // (inner * length) * inner + indices % inner
        return indices

    def collapsed(self, axis: int | None) -> "SparseMask":
        """Give an axis length 1, marking what is marked at any of its indices."""
        if axis is None or self.shape[axis] == 1:
            return self
        shape = (*self.shape[:axis], 1, *self.shape[axis + 1 :])
        return SparseMask.of_indices(shape, [self._indices_in(shape)])

    def without_axis(self, axis: int | None) -> "SparseMask":
        """Mark what is marked at any index of an axis, and drop that, unless `axis` is None."""
        if axis is None:
            return self
        shape = (*self.shape[:axis], *self.shape[axis + 1 :])
        return SparseMask(shape, self.collapsed(axis).indices)

    def compact(self, axes: Iterable[int | None]) -> "SparseMask":
        """Give length 1 to those of some axes along which nothing varies."""
        mask = self
        for axis in axes:
            shorter = mask.collapsed(axis)
            mask = shorter if shorter.count_in(mask.shape) == mask.count else mask
        return mask

    @classmethod
    def stacked(cls, masks: Mapping[int, "SparseMask"], length: int) -> "SparseMask":
        """Put masks at their indices along a new first axis."""
        shape = np.broadcast_shapes(*(mask.shape for mask in masks.values()))
        parts = (mask.broadcast(shape).indices + n * prod(shape) for n, mask in masks.items())
        return cls.of_indices((length, *shape), parts)

    def span(self, leading: Sequence[int]) -> slice:
        """Return which of the pixels have some first coordinates."""
        size = prod(self.shape[len(leading) :])
        first = size * int(strides_of(self.shape[: len(leading)]) @ np.array(leading, int))
        return slice(*self.indices.searchsorted([first, first + size]))

    def plane(self, leading: Sequence[int]) -> "SparseMask":
        """Index the first axes."""
        shape = self.shape[len(leading) :]
        return SparseMask(shape, self.indices[self.span(leading)] % prod(shape))

    def broadcast(self, shape: Sequence[int]) -> "SparseMask":
        """Repeat the pixels along axes of length 1, up to `shape`."""
        if self.shape == tuple(shape):
            return self
        mask = self.with_axes(len(shape))
        if mask.shape == tuple(shape):
            return mask
        check_mask_size(mask.count_in(shape))
        strides = strides_of(shape)
        indices = strides @ mask.points
        for own, length, stride in zip(mask.shape, shape, strides, strict=True):
            if own < length and mask.count:
                indices = (stride * np.arange(length)[:, None] + indices).ravel()
        return SparseMask(tuple(shape), np.sort(indices, kind="stable"))

    def in_plane(self, shape: Sequence[int], plane: Mapping[int, int]) -> "SparseMask":
        """Keep the pixels at one index along some axes of an image of `shape`."""
        mask = self.with_axes(len(shape))
        points = mask.points.copy()
        sizes = list(mask.shape)
        for axis, index in plane.items():
            if sizes[axis] > 1:
                points = points[:, points[axis] == index]
            points[axis] = index
            sizes[axis] = shape[axis]
        return SparseMask.of(sizes, [points])

    def lies_in(self, other: "SparseMask") -> Array:
        """Tell which of the pixels another mask marks, which may broadcast to this one."""
        return _among(self._indices_in(other.shape), other.indices)

    def has(self, points: Array) -> Array:
        """Tell which of some coordinates, (axes, pixels), are marked."""
        return self.has_indices(np.asarray(np.ravel_multi_index(tuple(points), self.shape)))

    def has_indices(self, indices: Array) -> Array:
        """Tell which of some flat indices are marked."""
        return _among(indices, self.indices)

    def places_in(self, other: "SparseMask") -> Array:
        """Return the rank of each pixel among those of a mask that marks it, and may broadcast."""
        return np.asarray(other.indices.searchsorted(self._indices_in(other.shape)))

    def _broadcast_with(self, other: "SparseMask") -> "SparseMask":
        return self.broadcast(np.broadcast_shapes(self.shape, other.shape))

    def __or__(self, other: "SparseMask") -> "SparseMask":
        return SparseMask.union(np.broadcast_shapes(self.shape, other.shape), (self, other))

    def __and__(self, other: "SparseMask") -> "SparseMask":
        mask = self._broadcast_with(other)
        return mask.where(mask.lies_in(other))

    def __sub__(self, other: "SparseMask") -> "SparseMask":
        mask = self._broadcast_with(other)
        return mask.where(~mask.lies_in(other))

    def count_in(self, shape: Sequence[int]) -> int:
        """Return the number of pixels once broadcast to `shape`."""
        return self.count * (prod(shape) // prod(self.shape))

    @cached_property
    def _buckets(self) -> dict[tuple[int, ...], Array]:
        cells = self.points // BUCKET
        return {tuple(cells[:, some[0]].tolist()): self.points[:, some] for some in group_by(cells)}

    def __getitem__(self, box: Slices) -> Array:
        """Return a box, given by slices with a start and a stop, as a dense array."""
        spans = [range(length)[side] for side, length in zip(box, self.shape, strict=True)]
        start = np.array([span.start for span in spans])
        stop = np.array([span.stop for span in spans])
        if self.is_full:
            return np.ones(stop - start, bool)
        dense = np.zeros(stop - start, bool)
        cells = product(*map(range, start // BUCKET, ceil_divide(stop, BUCKET)))
        if near := [self._buckets[cell] for cell in cells if cell in self._buckets]:
            points = np.hstack(near) - start[:, None]
            inside = lie_within(points, dense.shape)
            dense[tuple(points.compress(inside, 1))] = True
        return dense

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        dense = np.zeros(self.shape, dtype or bool)
        dense.put(self.indices, True)
        return dense

    def boxes(self, side: int = 512, skip: int | None = None) -> Iterator[Slices]:
        """Yield tight boxes that cover the pixels, in planes of the last two axes but `skip`."""
        cells = self.points.copy()
        axes = [axis for axis in range(len(cells)) if axis != skip]
        cells[axes[-2:]] //= side
        for some in group_by(cells):
            yield slices_between(self.points[:, some].min(1), self.points[:, some].max(1) + 1)

    def runs(self) -> list[list[int]]:
        """Return [first flat index, length] for each run of pixels."""
        flat = self.indices
        starts = np.flatnonzero(np.diff(flat, prepend=-2) > 1)
        lengths = np.diff(starts, append=len(flat))
        runs: list[list[int]] = np.column_stack([flat[starts], lengths]).tolist()
        return runs

    @classmethod
    def from_runs(cls, shape: Sequence[int], runs: Sequence[Sequence[int]]) -> "SparseMask":
        """Invert `runs`."""
        mask = cls.of_indices(shape, (np.arange(first, first + length) for first, length in runs))
        if mask.count != sum(length for _, length in runs) or (mask.indices >= prod(shape)).any():
            raise ValueError("runs that overlap, or lie outside the mask")
        return mask
