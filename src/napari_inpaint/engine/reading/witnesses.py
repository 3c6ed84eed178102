"""What a hole's witnesses show in its crop: other planes, and other channels of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint._util.missing import is_missing
from napari_inpaint.engine.checking.recipe import Recipe
from napari_inpaint.engine.checking.request import Channels, Plane
from napari_inpaint.engine.planning.job import Job
from napari_inpaint.engine.planning.plan import Plan
from napari_inpaint.engine.planning.planes import set_aside_blank
from napari_inpaint.engine.planning.stacks import moved

T = TypeVar("T")


@dataclass(frozen=True)
class Witness:
    """What another plane, or the other channels of a job's own, show in its box."""

    plane: Plane
    channels: Channels
    seen: Array
    """(channels, *space) for a job's other channels, and (1, *space) for another plane."""
    values: Array
    """(channels, *space). It is empty until the image has been read."""
    filled: Array | None = None
    """(*space): where `values` holds an earlier fill."""
    estimate: Array | None = None
    """(channels, *space): that fill without its random part."""
    uncertainty: Array | None = None
    """(channels, *space): the spread of that estimate's error."""
    blank: tuple[int, ...] = ()
    """As a `RawCrop`'s, for another plane."""

    def without(self, missing: Array) -> "Witness":
        """Stop counting values as seen, (channels, *space), that were not measured."""
        if len(self.seen) > 1:
            return replace(self, seen=self.seen & ~missing)
        missing = missing | np.isin(range(len(missing)), self.blank).reshape(
            -1, *[1] * self.seen[0].ndim
        )
        measured, blank = set_aside_blank(missing, self.seen[0])
        return replace(self, seen=self.seen & measured, blank=blank)

    def with_values(self, values: Array, recipe: Recipe) -> "Witness":
        """Put in the box's pixels, as the image has them. Those not measured are not seen."""
        values = recipe.layout.unpack(values, self.channels)
        if recipe.nodata is None and values.dtype.kind != "f":
            return replace(self, values=values)
        return replace(self, values=values).without(is_missing(values, recipe.nodata))


class WitnessLister(Generic[T]):
    """Lists the witnesses of a plan's jobs. Jobs that want the same box of a plane share it."""

    def __init__(self, plan: Plan, read: Callable[[Witness, Slices], T]) -> None:
        """`read` gets a witness with its masks alone, and the image's slices for it."""
        self._plan = plan
        self._read = read
        self._found: dict[Any, T] = {}
        self._last_name: object = None
        self._last_unmasked: Array = np.empty(0)

    def _unmasked(self, plane: Plane, channels: Channels, job: Job) -> Array:
        """Return what a plane has left of a job's box. The next plane often has the same mask."""
        mask = self._plan.damage.of(plane, channels)
        name = id(mask), job.shape, *job.start.tolist()
        if name != self._last_name:
            self._last_name = name
            self._last_unmasked = ~mask[job.box]
        return self._last_unmasked

    def _one(self, job: Job, plane: Plane, channels: Channels, groups: Sequence[Channels]) -> T:
        """Read one witness, whose `seen` has a mask for each of some `groups` of its channels."""
        name = plane, channels, len(groups), job.shape, *job.start.tolist()
        if name not in self._found:
            layout = self._plan.recipe.layout
            missing = self._plan.missing
            key = layout.key(plane, job.box)
            seen = np.array([self._unmasked(plane, group, job) for group in groups])
            masks = Witness(plane, channels, seen, np.empty(0))
            if missing is not None:
                masks = masks.without(layout.unpack(np.asarray(missing[key]), channels))
            self._found[name] = self._read(masks, key)
        return self._found[name]

    def of(self, job: Job) -> list[T]:
        """Return what is read for a job: its planes, and last its other channels."""
        recipe = self._plan.recipe
        planes = [moved(job.plane, recipe.along_place, index) for index in job.witness_planes]
        own = [self._one(job, plane, job.channels, [job.channels]) for plane in planes]
        if not job.recovers or job.channels is None or job.is_lost:
            return own
        others = tuple(n for n in range(recipe.layout.channels) if n not in job.channels)
        return [*own, self._one(job, job.plane, others, [(channel,) for channel in others])]


def read_witnesses(plan: Plan, jobs: Sequence[Job]) -> list[list[Witness]]:
    """Read the witnesses of a batch's jobs from the image."""

    def read(masks: Witness, key: Slices) -> Witness:
        return masks.with_values(np.asarray(plan.image[key]), plan.recipe)

    witnesses = WitnessLister(plan, read)
    return [witnesses.of(job) for job in jobs]
