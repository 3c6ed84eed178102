"""Fill a long or scattered hole one compact section at a time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import torch
from torch import Tensor

from napari_inpaint._util.progress import Step, Work, each, relay
from napari_inpaint.ops.blending import soften_outline
from napari_inpaint.ops.boxes import Box
from napari_inpaint.toolkit.interface import Problem

LEAST_USABLE_SHARE = 0.25
"""Of a box's known pixels. More keeps a fill nearer to a `source`, and further from its rim."""
OUTLINE_RIM = 8
"""The known pixels that show what a usual step beside the outline is."""
Synthesis = Work[Tensor]
"""Work that returns its crop, with the hole filled."""


def cropped(problem: Problem, box: Box) -> Problem:
    """Return a box of a problem. Its exemplar lies elsewhere if little here is usable."""
    image = box.cut(problem.image)
    known = box.cut(problem.known)
    has_little = bool(box.cut(problem.usable).sum() <= LEAST_USABLE_SHARE * known.sum())
    displaced = problem.displaced[0] or has_little
    learnt = box.moved_onto(problem.usable) if displaced else box
    is_own_exemplar = problem.exemplar is problem.image and not displaced
    return replace(
        problem,
        image=image,
        known=known,
        target=box.cut(problem.target),
        exemplar=image if is_own_exemplar else learnt.cut(problem.exemplar),
        usable=learnt.cut(problem.usable),
        displaced=(displaced,),
        noise=problem.noise.moved(box.start),
    )


def cells_of(target: Tensor, side: int) -> list[Box]:
    """Divide a hole among boxes of up to `side` across."""
    cells = list(Box.around(target, 0).cells(side))
    return cells if len(cells) == 1 else [cell for cell in cells if cell.cut(target).any()]


def section_of(problem: Problem, cell: Box, margin: int) -> tuple[Box, Problem]:
    """Return the surroundings of a cell, and in them the problem of filling that cell alone."""
    box = cell.widened(margin, problem.image)
    section = cropped(problem, box)
    nothing = torch.zeros_like(section.target)
    target = cell.relative_to(box).pasted(cell.cut(problem.target), nothing)
    return box, replace(section, target=target)


def close_to_hole(problem: Problem, margin: int, work: Callable[[Problem], Synthesis]) -> Synthesis:
    """Run `work` on the part of a large crop that lies within `margin` pixels of the hole."""
    box = Box.around(problem.target, margin)

    def widen(step: Step) -> Step:
        if step.values is None:
            return step
        return replace(step, values=box.pasted(step.values, problem.image))

    filled = yield from relay(work(cropped(problem, box)), widen)
    return box.pasted(filled, problem.image)


def by_sections(
    problem: Problem, side: int, margin: int, work: Callable[[Problem], Synthesis]
) -> Synthesis:
    """Run `work` on sections up to `side` across, each with `margin` pixels of surroundings.

    A finished section is known to the next, which continues it but never learns from it.
    """
    cells = cells_of(problem.target, side)
    if len(cells) == 1:
        return (yield from work(problem))
    image = problem.image.clone()
    known = problem.known.clone()
    current = replace(problem, image=image, known=known)
    stages: dict[str, Tensor] = {}

    def widen(step: Step, box: Box, own: Tensor, is_last: bool) -> Step:
        """Add a section's picture of a stage to the whole, which is shown with the last."""
        if step.values is None:
            return Step(step.fraction, step.stage)
        if step.stage not in stages:
            stages[step.stage] = problem.image.clone()
        view = box.cut(stages[step.stage])
        view.copy_(torch.where(own, step.values, view))
        return Step(step.fraction, step.stage, stages[step.stage] if is_last else None)

    for cell, part in each(cells):
        box, section = section_of(current, cell, margin)
        in_whole = partial(widen, box=box, own=section.target, is_last=cell is cells[-1])
        filled = yield from part.run(relay(work(section), in_whole))
        section.image.copy_(torch.where(section.target, filled, section.image))
        section.known.logical_or_(section.target)
    return image


def with_soft_outline(problem: Problem, filled: Tensor) -> Tensor:
    """Apply `soften_outline` to a whole crop."""
    box = Box.around(problem.target, OUTLINE_RIM)
    softened = soften_outline(box.cut(filled), box.cut(problem.target), box.cut(problem.known))
    return box.pasted(softened, filled)
