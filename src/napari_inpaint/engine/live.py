"""Keep a result up to date as its mask changes, one stroke at a time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_inpaint.engine.crops import Job
from napari_inpaint.engine.plan import Plan, Recipe, Settings, make_plan
from napari_inpaint.engine.record import History, hole_entry, make_record
from napari_inpaint.engine.result import Filled
from napari_inpaint.engine.run import Callback, Runner
from napari_inpaint.engine.sparse import Array, Box, SparseMask, box_between

NEAR = 32
"""Holes this near to a change may have been grouped with it, or split by it."""


@dataclass(frozen=True)
class Update:
    """New fills for the holes near a box of the mask."""

    plan: Plan
    device: str
    box: Box
    filled: list[Filled]


def _touches(job: Job, recipe: Recipe, box: Box, margin: int) -> bool:
    layout = recipe.layout
    planes, space = (
        [box[a] for a in layout.mask_axes(axes)] for axes in (layout.plane_axes, layout.axes)
    )
    start, stop = np.array([(side.start - margin, side.stop + margin) for side in space]).T
    if (job.hole.stop <= start).any() or (job.hole.start >= stop).any():
        return False
    in_plane = all(
        side.start <= index < side.stop for side, index in zip(planes, job.plane, strict=True)
    )
    return in_plane and bool(
        ((start <= job.hole.points.T) & (stop > job.hole.points.T)).all(1).any()
    )


class LiveFill:
    """An image's fill. `compute` may run in a worker thread, and `apply` on the owner's."""

    def __init__(
        self, image: Array, source: Any, settings: Settings, earlier: History | None
    ) -> None:
        self._original, self._source, self._settings, self._earlier = (
            image,
            source,
            settings,
            earlier,
        )
        self._recipe = Recipe.of(settings, image.shape)
        self.image = image.copy()
        self.synthetic = np.zeros(self._recipe.layout.mask_shape, np.uint8)
        if earlier is not None:
            self.synthetic += np.asarray(earlier.synthetic, np.uint8)
        self._inherited = self.synthetic.copy() if earlier else None
        self._count = int(np.count_nonzero(self.synthetic)) if earlier else 0
        self._holes: list[tuple[Filled, dict[str, Any]]] = []
        self._corners = np.zeros((0, 2, len(self._recipe.layout.axes)), int)

    def compute(
        self, labels: Array, label: int, box: Box, progress: Callback | None = None
    ) -> Update:
        """Refill the holes near a box of `labels`, reading the mask around them only."""
        recipe, shape = self._recipe, np.array(labels.shape)
        extra = len(recipe.layout.mask_shape) - labels.ndim
        changed = (*(slice(0, n) for n in recipe.layout.mask_shape[:extra]), *box)
        filled_axes = [axis - extra for axis in recipe.layout.mask_axes(recipe.layout.axes)]
        is_filled = np.isin(np.arange(labels.ndim), filled_axes)
        start, stop = np.array([(side.start, side.stop) for side in box]).T
        reach = recipe.grow + NEAR + recipe.method.margin((1,) * len(filled_axes), False)
        while True:  # until the window holds all that the touched holes' crops do
            low = np.maximum(start - reach * is_filled, 0)
            high = np.minimum(stop + reach * is_filled, shape)
            near = SparseMask.scan(labels[box_between(low, high)], label)
            mask = SparseMask(labels.shape, near.points + low[:, None])
            plan = make_plan(self._original, mask, self._source, self._settings)
            batches = [
                [job for job in jobs if _touches(job, recipe, changed, recipe.grow + NEAR)]
                for jobs in plan.batches
            ]
            spans = [
                (job.start[n], job.start[n] + job.shape[n], axis)
                for jobs in batches
                for job in jobs
                for n, axis in enumerate(filled_axes)
                if axis >= 0
            ]
            if all(low[axis] <= a and b <= high[axis] for a, b, axis in spans):
                break
            reach += reach // 2
        runner = Runner(replace(plan, batches=[jobs for jobs in batches if jobs]), progress, False)
        return Update(plan, runner.device, changed, runner.fill())

    def _mark(self, one: Filled, present: bool) -> None:
        layout, job = self._recipe.layout, one.job
        order = layout.mask_axes([*layout.plane_axes, *layout.axes])
        where = (*job.plane, *job.hole.points)
        marks = self.synthetic.transpose(order)
        value: Any = present or (
            self._inherited is not None and self._inherited.transpose(order)[where]
        )
        self._count -= int(marks[where].sum())
        marks[where] = value
        self._count += int(marks[where].sum())

    def apply(self, update: Update) -> dict[str, Any]:
        """Put an update into `image` and `synthetic`, and return the record."""
        recipe, layout = self._recipe, self._recipe.layout
        margin = recipe.grow + NEAR
        box = np.array(
            [(update.box[a].start, update.box[a].stop) for a in layout.mask_axes(layout.axes)]
        ).T
        near = (
            (self._corners[:, 1] > box[0] - margin) & (self._corners[:, 0] < box[1] + margin)
        ).all(1)
        stale = [
            n
            for n in np.flatnonzero(near)
            if _touches(self._holes[n][0].job, recipe, update.box, margin)
        ]
        for number in reversed(stale):
            one, _ = self._holes.pop(number)
            original = layout.standard_image(self._original)[one.job.plane][:, *one.job.hole.points]
            replace(one, values=original).paste(self.image, layout)
            self._mark(one, present=False)
        for one in update.filled:
            one.paste(self.image, layout)
            self._mark(one, present=True)
            self._holes.append((one, hole_entry(one)))
        added = np.array([(one.job.hole.start, one.job.hole.stop) for one in update.filled], int)
        self._corners = np.vstack(
            [np.delete(self._corners, stale, 0), added.reshape(-1, *self._corners.shape[1:])]
        )
        holes = [entry for _, entry in self._holes]
        runs = [] if self._earlier is None else self._earlier.runs
        record = make_record(update.plan, update.device, update.filled, None).record
        counts = {
            "pixels_filled": sum(hole["pixels"] for hole in holes),
            "pixels_synthetic": self._count,
        }
        return record | counts | {"holes": holes, "earlier": runs}
