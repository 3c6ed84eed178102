"""Fill a plan's batches, and put the result together."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from napari_inpaint import correction
from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Callback, Progress, Step
from napari_inpaint.engine.assembling.record import History, make_record, shared_axis
from napari_inpaint.engine.assembling.result import Result, as_array, result_of
from napari_inpaint.engine.assembling.stages import HoleValues, StageArray, neutral
from napari_inpaint.engine.checking.recipe import OPAQUE
from napari_inpaint.engine.checking.request import Plane
from napari_inpaint.engine.filling import blanks
from napari_inpaint.engine.filling.filled import FilledHole, stage_dtype
from napari_inpaint.engine.planning.job import Job, JobKey
from napari_inpaint.engine.planning.plan import Plan, mask_for_inpaint, replanned
from napari_inpaint.engine.reading.crops import gather
from napari_inpaint.engine.reading.witnesses import read_witnesses
from napari_inpaint.geometry.sparse import SparseMask, is_lazy

CORRECTING_SHARE = 0.5
"""Of the progress of a run on translucent damage."""


def _cluster() -> Any:
    """Return the dask.distributed client that the caller has opened, if there is one."""
    if "distributed" in sys.modules:
        with suppress(ValueError):
            return sys.modules["distributed"].default_client()
    return None


def run_plan(
    plan: Plan, progress: Callback | None, wants_stages: bool = False, may_defer: bool = False
) -> "Run":
    """Fill the holes of a plan. With `may_defer`, those of a lazy image wait until it is read."""
    run = Run(plan, progress, wants_stages)
    # A masked image is read for its mask in any case, and translucent damage for what it hides.
    is_opaque = plan.recipe.damage == OPAQUE
    run.is_deferred = may_defer and is_opaque and is_lazy(plan.image) and plan.missing is None
    if not run.is_deferred:
        run._accept(run._fill() if is_opaque else run._correct_and_fill())
    run.report(1.0, "done")
    return run


class Run:
    """A run of a plan, and what came of it. `run_plan` makes one."""

    def __init__(self, plan: Plan, progress: Callback | None, wants_stages: bool) -> None:
        if progress is not None and not callable(progress):
            raise InpaintError(f"progress must be a function or None, not {progress!r}.")
        from napari_inpaint.ops.devices import choose_device  # torch takes seconds to load

        self.plan = plan
        """Once it is filled, its mask lacks the holes that had nothing to learn from."""
        self.holes: list[FilledHole] = []
        """Where they overlap, the later is seen."""
        self.corrected: SparseMask | None = None
        """The pixels of `plan.marks` in which nothing was invented."""
        self.is_deferred = False
        self._filled_values = plan.marks
        self._progress = progress
        self._wants_stages = wants_stages
        self._layout = plan.recipe.layout
        self._lazy = is_lazy(plan.image)
        self._client = _cluster() if self._lazy else None
        self.device = plan.recipe.device
        if self._client is None:  # a cluster's workers have their own devices
            chosen = str(choose_device(self.device))
            self.device = "auto" if self.device == "auto" and plan.batches else chosen
        self._kinds = plan.recipe.stage_kinds
        self._kept: dict[str, dict[Plane, dict[int, HoleValues]]] = defaultdict(
            lambda: defaultdict(dict)
        )
        """Each stage's `ValuesByHole`."""
        self._produced: set[str] = set()
        self._fraction = 0.0
        self._pixels_done = 0
        self._pixels = max(sum(job.hole.pixels for jobs in plan.batches for job in jobs), 1)

    def report(self, fraction: float, stage: str, data: StageArray | None = None) -> None:
        """Pass an event to the caller."""
        self._fraction = min(max(self._fraction, fraction), 1.0)
        if self._progress is not None:
            self._progress(Progress(self._fraction, stage, data))

    def _keep(self, name: str, job: Job, values: Array) -> None:
        self._kept[name][job.plane][id(job.hole)] = HoleValues(job.hole, values, job.channels)

    def _stage(self, name: str, outside: Any) -> StageArray:
        dtype = stage_dtype(self.plan.image.dtype)
        return StageArray(outside, self._layout, self._kept[name], dtype, self._kinds[name])

    def _fills_here(self) -> Iterator[list[FilledHole]]:
        """Fill the batches in this process, one after another."""
        from napari_inpaint.engine.batch import Batch
        from napari_inpaint.engine.sorting import fill_jobs

        def on_step(pixels: int, batch: Batch, step: Step) -> None:
            data = None
            if step.values is not None and self._wants_stages:
                for crop, values in zip(batch.crops, batch.stages[step.stage], strict=True):
                    self._keep(step.stage, crop.job, values)
                self._produced |= batch.produced
                if step.stage in self._produced:
                    data = self._stage(step.stage, self.plan.image)
            done = self._pixels_done + step.fraction * pixels
            self.report(done / self._pixels, step.stage, data)

        plan = self.plan
        earlier: dict[JobKey, FilledHole] = {}
        for jobs in plan.batches:
            raw_crops = [gather(plan.reader_of(job), job) for job in jobs]
            witnesses = read_witnesses(plan, jobs)
            reporter = partial(on_step, sum(job.hole.pixels for job in jobs))
            filled = fill_jobs(
                plan.recipe, jobs, raw_crops, witnesses, earlier, self._wants_stages, reporter
            )
            earlier |= {one.job.key: one for one in filled if one.job.turn}
            yield filled

    def _fill(self) -> list[FilledHole]:
        """Fill every hole, reading only what is near them."""
        if self._client is None:
            batches = self._fills_here()
        else:
            from napari_inpaint.engine.assembling.lazy import fills_on_cluster

            batches = fills_on_cluster(self.plan, self._client)
        filled = []
        for batch in batches:
            filled += batch
            self._pixels_done += sum(one.job.hole.pixels for one in batch)
            if self._client is not None:
                self.report(self._pixels_done / self._pixels, "filling on the cluster")
        return filled

    def _correct_and_fill(self) -> list[FilledHole]:
        """Undo translucent damage, and fill what it hides from the corrected image."""
        from napari_inpaint.engine.correcting import correct

        def on_step(step: Step) -> None:
            self.report(CORRECTING_SHARE * step.fraction, correction.NAME)

        def on_filling(event: Progress) -> None:
            fraction = CORRECTING_SHARE + (1 - CORRECTING_SHARE) * event.fraction
            self.report(fraction, event.stage, event.data)

        plan = self.plan
        holes, hidden = correct(plan, self._wants_stages, on_step)
        is_shared = len(plan.mask.shape) < len(self._layout.shape)
        shared = self._layout.channel_axis if is_shared else None
        self.corrected = plan.marks - hidden.collapsed(shared) if hidden.count else plan.marks
        if not hidden.count:
            return holes
        rest = replanned(plan, self._laid_over(holes), mask_for_inpaint(hidden, self._layout))
        return [*holes, *Run(rest, on_filling, self._wants_stages)._fill()]

    def _accept(self, holes: list[FilledHole]) -> None:
        if any(one.unfilled for one in holes):
            self._account_for_unfilled(holes)
        self.holes = [one for one in holes if not one.is_unfilled]

    def _account_for_unfilled(self, holes: list[FilledHole]) -> None:
        if all(one.is_unfilled or one.notes.get("corrected") == 0 for one in holes):
            raise blanks.nothing_to_learn(holes[0].job)
        blanks.warn_of_unfilled(holes)
        plan = self.plan
        self._filled_values = plan.marks - blanks.unfilled_values(holes, self._layout)
        is_shared = len(plan.mask.shape) < len(self._layout.shape)
        mask = self._filled_values.without_axis(self._layout.channel_axis if is_shared else None)
        self.plan = replace(plan, mask=mask)
        self.corrected = self.corrected and self.corrected & self.plan.marks

    @property
    def image(self) -> Any:
        """`pixels`, with a masked array's mask again, but for the values that were filled."""
        plan = self.plan
        filled = self.pixels
        if plan.missing is None:
            return filled
        missing = plan.missing & ~as_array(self._filled_values, self._layout.shape, self._lazy)
        if not self._lazy:
            with np.errstate(over="ignore"):  # NumPy's default fill value is beyond float16
                return np.ma.MaskedArray(filled, missing, fill_value=plan.fill_value)
        import dask.array as da

        return da.ma.masked_array(filled, missing)

    @cached_property
    def pixels(self) -> Any:
        """A copy of the image with the fills in it. For a lazy image, it is lazy too."""
        if self.is_deferred:
            from napari_inpaint.engine.assembling.lazy import lazy_fill

            return lazy_fill(self.plan)
        return self._laid_over(self.holes)

    def _laid_over(self, holes: list[FilledHole]) -> Any:
        if self._lazy:
            from napari_inpaint.engine.assembling.lazy import overlay

            by_plane: dict[Plane, dict[int, HoleValues]] = defaultdict(dict)
            for number, one in enumerate(holes):
                job = one.job
                by_plane[job.plane][number] = HoleValues(job.hole, one.values, job.channels)
            return overlay(self.plan.image, self._layout, by_plane)
        image = self.plan.image.copy(order="K")
        for one in holes:
            one.paste(image, self._layout)
        return image

    def _lazy_stage(self, name: str, image: Any) -> Any:
        import dask.array as da

        from napari_inpaint.engine.assembling.lazy import overlay

        base = image.astype(stage_dtype(image.dtype))
        if self._kinds[name] != "image":
            base = da.full(
                base.shape, neutral(self._kinds[name]), dtype=base.dtype, chunks=base.chunks
            )
        return overlay(base, self._layout, self._kept[name])

    def stages(self) -> dict[str, Any]:
        """Return the stages that any hole produced, laid over the filled image."""
        if self._wants_stages:
            for one in self.holes:
                self._produced |= one.produced
                for name, values in one.stages.items():
                    self._keep(name, one.job, values)
        make_stage = self._lazy_stage if self._lazy else self._stage
        return {
            name: make_stage(name, self.pixels) for name in self._kinds if name in self._produced
        }

    def discards_structure(self) -> bool:
        """Tell whether the specimen plainly shows through damage that was taken for opaque."""
        from napari_inpaint.engine.correcting import shows_through

        is_opaque = self.plan.recipe.damage == OPAQUE
        return is_opaque and shows_through(self.plan, lambda step: self.report(1.0, "done"))

    def history(self, earlier: History | None) -> History:
        """Account for the fill. `earlier` describes fills that the image already holds."""
        return make_record(self.plan, self.device, self.holes, self.corrected, earlier)

    def result(self, earlier: History | None) -> Result:
        """Return all that came of the run."""
        history = self.history(earlier)
        result = result_of(self.image, history, shared_axis(history.record), self._lazy)
        if earlier is not None:
            result = replace(
                result, mask=as_array(self.plan.mask, self.plan.mask_shape, self._lazy)
            )
        return replace(result, stages=self.stages())
