"""What a wide hole is expected to hide, before any piece is chosen."""

from collections.abc import Generator
from functools import partial
from math import ceil, log2
from typing import NamedTuple

import torch
from torch import Tensor

from napari_inpaint.methods.base import Problem, part_of, relay
from napari_inpaint.methods.scales import Frame, pyramid
from napari_inpaint.methods.sections import cells_of, section_of
from napari_inpaint.methods.structure.guess import Guess, guess_reduced
from napari_inpaint.methods.texto.start import gaussian_start
from napari_inpaint.ops.filters import local_mean, smoothed, squared_norm
from napari_inpaint.ops.membrane import membrane
from napari_inpaint.ops.pyramid import enlarge

COARSE_WIDTH = {2: 40, 3: 14}
"""By number of axes: structure is decided where the hole is at most this wide."""
LEAST_SECTION = {2: 64, 3: 24}
FRAME_MARGIN, GUESS_MARGIN = 1 / 4, 1 / 3
"""Over the hole's width: around the hole, and for the network around that."""
KRIGING_SHARE = 0.8
"""Of the estimate, where the network shows nothing that it is sure of."""
SPREAD = 0.9
"""The estimate's error over the network's own, which kriging's share lessens."""


class Expectation(NamedTuple):
    """Kriging's estimate, the best estimate, and the variance of the latter's error."""

    kriging: Tensor
    estimate: Tensor
    variance: Tensor


def section_side(width: int, ndim: int) -> int:
    """Return the length of the sections in which a hole of this width is filled."""
    return max(5 * width // 2, LEAST_SECTION[ndim])


def levels_of(problem: Problem, width: int) -> tuple[list[Problem], Frame]:
    """Return a problem's levels, finest first, and a frame around the hole in the coarsest."""
    levels = pyramid(problem, max(0, ceil(log2(width / COARSE_WIDTH[problem.image.ndim - 2]))))
    margin = int(FRAME_MARGIN * width / 2 ** (len(levels) - 1)) + 2
    return levels, Frame.around(levels[-1].target, margin)


def guess_in(level: Problem, frame: Frame, width: float) -> Guess:
    """Return the network's guess for a frame, around a hole that is `width` across."""
    outer = frame.widened(round(GUESS_MARGIN * width), level.image)
    answers = guess_reduced(outer.cut(level.image), outer.cut(level.known), width, level.network)
    return Guess(*map(frame.relative_to(outer).cut, answers))


def _best_of(guessed: Guess, kriging: Tensor, hole: Tensor, sigma: float) -> Tensor:
    """Move a guess towards kriging's, the more as its variance exceeds the contrast it shows."""
    contrast = squared_norm(guessed.estimate - smoothed(guessed.estimate, sigma))
    shown = local_mean(contrast, hole, sigma)
    doubt = local_mean(guessed.variance.sum(1, keepdim=True), hole, sigma)
    return guessed.estimate.lerp(kriging, KRIGING_SHARE * doubt / (doubt + shown + 1e-12))


def _of_section(problem: Problem, width: int) -> Generator[float, None, tuple[Frame, Tensor]]:
    """Return a frame, and in it the channels of each part of an `Expectation`.

    The estimate is made at the coarsest level. What it lacks beside the hole adds to its variance.
    """
    levels, frame = levels_of(problem, width)
    factor = 2 ** (len(levels) - 1)
    kriging = yield from gaussian_start(levels[-1], frame, published=False)
    guessed = guess_in(levels[-1], frame, width / factor)
    hole = frame.cut(levels[-1].target).float()
    estimate = _best_of(guessed, kriging, hole, width / factor / 6)

    fine = frame.scaled(factor, problem.image)
    image, known = fine.cut(problem.image), fine.cut(problem.known).float()
    coarse = torch.cat([kriging, estimate, guessed.variance], 1)
    kriging, estimate, variance = enlarge(coarse, fine.shape, factor).chunk(3, 1)
    detail = image - estimate
    detail_variance = local_mean(detail.square(), known, width / 8)
    parts = kriging, estimate + membrane(detail, known), SPREAD**2 * variance + detail_variance
    return fine, torch.cat(parts, 1)


def expect(problem: Problem, width: int) -> Generator[float, None, Expectation]:
    """Estimate one hole that is `width` across, from known pixels alone. Yield the share done."""
    parts = torch.cat([problem.image, problem.image, torch.zeros_like(problem.image)], 1)
    cells = cells_of(problem.target, section_side(width, problem.image.ndim - 2))
    for number, cell in enumerate(cells):
        around, section = section_of(problem, cell, width + 16)
        work = _of_section(section, width)
        frame, values = yield from relay(work, partial(part_of, number, len(cells)))
        view = frame.cut(around.cut(parts))
        view.copy_(torch.where(frame.cut(section.target), values, view))
    return Expectation(*parts.chunk(3, 1))
