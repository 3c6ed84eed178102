"""Join recovery's stages to those of the method that fills what is left."""

import torch
from torch import Tensor

from napari_inpaint._util.progress import Step
from napari_inpaint.ops.axes import weighted_mean
from napari_inpaint.recovery import STAGES
from napari_inpaint.toolkit.interface import Method, Problem
from napari_inpaint.toolkit.simulation import Simulation


class Stages:
    """A batch's stages, put together from recovery's and from those of a method's runs."""

    def __init__(self, problem: Problem, method: Method, where: Tensor, parts: Simulation) -> None:
        """`parts` is recovery's fill, which stands `where` pixels were recovered."""
        self._kinds = {stage.name: stage.kind for stage in (*method.stages, *STAGES)}
        self._has_estimate = any(stage.name == "estimate" for stage in method.stages)
        self._parts = parts
        self._where = where
        self._of_recovery = {
            "kriging": parts.estimate,
            "estimate": parts.estimate,
            "innovation": parts.innovation,
            "uncertainty": parts.spread,
        }
        self._of_method: dict[str, Tensor] = {}  # NaN in the crops for which it gave none
        self._produced = {stage.name for stage in STAGES}
        usable = problem.usable.float()
        deviation = problem.exemplar - weighted_mean(problem.exemplar, usable)
        self._contrast = weighted_mean(deviation.square(), usable).sqrt()

    def keep(self, crops: list[int], step: Step) -> None:
        """Keep a stage of a method's run on some crops."""
        if step.values is None:
            return
        names = [step.stage]
        if step.stage == "kriging" and not self._has_estimate:
            names.append("estimate")
        for name in names:
            blank = torch.full_like(self._parts.estimate, torch.nan)
            self._of_method.setdefault(name, blank)[crops] = step.values
        if not step.supplementary:
            self._produced.add(step.stage)

    def _picture(self, name: str, default: Tensor) -> Tensor:
        """Return recovery's stage where it stands, and elsewhere the method's, or a default."""
        of_method = self._of_method.get(name, default)
        of_method = torch.where(of_method.isnan(), default, of_method)
        picture = torch.where(self._where, self._of_recovery.get(name, default), of_method)
        if self._kinds[name] == "spread":
            # Witnesses that cannot be believed may still show that something was there.
            return torch.maximum(picture, self._parts.spread)
        return picture

    def steps(self, final: Tensor) -> list[Step]:
        """Return every stage. A method that has no uncertainty gets the surroundings' contrast."""
        defaults = {"image": final, "difference": torch.zeros_like(final), "spread": self._contrast}
        steps = []
        for name, kind in self._kinds.items():
            if name in self._of_method or name in self._of_recovery:
                picture = self._picture(name, defaults[kind])
                steps.append(Step(1, name, picture, supplementary=name not in self._produced))
        return steps
