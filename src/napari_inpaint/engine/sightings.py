"""What a hole's witnesses show in its crop: other planes, and other channels of its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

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


def sightings_of(
    plan: Plan, jobs: Sequence[Job], read: Callable[[Sighting, Box], T]
) -> list[list[T]]:
    """Return what `read` makes of each job's sightings: the planes, and last its other channels.

    It gets one with its masks alone, and the image's slices for it. Jobs share what they can.
    """
    layout, place = plan.recipe.layout, plan.recipe.along_place
    masks: dict[Any, Array] = {}
    found: dict[Any, T] = {}

    def unmasked(plane: Plane, channels: Channels, job: Job) -> Array:
        mask = plan.damage.of(plane, channels)
        name = id(mask), *job.start.tolist()
        if name not in masks:
            masks[name] = ~mask[job.box]
        return masks[name]

    def sighting(job: Job, plane: Plane, channels: Channels, groups: Sequence[Channels]) -> T:
        name, key = (plane, channels, *job.start.tolist()), layout.key(plane, job.box)
        if name not in found:
            seen = np.array([unmasked(plane, group, job) for group in groups])
            if plan.missing is not None:
                missing = layout.unpack(np.asarray(plan.missing[key]), channels)
                seen = _without(missing, seen)
            found[name] = read(Sighting(plane, channels, seen, np.empty(0)), key)
        return found[name]

    def of_job(job: Job) -> list[T]:
        planes = [moved(job.plane, place, index) for index in job.witnesses]
        own = [sighting(job, plane, job.channels, [job.channels]) for plane in planes]
        if not job.recovers or job.channels is None or job.is_lost:
            return own
        others = tuple(n for n in range(layout.channels) if n not in job.channels)
        return [*own, sighting(job, job.plane, others, [(channel,) for channel in others])]

    return [of_job(job) for job in jobs]


def read_sightings(plan: Plan, jobs: Sequence[Job]) -> list[list[Sighting]]:
    """Read the sightings of a batch's jobs from the image."""
    return sightings_of(
        plan, jobs, lambda masks, key: masks.with_values(np.asarray(plan.image[key]), plan.recipe)
    )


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
