"""What a hole's witnesses show in its crop: other planes, and other channels of its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from napari_inpaint.engine.crops import Job, JobKey
from napari_inpaint.engine.plan import Plan
from napari_inpaint.engine.recipe import Recipe
from napari_inpaint.engine.request import Channels, Plane
from napari_inpaint.engine.result import Filled
from napari_inpaint.engine.sparse import Array, Box
from napari_inpaint.engine.stacks import moved
from napari_inpaint.missing import is_missing

T = TypeVar("T")


def _without(missing: Array, seen: Array) -> Array:
    """Take what is missing, in each channel, from a mask for each or for all together."""
    return np.asarray(seen & ~(missing if len(seen) > 1 else missing.any(0)))


@dataclass(frozen=True)
class Sighting:
    """A box of one plane."""

    plane: Plane
    channels: Channels
    seen: Array
    """(channels, *space) for a job's other channels, and (1, *space) for another plane."""
    values: Array
    """(channels, *space). It is empty until the image has been read."""
    filled: Array | None = None
    """(*space): where `values` holds an earlier fill."""
    earlier: Array | None = None
    """(2, channels, *space): that fill's estimate and its uncertainty."""

    def with_values(self, values: Array, recipe: Recipe) -> "Sighting":
        """Put in the box's pixels, as the image has them. Those not measured are not seen."""
        values = recipe.layout.unpack(values, self.channels)
        if recipe.nodata is None and values.dtype.kind != "f":
            return replace(self, values=values)
        missing = is_missing(values, recipe.nodata)
        return replace(self, values=values, seen=_without(missing, self.seen))

    def with_fills(self, fills: Sequence[Filled], start: Array) -> "Sighting":
        """Put in the plane's earlier fills. `start` is the box's first corner."""
        if not fills:
            return self
        values, filled = self.values.copy(), np.zeros(self.seen.shape[1:], bool)
        earlier = np.zeros((2, *values.shape))
        for one in fills:
            points = one.job.hole.points - start[:, None]
            is_inside = ((points >= 0) & (filled.shape > points.T).T).all(0)
            where = tuple(points[:, is_inside])
            values[:, *where], filled[where] = one.values[:, is_inside], True
            for layer, name in zip(earlier, ("estimate", "uncertainty"), strict=True):
                layer[:, *where] = one.stages[name][:, is_inside]
        return replace(self, values=values, filled=filled, earlier=earlier)


class Sightings(Generic[T]):
    """Lists the sightings of a plan's jobs. Jobs that want the same box of a plane share it."""

    def __init__(self, plan: Plan, read: Callable[[Sighting, Box], T]) -> None:
        """`read` gets a sighting with its masks alone, and the image's slices for it."""
        self._plan, self._read = plan, read
        self._found: dict[Any, T] = {}
        self._last_mask: tuple[Any, Array] = None, np.empty(0)

    def _unmasked(self, plane: Plane, channels: Channels, job: Job) -> Array:
        mask = self._plan.damage.of(plane, channels)
        if (name := (id(mask), job.shape, *job.start.tolist())) != self._last_mask[0]:
            self._last_mask = name, ~mask[job.box]
        return self._last_mask[1]

    def _one(self, job: Job, plane: Plane, channels: Channels, groups: Sequence[Channels]) -> T:
        name = plane, channels, len(groups), job.shape, *job.start.tolist()
        if name not in self._found:
            layout, missing = self._plan.recipe.layout, self._plan.missing
            key = layout.key(plane, job.box)
            seen = np.array([self._unmasked(plane, group, job) for group in groups])
            if missing is not None:
                seen = _without(layout.unpack(np.asarray(missing[key]), channels), seen)
            self._found[name] = self._read(Sighting(plane, channels, seen, np.empty(0)), key)
        return self._found[name]

    def of(self, job: Job) -> list[T]:
        """Return what is read for a job: its planes, and last its other channels."""
        recipe = self._plan.recipe
        planes = [moved(job.plane, recipe.along_place, index) for index in job.witnesses]
        own = [self._one(job, plane, job.channels, [job.channels]) for plane in planes]
        if not job.recovers or job.channels is None or job.is_lost:
            return own
        others = tuple(n for n in range(recipe.layout.channels) if n not in job.channels)
        return [*own, self._one(job, job.plane, others, [(channel,) for channel in others])]


def read_sightings(plan: Plan, jobs: Sequence[Job]) -> list[list[Sighting]]:
    """Read the sightings of a batch's jobs from the image."""
    sightings = Sightings(
        plan, lambda masks, key: masks.with_values(np.asarray(plan.image[key]), plan.recipe)
    )
    return [sightings.of(job) for job in jobs]


def guided(
    jobs: Sequence[Job], sightings: Sequence[Sequence[Sighting]], earlier: Mapping[JobKey, Filled]
) -> list[list[Sighting]]:
    """Put the fills of the jobs' guides into their sightings."""
    found: dict[Any, Sighting] = {}

    def with_guides(job: Job, sighting: Sighting) -> Sighting:
        keys = [key for key in job.guides if key[0] == sighting.plane]
        name = id(sighting), *keys
        if name not in found:
            found[name] = sighting.with_fills([earlier[key] for key in keys], job.start)
        return found[name]

    return [
        [with_guides(job, one) for one in own] for job, own in zip(jobs, sightings, strict=True)
    ]
