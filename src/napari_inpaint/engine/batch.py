"""Run a method on one batch of crops. This loads torch."""

import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
import torch

from napari_inpaint.engine.crops import Crop
from napari_inpaint.engine.plan import Recipe
from napari_inpaint.engine.result import Filled
from napari_inpaint.engine.sparse import Array
from napari_inpaint.engine.stages import stage_dtype
from napari_inpaint.errors import InpaintError
from napari_inpaint.methods.base import Problem, Step
from napari_inpaint.ops.devices import choose_device, is_out_of_memory, to_numpy, to_tensor
from napari_inpaint.ops.noise import Noise


@dataclass
class Batch:
    """Crops of one shape, and the stages that have been computed for each."""

    recipe: Recipe
    crops: list[Crop]
    wants_stages: bool
    stages: dict[str, list[Array]] = field(default_factory=dict)
    produced: set[str] = field(default_factory=set)
    """The stages that are not merely supplementary."""

    def fill(self, on_step: Callable[[Step], None] = lambda step: None) -> list[Filled]:
        """Fill the crops, on the CPU if the chosen device is too small or lacks an operator."""
        device = choose_device(self.recipe.device)
        try:
            return self._fill_on(device, on_step)
        except RuntimeError as error:
            lacks_operator = isinstance(error, NotImplementedError)
            if device.type == "cpu" or not (lacks_operator or is_out_of_memory(error)):
                raise
        # Outside the handler, so that the traceback has let go of its tensors.
        cause = "lacks an operator" if lacks_operator else "ran out of memory"
        message = f"{device} {cause}, so a hole is filled on the CPU instead."
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return self._fill_on(torch.device("cpu"), on_step)

    def _problem(self, device: torch.device) -> Problem:
        def stacked(arrays: list[Array]) -> torch.Tensor:
            return to_tensor(np.stack(arrays), device)

        crops = self.crops
        image, displaced = stacked([c.image for c in crops]), tuple(c.displaced for c in crops)
        # Channels that are filled apart must not draw the same noise.
        planes = [(*c.job.plane, *(c.job.channels or ())[:1]) for c in crops]
        origins = np.array([c.job.start for c in crops])
        return Problem(
            image=image,
            known=stacked([crop.known[None] for crop in crops]),
            target=stacked([crop.target[None] for crop in crops]),
            exemplar=stacked([crop.exemplar for crop in crops]) if any(displaced) else image,
            usable=stacked([crop.usable[None] for crop in crops]),
            displaced=displaced,
            noise=Noise.seeded(self.recipe.seed, planes, origins, device),
            thin=crops[0].job.hole.thin,
            wants_stages=self.wants_stages,
        )

    def _in_holes(self, values: torch.Tensor) -> list[tuple[Crop, Array]]:
        pairs = zip(self.crops, to_numpy(values), strict=True)
        return [(crop, array[:, *crop.job.local_points]) for crop, array in pairs]

    def _keep(self, step: Step, values: torch.Tensor) -> None:
        kind = next(stage.kind for stage in self.recipe.method.stages if stage.name == step.stage)
        kept = self.stages[step.stage] = []
        for crop, inside in self._in_holes(values):
            scaled = (
                crop.units.levels(inside) if kind == "image" else crop.units.differences(inside)
            )
            with np.errstate(over="ignore"):
                kept.append(scaled.astype(stage_dtype(crop.units.offset.dtype)))
        if not step.supplementary:
            self.produced.add(step.stage)

    def _fill_on(self, device: torch.device, on_step: Callable[[Step], None]) -> list[Filled]:
        with closing(self.recipe.method.run(self._problem(device), self.recipe.options)) as steps:
            while True:
                try:
                    step = next(steps)
                except StopIteration as finished:
                    fill = finished.value
                    break
                if step.values is not None and self.wants_stages:
                    self._keep(step, step.values)
                on_step(step)
        results = []
        for number, (crop, inside) in enumerate(self._in_holes(fill.values)):
            if not np.isfinite(inside).all():
                raise InpaintError(
                    f"{fill.method} found no finite fill for the hole at "
                    f"{tuple(crop.job.hole.start.tolist())}: try the method smooth."
                )
            stages = {name: kept[number] for name, kept in self.stages.items()}
            notes = {"method": fill.method, **fill.notes}
            values = crop.units.restore(inside)
            results.append(
                Filled(
                    crop.job,
                    values,
                    stages,
                    self.produced,
                    notes,
                    str(device),
                    fill.weights_checksum,
                )
            )
        return results
