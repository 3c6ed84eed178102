"""Fill with kriging, as `auto`'s choice for a hole or for what the network leaves."""

from dataclasses import replace
from typing import NamedTuple

from torch import Tensor

from napari_inpaint._util.progress import Phase, Step, Work, relay
from napari_inpaint.methods import kriging
from napari_inpaint.ops.axes import extent_of
from napari_inpaint.ops.boxes import Box
from napari_inpaint.toolkit.interface import Fill, Problem, Run
from napari_inpaint.toolkit.sections import cropped

KRIGING = Phase("kriging")


class Kriged(NamedTuple):
    """Kriging's fill, and the pictures of its stages if the problem wants them."""

    fill: Fill
    stages: dict[str, Tensor]


def _keeping_stages(problem: Problem, innovation: float) -> Work[Kriged]:
    options = kriging.KrigingOptions(innovation=0.0 if problem.is_noiseless else innovation)
    stages = {}

    def keep(step: Step) -> Step:
        if step.values is not None and problem.wants_stages:
            stages[step.stage] = step.values
        return Step(step.fraction)

    fill = yield from relay(kriging.METHOD.run(problem, options), keep)
    return Kriged(fill, stages)


def kriged(problem: Problem, innovation: float) -> Work[Kriged]:
    """Run kriging on only the surroundings that it needs. Its stages are returned, not reported."""
    if problem.thin:
        return (yield from _keeping_stages(problem, innovation))
    margin = kriging.METHOD.margin(tuple(extent_of(problem.target)), problem.thin)
    box = Box.around(problem.target, margin)
    fill, stages = yield from _keeping_stages(cropped(problem, box), innovation)
    fill = replace(fill, values=box.pasted(fill.values, problem.image))
    stages = {name: box.pasted(values, problem.image) for name, values in stages.items()}
    return Kriged(fill, stages)


def by_kriging(problem: Problem, innovation: float) -> Run:
    """Fill with kriging, whose own estimate is then also the stage `estimate`."""
    fill, stages = yield from KRIGING.run(kriged(problem, innovation))
    if problem.wants_stages:
        stages["estimate"] = stages["kriging"]
    for name, values in stages.items():
        yield KRIGING.finished(values, name)
    return fill
