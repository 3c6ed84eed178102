"""The default method."""

from dataclasses import dataclass, replace

from napari_inpaint.methods import kriging
from napari_inpaint.methods.base import Problem, Run


@dataclass(frozen=True)
class AutoOptions:
    """`auto` has no options."""


def _run(problem: Problem, options: AutoOptions) -> Run:
    return kriging.METHOD.run(problem, kriging.KrigingOptions())


METHOD = replace(
    kriging.METHOD,
    name="auto",
    summary="Picks a method for each hole.",
    options=AutoOptions,
    run=_run,
    separates_thin=lambda options: True,
)
