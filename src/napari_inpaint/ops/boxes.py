"""Boxes within a crop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.axes import bounds_of
from napari_inpaint.ops.devices import to_numpy

SAMPLED_POINTS = 10_000
"""About so many of a mask's pixels are enough to find its centroid."""


@dataclass(frozen=True)
class Box:
    """A box in a crop. The crop's images are (batch, channels, *space)."""

    start: Array
    """The first corner."""
    stop: Array
    """One past the last corner."""

    @classmethod
    def around(cls, mask: Tensor, margin: int) -> "Box":
        """Return the box around a mask's pixels."""
        return cls(*map(np.array, bounds_of(mask))).widened(margin, mask)

    @property
    def shape(self) -> tuple[int, ...]:
        """The box's size."""
        return tuple((self.stop - self.start).tolist())

    def widened(self, margin: int, within: Tensor) -> "Box":
        """Add a margin, as far as the crop allows."""
        start = self.start - margin
        stop = self.stop + margin
        return Box(np.maximum(start, 0), np.minimum(stop, within.shape[2:]))

    def scaled(self, factor: int, within: Tensor) -> "Box":
        """Return the same box at a finer level."""
        return Box(self.start * factor, self.stop * factor).widened(0, within)

    def reduced(self, factor: int) -> "Box":
        """Return the least box at a coarser level that holds this one."""
        return Box(self.start // factor, -(-self.stop // factor))

    def within(self, other: "Box") -> "Box":
        """Return the part of this box that lies in another."""
        return Box(np.maximum(self.start, other.start), np.minimum(self.stop, other.stop))

    def relative_to(self, outer: "Box") -> "Box":
        """Return this box as part of an outer one."""
        return Box(self.start - outer.start, self.stop - outer.start)

    def flat(self, points: Array) -> Array:
        """Return the raster positions of (points, axes), which count from the box's corner."""
        return np.asarray(np.ravel_multi_index(tuple(points.T), self.shape))

    def points(self) -> Array:
        """Return where all pixels of the box lie in the crop, as (points, axes) in raster order."""
        grid = np.mgrid[*map(slice, self.start, self.stop)]
        return np.asarray(grid.reshape(len(grid), -1).T)

    def points_at(self, flat: Array) -> Array:
        """Return where raster positions of the box lie in the crop, as (points, axes)."""
        return np.asarray(self.start + np.transpose(np.unravel_index(flat, self.shape)))

    def cut(self, image: Tensor) -> Tensor:
        """View the box."""
        for axis, (start, length) in enumerate(zip(self.start.tolist(), self.shape, strict=True)):
            image = image.narrow(axis + 2, start, length)
        return image

    def shifted(self, image: Tensor, shifts: Array) -> Tensor:
        """Stack the box at each of (shifts, axes), with zeros past the crop's edge."""
        stack = image.new_zeros(len(shifts), image.shape[1], *self.shape)
        for number, shift in enumerate(shifts):
            moved = Box(self.start + shift, self.stop + shift)
            inside = moved.widened(0, image)
            if min(inside.shape) > 0:
                inside.relative_to(moved).cut(stack[number : number + 1]).copy_(inside.cut(image))
        return stack

    def pasted(self, values: Tensor, into: Tensor) -> Tensor:
        """Return a copy of a crop with `values` in the box."""
        result = into.clone()
        self.cut(result).copy_(values)
        return result

    def moved_onto(self, mask: Tensor) -> "Box":
        """Centre the box on the pixel of a mask that is nearest to its centroid."""
        found = mask[0, 0].nonzero()
        points = to_numpy(found[:: max(1, len(found) // SAMPLED_POINTS)])
        centre = points[np.square(points - points.mean(0)).sum(1).argmin()]
        size = self.stop - self.start
        start = np.clip(centre - size // 2, 0, mask.shape[2:] - size)
        return Box(start, start + size)

    def cells(self, side: Sequence[int] | int) -> Iterator["Box"]:
        """Divide the box evenly into cells no larger than `side`, in raster order."""
        counts = -(-(self.stop - self.start) // side)
        cuts = (
            pairwise(np.linspace(start, stop, count + 1).astype(int))
            for start, stop, count in zip(self.start, self.stop, counts, strict=True)
        )
        return (Box(*np.array(spans).T) for spans in product(*cuts))
