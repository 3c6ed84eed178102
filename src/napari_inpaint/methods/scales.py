"""A problem at several resolutions, and boxes within it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from operator import lt
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage as ndi
from torch import Tensor

from napari_inpaint.methods.base import Problem
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.ops.filters import bounds_of, extent_of
from napari_inpaint.ops.pyramid import halve, halve_known

Array = NDArray[Any]


def coarser(problem: Problem) -> Problem:
    """Halve a problem. The hole grows to whole coarse pixels."""
    target = halve(problem.target.float()) > 0
    image, known = halve_known(problem.image, problem.known)
    known &= ~target
    image = image * known
    if problem.exemplar is problem.image and problem.usable.equal(problem.known):
        exemplar, usable = image, known
    else:
        exemplar, usable = halve_known(problem.exemplar, problem.usable)
    halved = replace(problem, image=image, known=known, target=target)
    return replace(halved, exemplar=exemplar, usable=usable, farthest=problem.farthest / 2)


def pyramid(
    problem: Problem, halvings: int, suits: Callable[[Problem], bool] = lambda level: True
) -> list[Problem]:
    """Return a problem, finest first, halved as long as that leaves something to learn from."""
    levels = [problem]
    for _ in range(halvings):
        level = coarser(levels[-1])
        if level.usable.sum() < 16 or not suits(level):
            break
        levels.append(level)
    return levels


def thickness(target: Tensor) -> int:
    """Return about the diameter of the largest ball that fits in a hole."""
    across = sorted(extent_of(target))[-2]
    step = max(1, across // 96)
    inside = to_numpy(Frame.around(target, 2 * step).cut(target))[0, 0]
    inside = inside[(slice(None, None, step),) * inside.ndim]
    if inside.all():
        return across
    return min(across, max(1, round(2 * step * float(ndi.distance_transform_edt(inside).max()))))


@dataclass(frozen=True)
class Frame:
    """A box in a crop."""

    start: Array
    stop: Array

    @classmethod
    def around(cls, mask: Tensor, margin: int) -> "Frame":
        """Frame a mask's pixels."""
        return cls(*map(np.array, bounds_of(mask))).widened(margin, mask)

    @property
    def shape(self) -> tuple[int, ...]:
        """The box's size."""
        return tuple((self.stop - self.start).tolist())

    def widened(self, margin: int, within: Tensor) -> "Frame":
        """Add a margin, as far as the crop allows."""
        start, stop = self.start - margin, self.stop + margin
        return Frame(np.maximum(start, 0), np.minimum(stop, within.shape[2:]))

    def scaled(self, factor: int, within: Tensor) -> "Frame":
        """Return the same box at a finer level."""
        return Frame(self.start * factor, self.stop * factor).widened(0, within)

    def within(self, other: "Frame") -> "Frame":
        """Return the part of this box that lies in another."""
        return Frame(np.maximum(self.start, other.start), np.minimum(self.stop, other.stop))

    def relative_to(self, outer: "Frame") -> "Frame":
        """Return this box as part of an outer one."""
        return Frame(self.start - outer.start, self.stop - outer.start)

    def flat(self, points: Array) -> Array:
        """Return the raster positions of (points, axes), which count from the box's corner."""
        return np.asarray(np.ravel_multi_index(tuple(points.T), self.shape))

    def points_at(self, flat: Array) -> Array:
        """Return where raster positions of the box lie in the crop, as (points, axes)."""
        return np.asarray(self.start + np.transpose(np.unravel_index(flat, self.shape)))

    def cut(self, image: Tensor) -> Tensor:
        """View the box."""
        for axis, (start, length) in enumerate(zip(self.start.tolist(), self.shape, strict=True)):
            image = image.narrow(axis + 2, start, length)
        return image

    def shifted(self, image: Tensor, shifts: Array) -> Tensor:
        """Stack the box at each of `shifts`, with zeros past the crop's edge."""
        stack = image.new_zeros(len(shifts), image.shape[1], *self.shape)
        corners = self.start + shifts
        lows, highs = np.maximum(corners, 0), np.minimum(corners + self.shape, image.shape[2:])
        spans = zip(
            *(a.tolist() for a in (lows, highs, lows - corners, highs - corners)), strict=True
        )
        for number, (low, high, first, last) in enumerate(spans):
            if all(map(lt, low, high)):
                there = (slice(None), *map(slice, low, high))
                here = (slice(None), *map(slice, first, last))
                stack[number][here] = image[0][there]
        return stack

    def pasted(self, values: Tensor, into: Tensor) -> Tensor:
        """Return a copy of a crop with `values` in the box."""
        result = into.clone()
        self.cut(result).copy_(values)
        return result

    def moved_onto(self, mask: Tensor) -> "Frame":
        """Centre the box on the pixel of a mask that is nearest to its centroid."""
        found = mask[0, 0].nonzero()
        points = to_numpy(found[:: max(1, len(found) // 10_000)])
        centre = points[np.square(points - points.mean(0)).sum(1).argmin()]
        size = self.stop - self.start
        start = np.clip(centre - size // 2, 0, mask.shape[2:] - size)
        return Frame(start, start + size)

    def crop(self, problem: Problem) -> Problem:
        """Return the box of a problem. The exemplar's box moves if too little is usable here."""
        image, known = self.cut(problem.image), self.cut(problem.known)
        displaced = problem.displaced[0] or bool(self.cut(problem.usable).sum() <= known.sum() / 4)
        learnt = self.moved_onto(problem.usable) if displaced else self
        same = problem.exemplar is problem.image and not displaced
        return replace(
            problem,
            image=image,
            known=known,
            target=self.cut(problem.target),
            exemplar=image if same else learnt.cut(problem.exemplar),
            usable=learnt.cut(problem.usable),
            displaced=(displaced,),
            noise=problem.noise.moved(self.start),
        )

    def cells(self, side: Sequence[int] | int) -> Iterator["Frame"]:
        """Divide the box evenly into cells no larger than `side`, in raster order."""
        counts = -(-(self.stop - self.start) // side)
        cuts = (
            pairwise(np.linspace(start, stop, count + 1).astype(int))
            for start, stop, count in zip(self.start, self.stop, counts, strict=True)
        )
        return (Frame(*np.array(spans).T) for spans in product(*cuts))
