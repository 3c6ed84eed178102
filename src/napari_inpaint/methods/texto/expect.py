"""What a wide hole is expected to hide, before any piece is chosen."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from napari_inpaint._util.progress import Work, each
from napari_inpaint.methods.kriging.wide import fill_wide
from napari_inpaint.methods.texto import tuning
from napari_inpaint.ops.axes import squared_norm, together
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.filters import local_mean, smoothed
from napari_inpaint.ops.membrane import membrane
from napari_inpaint.ops.pyramid import enlarge
from napari_inpaint.toolkit.guess import Guess, guess_in, levels_of
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.sections import cells_of, cropped, section_of
from napari_inpaint.toolkit.widths import section_side


class Expectation(NamedTuple):
    """Kriging's estimate, the best estimate, and the variance of the latter's error.

    Each is (1, channels, *space).
    """

    kriging: Tensor
    estimate: Tensor
    variance: Tensor


def _kriged(level: Problem, box: Box) -> Work[Tensor]:
    """Return a box of a level, with kriging's estimate in its hole."""
    outer = box.widened(max(box.shape) // tuning.KRIGING_MARGIN_DIVISOR, level.image)
    problem = replace(cropped(level, outer), wants_stages=False)
    parts = yield from fill_wide(problem, tuning.KRIGING_BORDER, composite=False)
    return box.relative_to(outer).cut(torch.where(problem.known, problem.image, parts.estimate))


def _best_of(guessed: Guess, kriging: Tensor, hole: Tensor, sigma: float) -> Tensor:
    """Move a guess towards kriging's, by the share KRIGING_SHARE doubt / (doubt + shown).

    The doubt is the guess's local variance, and `shown` is the local contrast in it, squared.
    """
    contrast = squared_norm(guessed.estimate - smoothed(guessed.estimate, sigma))
    shown = local_mean(contrast, hole, sigma)
    doubt = local_mean(guessed.variance.sum(1, keepdim=True), hole, sigma)
    return guessed.estimate.lerp(kriging, tuning.KRIGING_SHARE * doubt / (doubt + shown + 1e-12))


def _of_section(problem: Problem, width: int) -> Work[tuple[Box, Expectation]]:
    """Return a box around a compact hole, and what is expected in it.

    The estimate is made at the coarsest level. What it lacks beside the hole adds to its variance.
    """
    levels, box = levels_of(problem, width)
    zoom = 2 ** (len(levels) - 1)
    kriging = yield from _kriged(levels[-1], box)
    guessed = guess_in(levels[-1], box, width / zoom)
    hole = box.cut(levels[-1].target).float()
    estimate = _best_of(guessed, kriging, hole, width / zoom / tuning.SURENESS_DIVISOR)

    fine = box.scaled(zoom, problem.image)
    enlarged = partial(enlarge, shape=fine.shape, factor=zoom)
    kriging, estimate, variance = together(enlarged, kriging, estimate, guessed.variance)
    known = fine.cut(problem.known).float()
    detail = fine.cut(problem.image) - estimate
    detail_variance = local_mean(detail.square(), known, width / tuning.DETAIL_DIVISOR)
    return fine, Expectation(
        kriging=kriging,
        estimate=estimate + membrane(detail, known),
        variance=tuning.SPREAD**2 * variance + detail_variance,
    )


def expect(problem: Problem, width: int) -> Work[Expectation]:
    """Estimate one hole that is `width` across, section by section, from known pixels alone."""
    image = problem.image
    whole = Expectation(image.clone(), image.clone(), torch.zeros_like(image))
    cells = cells_of(problem.target, section_side(width, image.ndim - 2))
    for cell, part in each(cells):
        around, section = section_of(problem, cell, width + tuning.EXPECTATION_MARGIN)
        box, found = yield from part.run(_of_section(section, width))
        for picture, values in zip(whole, found, strict=True):
            view = box.cut(around.cut(picture))
            view.copy_(torch.where(box.cut(section.target), values, view))
    return whole
