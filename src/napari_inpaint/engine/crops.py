"""Cut out a hole's surroundings, and the place that its texture is learnt from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_inpaint.engine.holes import CELL, Box, Hole, box_between
from napari_inpaint.engine.request import Array, Plane
from napari_inpaint.engine.units import Units
from napari_inpaint.errors import InpaintError


@dataclass(frozen=True)
class Scene:
    """One plane or volume of the request."""

    plane: Plane
    image: Array
    """(channels, *space)"""
    mask: Array
    source: Array | None

    @property
    def where(self) -> str:
        """Words that locate the scene in a message."""
        return f"plane {self.plane}" if self.plane else "the image"

    def read(self, box: Box) -> tuple[Array, Array, Array]:
        """Return a box's values, its known pixels, and those that may be learnt from."""
        values = np.ascontiguousarray(self.image[:, *box], self.image.dtype.newbyteorder("="))
        known = np.ascontiguousarray(~self.mask[box])
        if values.dtype.kind == "f":
            known &= np.isfinite(values).all(0)
        return values, known, known if self.source is None else known & (self.source[box] != 0)

    @cached_property
    def usable_cells(self) -> tuple[Array, Array]:
        """The centres of the grid cells that are richest in usable pixels, and their counts."""
        cell, strips = CELL[self.mask.ndim], []
        for top in range(0, len(self.mask), cell):
            counts = self.read((slice(top, top + cell),))[2].sum(0, dtype=np.int32)
            for axis, length in enumerate(counts.shape):
                counts = np.add.reduceat(counts, np.arange(0, length, cell), axis)
            strips.append(counts)
        counts = np.array(strips)
        if not counts.any():
            within = "" if self.source is None else " inside source"
            raise InpaintError(
                f"There is nothing to learn from: {self.where} has no finite pixel{within} "
                "outside the mask. Shrink the mask, or widen the source."
            )
        rich = counts >= counts.max() / 4
        return np.argwhere(rich) * cell + cell // 2, counts[rich]


@dataclass(frozen=True)
class Job:
    """A hole, and the crop around it."""

    scene: Scene
    hole: Hole
    start: Array
    shape: tuple[int, ...]

    @classmethod
    def around(cls, scene: Scene, hole: Hole, margin: int) -> "Job":
        """Frame a hole. At the image's edge the crop reaches further the other way."""
        extent, limit = hole.stop - hole.start, np.array(scene.mask.shape)
        size = extent + 2 * margin
        if hole.thin:  # few different shapes, so that crops stack
            size = -(-size // 16) * 16
        size = np.minimum(size, limit)
        start = np.clip(hole.start - (size - extent) // 2, 0, limit - size)
        return cls(scene, hole, start, tuple(size.tolist()))

    @property
    def local_points(self) -> tuple[Array, ...]:
        """The hole's coordinates in the crop."""
        return tuple(self.hole.points - self.start[:, None])


@dataclass(frozen=True)
class Crop:
    """One job's arrays, as `Problem` describes them but without the batch axis."""

    image: Array
    known: Array
    target: Array
    exemplar: Array
    usable: Array
    displaced: bool
    units: Units


def _nearest_usable_box(job: Job) -> Box:
    centres, counts = job.scene.usable_cells
    size = np.array(job.shape)
    nearest = centres[np.square(centres - (job.start + size / 2)).sum(1).argmin()]
    slack = np.maximum(size - CELL[len(size)], 0) // 2
    near = (np.abs(centres - nearest) <= size).all(1)
    middle = np.average(centres[near], 0, counts[near]).astype(int)
    middle = middle.clip(nearest - slack, nearest + slack)
    start = np.clip(middle - size // 2, 0, job.scene.mask.shape - size)
    return box_between(start, start + size)


def _select(values: Array, where: Array) -> Array:
    return values.reshape(len(values), -1).compress(where.ravel(), axis=1)


def cut(job: Job) -> Crop:
    """Read and normalise what a method needs for one job."""
    values, known, usable = job.scene.read(box_between(job.start, job.start + job.shape))
    target = np.zeros(job.shape, bool)
    target[job.local_points] = True
    evidence, count = _select(values, known), np.count_nonzero(usable)
    if count <= evidence.shape[1] / 4:
        far_values, _, far_usable = job.scene.read(_nearest_usable_box(job))
        if np.count_nonzero(far_usable) > 1.5 * count:
            units = Units.of(np.hstack([evidence, _select(far_values, far_usable)]))
            image, exemplar = (
                units.normalise(values, known),
                units.normalise(far_values, far_usable),
            )
            return Crop(image, known, target, exemplar, far_usable, True, units)
    units = Units.of(evidence)
    image = units.normalise(values, known)
    return Crop(image, known, target, image, usable, False, units)
