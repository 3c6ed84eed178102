"""One step of Lucas and Kanade's method (1981), for every cell of a flow at once.

With T the template, r = T - the warped witness, w the pixels' weights and c an offset in
brightness, the step d minimises Σ w (r - ∇T·d - c)² + stiffness |d|² around each cell.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement
from math import pi, sqrt
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint.ops.axes import space_axes, together, total
from napari_inpaint.ops.filters import blur
from napari_inpaint.recovery import tuning


def slopes_of(image: Tensor) -> list[Tensor]:
    """Return the central difference along each axis, or 0 along one of a single pixel."""
    return [
        torch.gradient(image, dim=axis)[0] if image.shape[axis] > 1 else 0 * image
        for axis in space_axes(image)
    ]


def cell_means(values: Tensor) -> Tensor:
    """Average (batch, count, *space) over cells, with zeros past the edge."""
    pool = F.avg_pool2d if values.ndim == 4 else F.avg_pool3d
    missing = [-length % tuning.CELL for length in values.shape[2:]]
    padding = [pixels for after in reversed(missing) for pixels in (0, after)]
    return pool(F.pad(values, padding), tuning.CELL)


class _Moments(NamedTuple):
    """The sums that a step needs, each (batch, witnesses, *cells).

    The terms t are the slope along each axis, and last the misfit r.
    """

    weight: Tensor
    """Σ w"""
    firsts: list[Tensor]
    """Σ w t_i"""
    seconds: dict[tuple[int, int], Tensor]
    """Σ w t_i t_j, for i ≤ j"""

    @classmethod
    def in_cells(cls, slopes: list[Tensor], misfit: Tensor, weight: Tensor) -> "_Moments":
        terms = [*slopes, misfit]
        weighted = [weight * term for term in terms]
        pairs = combinations_with_replacement(range(len(terms)), 2)
        seconds = {(i, j): cell_means(weighted[i] * terms[j]) for i, j in pairs}
        return cls(cell_means(weight), [cell_means(term) for term in weighted], seconds)

    def summed(self, over: Callable[[Tensor], Tensor]) -> "_Moments":
        """Sum each of them over several cells."""
        weight, *others = together(over, self.weight, *self.firsts, *self.seconds.values())
        firsts = others[: len(self.firsts)]
        seconds = others[len(self.firsts) :]
        return _Moments(weight, firsts, dict(zip(self.seconds, seconds, strict=True)))

    def after(self, step: list[Tensor]) -> "_Moments":
        """Put r - ∇T·step in the place of r. Σ w r² stays, which makes the next step warier."""
        misfit = len(step)
        firsts = list(self.firsts)
        seconds = dict(self.seconds)
        for axis, length in enumerate(step):
            firsts[misfit] = firsts[misfit] - length * firsts[axis]
            for other in range(len(step)):
                of_slopes = seconds[min(axis, other), max(axis, other)]
                seconds[other, misfit] = seconds[other, misfit] - length * of_slopes
        return _Moments(self.weight, firsts, seconds)


def _solve(matrix: list[list[Tensor]], vector: list[Tensor]) -> list[Tensor]:
    """Solve a small positive system at every cell, by eliminating its first unknown."""
    if not vector:
        return []
    pivot, *top_row = matrix[0]
    smaller_matrix = []
    smaller_vector = []
    for (leading, *row), value in zip(matrix[1:], vector[1:], strict=True):
        ratio = leading / pivot
        smaller_matrix.append([own - ratio * top for own, top in zip(row, top_row, strict=True)])
        smaller_vector.append(value - ratio * vector[0])
    rest = _solve(smaller_matrix, smaller_vector)
    of_rest = sum(top * unknown for top, unknown in zip(top_row, rest, strict=True))
    return [(vector[0] - of_rest) / pivot, *rest]


def _least_squares(moments: _Moments, area: float) -> list[Tensor]:
    """Return the step along each axis. A weight that sums to 1 stands for `area` pixels.

        d = (S_∇∇ + stiffness)⁻¹ S_∇r,   belief = 1 - chance S_rr / (d·S_∇r)

    S are the moments about the terms' means, which takes c out. The step is d times its belief, so
    it is 0 where it gains no more than chance would.
    """
    misfit = len(moments.firsts) - 1
    axes = range(misfit)
    weight = moments.weight + 1e-6
    centred = {}
    for (i, j), second in moments.seconds.items():
        centred[i, j] = centred[j, i] = second - moments.firsts[i] * moments.firsts[j] / weight
    squares = centred[misfit, misfit].clamp_min(0)
    strength = sum(centred[axis, axis].abs() for axis in axes)
    stiffness = tuning.CAUTION * squares / weight + tuning.DAMPING * strength + 1e-12
    matrix = [[centred[i, j] for j in axes] for i in axes]
    for axis in axes:
        matrix[axis][axis] = matrix[axis][axis] + stiffness
    pull = [centred[axis, misfit] for axis in axes]
    step = _solve(matrix, pull)

    gain = sum(step[axis] * pull[axis] for axis in axes)
    chance = tuning.LEAST_STEP_GAIN + tuning.CHANCE_PIXELS / (area * weight)
    belief = (1 - chance * squares / (gain + 1e-20)).clamp(0, 1)
    longest = tuning.LONGEST_STEP
    return [(belief * length).nan_to_num(0).clamp(-longest, longest) for length in step]


def correction(template: Tensor, misfit: Tensor, weight: Tensor) -> Tensor:
    """Return a step for the whole box, plus one for each cell: (batch, witnesses, axes, *cells).

    `template` is (batch, 1, *space), and `misfit` and `weight` are (batch, witnesses, *space).
    """
    ndim = template.ndim - 2
    moments = _Moments.in_cells(slopes_of(template), misfit, weight)
    whole = _least_squares(moments.summed(total), tuning.CELL**ndim)
    nearby = moments.after(whole).summed(lambda cells: blur(cells, tuning.FLOW_SIGMA))
    # A Gaussian averages noise as well as a square of this side.
    side = 2 * sqrt(pi) * tuning.FLOW_SIGMA * tuning.CELL
    local = _least_squares(nearby, side**ndim)
    return torch.stack(whole, 2) + torch.stack(local, 2)
