"""Cut out a hole's surroundings, and the place that its texture is learnt from."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from napari_inpaint.engine.holes import CELL, Hole
from napari_inpaint.engine.request import Channels, Layout, Plane
from napari_inpaint.engine.sparse import SCAN_PIXELS, Array, Box, SparseMask, box_between, select
from napari_inpaint.engine.units import Units
from napari_inpaint.engine.values import CLASSES, Nature, nature_of
from napari_inpaint.errors import InpaintError
from napari_inpaint.missing import is_missing


def nothing_to_learn(plane: Plane, where: str) -> InpaintError:
    """Return the error for a hole with no evidence."""
    return InpaintError(
        f"There is nothing to learn from: {f'plane {plane}' if plane else 'the image'} has no "
        f"finite pixel {where}. Shrink the mask, or widen the source."
    )


@dataclass(frozen=True)
class Excerpt:
    """A box of a scene."""

    box: Box
    values: Array
    """(channels, *space)"""
    known: Array
    usable: Array

    def with_values(self, values: Array, nodata: float | None) -> "Excerpt":
        """Put in the box's pixels, and stop counting those that were not measured as known."""
        if nodata is None and values.dtype.kind != "f":
            return replace(self, values=values)
        measured = ~is_missing(values, nodata).any(0)
        return Excerpt(self.box, values, self.known & measured, self.usable & measured)


@dataclass(frozen=True)
class Scene:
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

    def read(self, box: Box) -> Excerpt:
        """Return a box's values, its known pixels, and those that may be learnt from."""
        known = ~self.mask[box]
        if self.missing is not None:
            missing = np.asarray(self.missing[self.layout.key(self.plane, box)])
            known &= ~self.layout.unpack(missing, self.channels).any(0)
        usable = known
        if self.source is not None:
            usable = known & self.layout.read_mask(self.source, self.plane, box)
        masks = Excerpt(box, np.empty(0), known, usable)
        if self.image is None:
            return masks
        values = np.asarray(self.image[self.layout.key(self.plane, box)])
        return masks.with_values(self.layout.unpack(values, self.channels), self.nodata)

    @cached_property
    def usable_cells(self) -> tuple[Array, Array]:
        """The centres of the grid cells that are richest in usable pixels, and their counts."""
        shape = np.array(self.mask.shape)
        cell = CELL[len(shape)]
        side = int(SCAN_PIXELS ** (1 / len(shape))) // cell * cell
        counts = np.zeros(-(-shape // cell), np.int16)
        for corner in product(*(range(0, n, side) for n in shape)):
            start, stop = np.array(corner), np.minimum(np.array(corner) + side, shape)
            part = self.read(box_between(start, stop)).usable.astype(np.int16)
            for axis, length in enumerate(part.shape):
                part = np.add.reduceat(part, np.arange(0, length, cell), axis)
            counts[box_between(start // cell, -(-stop // cell))] = part
        if not counts.any():
            raise nothing_to_learn(
                self.plane, f"{'' if self.source is None else 'inside source and '}outside the mask"
            )
        rich = counts >= counts.max() / 4
        return np.argwhere(rich) * cell + cell // 2, counts[rich]


JobKey = tuple[Plane, Channels, tuple[int, ...]]


@dataclass(frozen=True)
class Job:
    """A hole, and the crop around it."""

    plane: Plane
    hole: Hole
    start: Array
    shape: tuple[int, ...]
    channels: Channels = None
    site: int | None = None
    """Of a mosaic, if the job is for that alone, in its own coordinates."""
    recovers: bool = False
    """Whether other planes or channels are evidence for it."""
    is_lost: bool = False
    """Whether all of its plane is masked."""
    witnesses: tuple[int, ...] = ()
    """The planes that it reads, by their index along the stack."""
    turn: int = 0
    guides: tuple[JobKey, ...] = ()
    """Jobs of earlier turns, whose fills it follows."""

    @property
    def key(self) -> JobKey:
        """Tells it from the other jobs of its plan, also once it has been sent to a worker."""
        return self.plane, self.channels, tuple(self.hole.points[:, 0].tolist())

    @property
    def box(self) -> Box:
        """The crop."""
        return box_between(self.start, self.start + self.shape)

    @property
    def stream(self) -> tuple[int, ...]:
        """Selects its random numbers. Channels and sites that are filled apart must differ."""
        return (
            *self.plane,
            *(self.channels or ())[:1],
            *([] if self.site is None else [self.site]),
        )

    @classmethod
    def around(cls, scene: Scene, hole: Hole, margin: int, recovers: bool) -> "Job":
        """Frame a hole. At the image's edge the crop reaches further the other way."""
        extent, limit = hole.stop - hole.start, np.array(scene.mask.shape)
        size = extent + 2 * margin
        if hole.thin or recovers:  # few different shapes, so that crops stack
            size = -(-size // 16) * 16
        size = np.minimum(size, limit)
        start = np.clip(hole.start - (size - extent) // 2, 0, limit - size)
        shape, is_lost = tuple(size.tolist()), scene.mask.is_full
        return cls(scene.plane, hole, start, shape, scene.channels, None, recovers, is_lost)

    @property
    def local_points(self) -> tuple[Array, ...]:
        """The hole's coordinates in the crop."""
        return tuple(self.hole.points - self.start[:, None])


def _nearest_usable_box(scene: Scene, job: Job) -> Box:
    centres, counts = scene.usable_cells
    size = np.array(job.shape)
    nearest = centres[np.square(centres - (job.start + size / 2)).sum(1).argmin()]
    slack = np.maximum(size - CELL[len(size)], 0) // 2
    near = (np.abs(centres - nearest) <= size).all(1)
    middle = np.average(centres[near], 0, counts[near]).astype(int)
    middle = middle.clip(nearest - slack, nearest + slack)
    start = np.clip(middle - size // 2, 0, scene.mask.shape - size)
    return box_between(start, start + size)


def gather(scene: Scene, job: Job) -> list[Excerpt]:
    """Read a job's crop and then, if little of it is usable, a better place to learn from."""
    near = scene.read(job.box)
    count = np.count_nonzero(near.usable)
    if count <= np.count_nonzero(near.known) / 4 and not job.is_lost:
        far = scene.read(_nearest_usable_box(scene, job))
        if np.count_nonzero(far.usable) > 1.5 * count:
            return [near, far]
    return [near]


@dataclass(frozen=True)
class Crop:
    """One job's arrays, as `Problem` describes them but without the batch axis."""

    job: Job
    image: Array
    known: Array
    target: Array
    exemplar: Array
    usable: Array
    displaced: bool
    units: Units
    near: Excerpt
    nature: Nature

    def is_cut_from(self, pixels: Array) -> bool:
        """Tell whether an image, (*space, channels), has these very values, also under the mask."""
        there = np.moveaxis(pixels[self.job.box], -1, 0)
        return np.array_equal(there, self.near.values, equal_nan=True)

    def encoded(self, values: Array, where: Array) -> Array:
        """Return values of the crop's shape as a method takes them."""
        return _encoded(values, where, self.units, self.nature)

    def levels(self, normalised: Array) -> Array:
        """Return a method's values, (channels, pixels), in the image's units."""
        if self.nature.classes is None:
            return self.units.levels(normalised)
        return np.asarray(self.nature.classes[:, normalised.argmax(0)])

    def differences(self, normalised: Array) -> Array:
        """Return a method's differences in the image's units. Classes have none."""
        if self.nature.classes is None:
            return self.units.differences(normalised)
        return np.zeros((len(self.nature.classes), normalised.shape[1]))


def _encoded(values: Array, where: Array, units: Units, nature: Nature) -> Array:
    """Normalise. Each class gets a channel, so that no method can average two into a third."""
    if nature.classes is None:
        return units.normalise(values, where)
    members = [(one == values.T).all(-1).T & where for one in nature.classes.T]
    return np.array(members, np.float32)


def normalise(job: Job, excerpts: list[Excerpt], kind: str, glimpse: Excerpt | None = None) -> Crop:
    """Turn what `gather` read into what a method needs. `kind` is as `inpaint`'s `values`.

    A `glimpse` of the hole in another plane stands in for a lost one, and may show other classes.
    """
    if glimpse is not None and not excerpts[-1].usable.any():
        excerpts = [excerpts[0], glimpse]
    near, learnt = excerpts[0], excerpts[-1]
    if not learnt.usable.any():
        raise nothing_to_learn(job.plane, f"near the hole at {tuple(job.hole.start.tolist())}")
    target = np.zeros(job.shape, bool)
    target[job.local_points] = True
    evidence = [
        select(near.values, near.known),
        *(select(e.values, e.usable) for e in excerpts[1:]),
    ]
    units = Units.of(evidence[0] if learnt is near else np.hstack(evidence))
    judged = near if near.known.any() else learnt
    nature = nature_of(judged.values, judged.known, target, kind)
    if glimpse is not None and (nature.classes is not None or not units.scale.all()):
        both, known = np.where(near.known, near.values, glimpse.values), near.known | glimpse.known
        units = Units.of(select(both, known))
        nature = nature_of(both, known, target, kind if nature.classes is None else CLASSES)
    image = _encoded(near.values, near.known, units, nature)
    exemplar = image if learnt is near else _encoded(learnt.values, learnt.usable, units, nature)
    displaced = learnt is not near
    return Crop(
        job, image, near.known, target, exemplar, learnt.usable, displaced, units, near, nature
    )
