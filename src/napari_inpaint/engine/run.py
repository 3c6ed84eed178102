"""Run a plan's batches through its method, and composite the fills. This loads torch."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np
import torch

from napari_inpaint.engine.crops import Crop, Job, cut
from napari_inpaint.engine.plan import Plan
from napari_inpaint.engine.record import make_record
from napari_inpaint.engine.request import Array, Plane
from napari_inpaint.engine.result import Progress, Result
from napari_inpaint.engine.stages import Piece, StageArray, stage_dtype
from napari_inpaint.errors import InpaintError
from napari_inpaint.methods.base import Fill, Problem
from napari_inpaint.ops.devices import choose_device, is_out_of_memory, to_numpy, to_tensor
from napari_inpaint.ops.noise import Noise


def _in_holes(values: torch.Tensor, jobs: list[Job]) -> Iterator[Array]:
    for crop, job in zip(to_numpy(values), jobs, strict=True):
        yield crop[:, *job.local_points]


class Runner:
    """One run of a plan."""

    def __init__(
        self, plan: Plan, progress: Callable[[Progress], object] | None, wants_stages: bool
    ) -> None:
        self._plan, self._progress, self._wants_stages = plan, progress, wants_stages
        self._image = plan.image.copy(order="K")
        self._declared = {stage.name: stage for stage in plan.method.stages}
        self._pieces: dict[str, dict[Plane, dict[int, Piece]]] = {}
        self._produced: set[str] = set()
        self._fraction = 0.0

    def run(self, device_name: str) -> Result:
        """Fill every hole."""
        plan, device = self._plan, choose_device(device_name)
        used = [str(device)]
        sizes = [sum(job.hole.pixels for job in batch) for batch in plan.batches]
        bounds = (np.cumsum([0, *sizes]) / max(sum(sizes), 1)).tolist()
        filled = []
        for jobs, first, last in zip(plan.batches, bounds, bounds[1:], strict=False):
            crops = [cut(job) for job in jobs]
            try:
                fill = self._fill(jobs, crops, device, first, last)
            except RuntimeError as error:
                if device.type == "cpu" or not is_out_of_memory(error):
                    raise
                fill = None  # retried below, once the traceback has let go of its tensors
            if fill is None:
                message = f"{device} ran out of memory, so a hole is filled on the CPU instead."
                warnings.warn(message, RuntimeWarning, stacklevel=4)
                fill = self._fill(jobs, crops, torch.device("cpu"), first, last)
                used = [str(device), "cpu"]
            self._composite(fill, jobs, crops)
            filled += [(job, replace(fill, values=fill.values.new_empty(0))) for job in jobs]
        self._report(1.0, "done")
        stages = {name: self._stage(name) for name in self._declared if name in self._produced}
        mask = plan.mask
        if mask.shape != plan.layout.mask_shape:
            mask = np.broadcast_to(mask, plan.layout.mask_shape)
        return Result(self._image, mask, stages, make_record(plan, "+".join(used), filled))

    def _problem(self, jobs: list[Job], crops: list[Crop], device: torch.device) -> Problem:
        def stacked(arrays: list[Array]) -> torch.Tensor:
            return to_tensor(np.stack(arrays), device)

        image = stacked([crop.image for crop in crops])
        displaced = tuple(crop.displaced for crop in crops)
        planes, origins = [job.scene.plane for job in jobs], np.array([job.start for job in jobs])
        return Problem(
            image=image,
            known=stacked([crop.known[None] for crop in crops]),
            target=stacked([crop.target[None] for crop in crops]),
            exemplar=stacked([crop.exemplar for crop in crops]) if any(displaced) else image,
            usable=stacked([crop.usable[None] for crop in crops]),
            displaced=displaced,
            noise=Noise.seeded(self._plan.seed, planes, origins, device),
            thin=jobs[0].hole.thin,
            wants_stages=self._wants_stages,
        )

    def _fill(
        self, jobs: list[Job], crops: list[Crop], device: torch.device, first: float, last: float
    ) -> Fill:
        problem = self._problem(jobs, crops, device)
        with closing(self._plan.method.run(problem, self._plan.options)) as steps:
            while True:
                try:
                    step = next(steps)
                except StopIteration as finished:
                    fill: Fill = finished.value
                    return fill
                data = None
                if step.values is not None and self._wants_stages:
                    self._keep(step.stage, step.values, jobs, crops)
                    if not step.supplementary:
                        self._produced.add(step.stage)
                    data = self._stage(step.stage) if step.stage in self._produced else None
                self._report(first + step.fraction * (last - first), step.stage, data)

    def _keep(self, name: str, values: torch.Tensor, jobs: list[Job], crops: list[Crop]) -> None:
        pieces = self._pieces.setdefault(name, defaultdict(dict))
        is_image = self._declared[name].kind == "image"
        for job, crop, inside in zip(jobs, crops, _in_holes(values, jobs), strict=True):
            scaled = crop.units.levels(inside) if is_image else crop.units.differences(inside)
            with np.errstate(over="ignore"):
                piece = Piece(job.hole, scaled.astype(stage_dtype(self._image.dtype)))
            pieces[job.scene.plane][id(job.hole)] = piece  # a later report replaces an earlier

    def _stage(self, name: str) -> StageArray:
        return StageArray(self._declared[name], self._image, self._plan.layout, self._pieces[name])

    def _composite(self, fill: Fill, jobs: list[Job], crops: list[Crop]) -> None:
        image = self._plan.layout.standard_image(self._image)
        for job, crop, inside in zip(jobs, crops, _in_holes(fill.values, jobs), strict=True):
            if not np.isfinite(inside).all():
                raise InpaintError(
                    f"{fill.method} found no finite fill for the hole at "
                    f"{tuple(job.hole.start.tolist())}: try the method smooth."
                )
            image[job.scene.plane][:, *job.hole.points] = crop.units.restore(inside)

    def _report(self, fraction: float, stage: str, data: StageArray | None = None) -> None:
        self._fraction = min(max(self._fraction, fraction), 1.0)
        if self._progress is not None:
            self._progress(Progress(self._fraction, stage, data))
