"""Run a method on one batch of crops. This loads torch."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import torch

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Step, finish
from napari_inpaint.engine.checking.kinds import CLASSES, CONTINUOUS
from napari_inpaint.engine.checking.recipe import Recipe, Settings
from napari_inpaint.engine.filling.filled import FilledHole, stage_dtype
from napari_inpaint.engine.filling.placement import known_case, on_best_device
from napari_inpaint.engine.filling.possible import near_the_evidence, possible_values
from napari_inpaint.engine.planning.plan import make_plan
from napari_inpaint.engine.reading.crops import Crop, gather, normalise
from napari_inpaint.engine.reading.evidence import evidence_of
from napari_inpaint.engine.reading.witnesses import Witness
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.noise import Noise
from napari_inpaint.recovery.fill import fill as recover
from napari_inpaint.toolkit.interface import Fill, Problem, Run


@dataclass
class Batch:
    """Crops of one shape, and the stages that have been computed for each."""

    recipe: Recipe
    crops: list[Crop]
    wants_stages: bool
    witnesses: list[list[Witness]] = field(default_factory=list)
    """For each crop, if other planes or channels are evidence."""
    stages: dict[str, list[Array]] = field(default_factory=dict)
    produced: set[str] = field(default_factory=set)
    """The stages that are not merely supplementary."""

    def fill(self, on_step: Callable[[Step], None] = lambda step: None) -> list[FilledHole]:
        """Fill the crops, on the CPU if they are too small for a GPU, or that fails."""
        values = sum(crop.image.size for crop in self.crops)
        return on_best_device(self.recipe, values, trial, self._fill_on, on_step)

    def _problem(self, device: torch.device) -> Problem:
        def stacked(arrays: list[Array]) -> torch.Tensor:
            return to_tensor(np.stack(arrays), device)

        crops = self.crops
        image = stacked([crop.image for crop in crops])
        displaced = tuple(crop.displaced for crop in crops)
        streams = [crop.job.stream for crop in crops]
        hole = crops[0].job.hole
        origins = np.array([crop.job.start for crop in crops])
        return Problem(
            image=image,
            known=stacked([crop.known[None] for crop in crops]),
            target=stacked([crop.target[None] for crop in crops]),
            exemplar=stacked([crop.exemplar for crop in crops]) if any(displaced) else image,
            usable=stacked([crop.usable[None] for crop in crops]),
            displaced=displaced,
            noise=Noise.seeded(self.recipe.seed, streams, origins, device),
            thin=hole.thin,
            wants_stages=self.wants_stages,
            pattern=hole.pattern,
            is_noiseless=hole.is_sparse or crops[0].nature.kind == CLASSES,
            spacing=self.recipe.relative_spacing,
            is_lasting=crops[0].job.turn > 0,
            units=[(crop.units.offset, crop.units.scale) for crop in crops],
            is_same_image=crops[0].is_cut_from,
        )

    def _in_holes(self, values: torch.Tensor) -> list[Array]:
        """Return each crop's values at its hole, (channels, pixels)."""
        pairs = zip(self.crops, to_numpy(values), strict=True)
        return [array[:, *crop.job.local_points] for crop, array in pairs]

    def _keep(self, step: Step, values: torch.Tensor) -> None:
        """Store the picture of a stage, in the image's units."""
        kind = self.recipe.stage_kinds[step.stage]
        kept = self.stages[step.stage] = []
        for crop, inside in zip(self.crops, self._in_holes(values), strict=True):
            scaled = crop.levels(inside) if kind == "image" else crop.differences(inside)
            with np.errstate(over="ignore"):
                kept.append(scaled.astype(stage_dtype(crop.units.offset.dtype)))
        if step.stage == "kriging" and self.recipe.along is not None and not any(self.witnesses):
            self.stages["estimate"] = kept  # which every run along a stack has
            self.produced.add("estimate")
        if not step.supplementary:
            self.produced.add(step.stage)

    def _run(self, device: torch.device) -> Run:
        problem = self._problem(device)
        method = self.recipe.method
        options = self.recipe.options
        if not any(self.witnesses):
            return method.run(problem, options)
        evidence = evidence_of(self.crops, self.witnesses, self.recipe.along_place, device)
        return recover(problem, evidence, method, options)

    def _fill_on(self, device: torch.device, on_step: Callable[[Step], None]) -> list[FilledHole]:
        def take(step: Step) -> None:
            if step.values is not None and self.wants_stages:
                self._keep(step, step.values)
            on_step(step)

        fill = finish(self._run(device), take)
        in_holes = self._in_holes(fill.values)
        expected = (
            [None] * len(in_holes) if fill.expected is None else self._in_holes(fill.expected)
        )
        return [
            self._filled_hole(number, in_holes[number], expected[number], fill, device)
            for number in range(len(self.crops))
        ]

    def _filled_hole(
        self, number: int, inside: Array, expected: Array | None, fill: Fill, device: torch.device
    ) -> FilledHole:
        """Return the outcome for one crop, given a fill's `values` and `expected` at its hole."""
        crop = self.crops[number]
        if not np.isfinite(inside).all():
            raise InpaintError(
                f"{fill.method} found no finite fill for the hole at "
                f"{tuple(crop.job.hole.start.tolist())}: try the method smooth."
            )
        inside = near_the_evidence(crop, inside, self.witnesses[number] if self.witnesses else [])
        values, notes = possible_values(
            crop, inside, expected, fill.noise, self.recipe.seed, self.recipe.nodata
        )
        return FilledHole(
            job=crop.job,
            values=values,
            stages={name: kept[number] for name, kept in self.stages.items()},
            produced=self.produced,
            notes={"method": fill.method, **notes, **fill.notes_on(number)},
            device=str(device),
            weights_checksum=fill.weights_checksum,
        )


def trial(device: torch.device, ndim: int) -> Array:
    """Fill the known case by kriging, which uses transforms, factorisations and padding."""
    image, mask = known_case(ndim)
    plan = make_plan(image, mask, None, Settings("kriging", axes=range(ndim)))
    filled = []
    for jobs in plan.batches:
        crops = [normalise(job, gather(plan.reader_of(job), job), CONTINUOUS) for job in jobs]
        filled += Batch(plan.recipe, crops, wants_stages=False)._fill_on(device, lambda step: None)
    return np.hstack([one.values for one in filled])
