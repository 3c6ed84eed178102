"""Fill a long or scattered hole one compact section at a time."""

from collections.abc import Callable, Generator
from dataclasses import replace

import torch
from torch import Tensor

from napari_inpaint.methods.base import Problem, Step, part_of, relay
from napari_inpaint.methods.scales import Frame

Synthesis = Generator[Step, None, Tensor]


def cells_of(target: Tensor, side: int) -> list[Frame]:
    """Divide a hole among boxes of up to `side` across."""
    cells = list(Frame.around(target, 0).cells(side))
    return cells if len(cells) == 1 else [cell for cell in cells if cell.cut(target).any()]


def section_of(problem: Problem, cell: Frame, margin: int) -> tuple[Frame, Problem]:
    """Return the surroundings of a cell, and in them the problem of filling that cell alone."""
    frame = cell.widened(margin, problem.image)
    section = frame.crop(problem)
    nothing = torch.zeros_like(section.target)
    target = cell.relative_to(frame).pasted(cell.cut(problem.target), nothing)
    return frame, replace(section, target=target)


def close_to_hole(problem: Problem, margin: int, work: Callable[[Problem], Synthesis]) -> Synthesis:
    """Run `work` on the part of a large crop that lies within `margin` pixels of the hole."""
    frame = Frame.around(problem.target, margin)

    def widen(step: Step) -> Step:
        if step.values is None:
            return step
        return replace(step, values=frame.pasted(step.values, problem.image))

    return frame.pasted((yield from relay(work(frame.crop(problem)), widen)), problem.image)


def by_sections(
    problem: Problem, side: int, margin: int, work: Callable[[Problem], Synthesis]
) -> Synthesis:
    """Run `work` on sections up to `side` across, each with `margin` pixels of surroundings.

    A finished section is known to the next, which continues it but never learns from it.
    """
    cells = cells_of(problem.target, side)
    if len(cells) == 1:
        return (yield from work(problem))
    image, known = problem.image.clone(), problem.known.clone()
    current = replace(problem, image=image, known=known)
    stages: dict[str, Tensor] = {}
    for number, cell in enumerate(cells):
        frame, section = section_of(current, cell, margin)

        def widen(
            step: Step, number: int = number, frame: Frame = frame, own: Tensor = section.target
        ) -> Step:
            fraction = part_of(number, len(cells), step.fraction)
            if step.values is None:
                return Step(fraction, step.stage)
            if step.stage not in stages:
                stages[step.stage] = problem.image.clone()
            view = frame.cut(stages[step.stage])
            view.copy_(torch.where(own, step.values, view))
            return Step(
                fraction, step.stage, stages[step.stage] if number == len(cells) - 1 else None
            )

        filled = yield from relay(work(section), widen)
        section.image.copy_(torch.where(section.target, filled, section.image))
        section.known.logical_or_(section.target)
    return image
