"""Draw a hole several times, and keep the most typical fill."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from torch import Tensor

from napari_inpaint._util.progress import Work, each
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.filters import smoothed
from napari_inpaint.toolkit.interface import Problem

DRAWS = 6
"""Of a wide hole. More make the kept one more typical, and each takes as long as the first."""
DRAW_SPACING = 1 << 16
"""Each draw takes the noise of a place this many pixels further on."""
LAYOUT_SIGMA = 2.0
"""Draws are compared without detail finer than this, in which all differ alike."""
T = TypeVar("T")


def draw_several(problem: Problem, count: int, draw: Callable[[Problem], Work[T]]) -> Work[list[T]]:
    """Run `draw` on a 2-D problem so many times, each with other noise. No stages are kept."""
    results = []
    for number, part in each(range(count)):
        noise = problem.noise.moved(np.array([number * DRAW_SPACING, 0]))
        work = draw(replace(problem, noise=noise, wants_stages=False))
        results.append((yield from part.run(work)))
    return results


def most_typical(draws: Tensor, hole: Tensor) -> int:
    """Return argmin_k Σ_hole |G * draw_k - mean(G * draws)|, the layout nearest to the mean.

    `draws` is (draws, channels, rows, columns), and `hole` is (1, 1, rows, columns).
    """
    box = Box.around(hole, 0)
    layouts = smoothed(box.cut(draws), LAYOUT_SIGMA) * box.cut(hole)
    distances = (layouts - layouts.mean(0)).abs().sum((1, 2, 3))
    return int(distances.argmin())
