"""A mask stored as the coordinates of its pixels, so that its cost follows the holes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_inpaint.arrays import Array, Slices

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


@dataclass(frozen=True)
class SparseMask:
    """A boolean array, which broadcasts as any other does."""

    shape: tuple[int, ...]
    points: Array
    """(axes, pixels), in raster order and without repeats."""

    @classmethod
    def of(cls, shape: Sequence[int], parts: Sequence[Array]) -> "SparseMask":
        """Join lists of coordinates, dropping repeats and whatever lies outside `shape`."""
        points = np.hstack([np.zeros((len(shape), 0), int), *parts])
        points = points[:, lie_within(points, shape)]
        flat = np.sort(np.ravel_multi_index(tuple(points), tuple(shape)), kind="stable")
        flat = flat[np.diff(flat, prepend=-1) > 0]
        return cls(tuple(shape), np.array(np.unravel_index(flat, tuple(shape))))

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

    @property
    def count(self) -> int:
        """The number of pixels."""
        return int(self.points.shape[1])

    @property
    def is_full(self) -> bool:
        """Whether every pixel is marked."""
        return self.count == prod(self.shape)

    def with_axes(self, ndim: int) -> "SparseMask":
        """Add leading axes of length 1."""
        extra = ndim - len(self.shape)
        return SparseMask((1,) * extra + self.shape, np.pad(self.points, ((extra, 0), (0, 0))))

    def with_axis(self, axis: int | None) -> "SparseMask":
        """Insert an axis of length 1, unless `axis` is None."""
        if axis is None:
            return self
        shape = (*self.shape[:axis], 1, *self.shape[axis:])
        return SparseMask(shape, np.insert(self.points, axis, 0, 0))

    def without_axis(self, axis: int | None) -> "SparseMask":
        """Mark what is marked at any index of an axis, unless `axis` is None."""
        if axis is None:
            return self
        shape = (*self.shape[:axis], *self.shape[axis + 1 :])
        return SparseMask.of(shape, [np.delete(self.points, axis, 0)])

    @classmethod
    def stacked(cls, masks: Mapping[int, "SparseMask"], length: int) -> "SparseMask":
        """Put masks at their indices along a new first axis."""
        shape = np.broadcast_shapes(*(mask.shape for mask in masks.values()))
        parts = [np.insert(mask.broadcast(shape).points, 0, n, 0) for n, mask in masks.items()]
        return cls.of((length, *shape), parts)

    def broadcast(self, shape: Sequence[int]) -> "SparseMask":
        """Repeat the pixels along axes of length 1, up to `shape`."""
        mask = self.with_axes(len(shape))
        if mask.shape == tuple(shape):
            return mask
        repeats = [new if old == 1 else 1 for old, new in zip(mask.shape, shape, strict=True)]
        offsets = np.indices(repeats).reshape(len(shape), -1, 1)
        return SparseMask.of(shape, [(offsets + mask.points[:, None]).reshape(len(shape), -1)])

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

    def __or__(self, other: "SparseMask") -> "SparseMask":
        shape = np.broadcast_shapes(self.shape, other.shape)
        return SparseMask.of(shape, [mask.broadcast(shape).points for mask in (self, other)])

    def __sub__(self, other: "SparseMask") -> "SparseMask":
        shape = np.broadcast_shapes(self.shape, other.shape)
        points = self.broadcast(shape).points
        return SparseMask(shape, points[:, ~other.broadcast(shape).has(points)])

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

    @cached_property
    def _flat(self) -> Array:
        return np.asarray(np.ravel_multi_index(tuple(self.points), self.shape))

    def has(self, points: Array) -> Array:
        """Tell which of some coordinates, (axes, pixels), are marked."""
        wanted = np.ravel_multi_index(tuple(points), self.shape)
        return np.asarray(
            self._flat.searchsorted(wanted, "right") > self._flat.searchsorted(wanted)
        )

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        dense = np.zeros(self.shape, dtype or bool)
        dense[tuple(self.points)] = True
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
        flat = self._flat
        starts = np.flatnonzero(np.diff(flat, prepend=-2) > 1)
        lengths = np.diff(starts, append=len(flat))
        runs: list[list[int]] = np.column_stack([flat[starts], lengths]).tolist()
        return runs

    @classmethod
    def from_runs(cls, shape: Sequence[int], runs: Sequence[Sequence[int]]) -> "SparseMask":
        """Invert `runs`."""
        listed = [np.arange(first, first + length) for first, length in runs]
        flat = np.concatenate([np.zeros(0, int), *listed])
        return cls.of(shape, [np.array(np.unravel_index(flat, tuple(shape)))])
