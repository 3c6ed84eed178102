"""Oriented filters for thin lines."""

from collections.abc import Iterator
from math import ceil, cos, pi, sin

import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint.ops.spectra import fast_shape, signed_lags

FLANK = 2.0
"""A line is set against what lies so many times its half width to either side."""


def ridges(
    plane: Tensor, half_width: float, length: float, orientations: int
) -> Iterator[tuple[Tensor, Tensor]]:
    """Yield, for each orientation, by how much a line is darker and brighter than both its sides.

    With S the plane, (rows, columns), under a Gaussian of `length` along the line and half of
    `half_width` across it, and d the step to a side:

        brighter = S(x) - max(S(x + d), S(x - d)),    darker = min(S(x + d), S(x - d)) - S(x).

    Unlike a Hessian, this does not answer to an edge.
    """
    reach = ceil(FLANK * half_width)
    margin = ceil(2 * length) + reach
    rows, columns = plane.shape
    shape = fast_shape((rows + 2 * margin, columns + 2 * margin))
    padding = (margin, shape[1] - columns - margin, margin, shape[0] - rows - margin)
    spectrum = torch.fft.rfft2(F.pad(plane[None], padding, "replicate")[0])
    y = 2 * pi / shape[0] * signed_lags(shape[0], plane)[:, None]
    x = 2 * pi / shape[1] * signed_lags(shape[1], plane)[: spectrum.shape[1]].abs()
    for angle in (pi * n / orientations for n in range(orientations)):
        along = (y * sin(angle) + x * cos(angle)) * length
        across = (y * cos(angle) - x * sin(angle)) * (half_width / 2)
        gain = along.square_().add_(across.square_()).clamp_(max=60).mul_(-0.5).exp_()
        smooth = torch.fft.irfft2(spectrum * gain, shape)
        down = round(FLANK * half_width * cos(angle))
        right = round(-FLANK * half_width * sin(angle))
        centre, one, other = (
            smooth.narrow(0, margin + way * down, rows).narrow(1, margin + way * right, columns)
            for way in (0, 1, -1)
        )
        yield torch.minimum(one, other).sub_(centre), centre - torch.maximum(one, other)


def strongest_ridges(plane: Tensor, half_width: float, length: float, orientations: int) -> Tensor:
    """Return the greatest of `ridges` over the orientations, (2, rows, columns)."""
    best = plane.new_full((2, *plane.shape), -torch.inf)
    for responses in ridges(plane, half_width, length, orientations):
        for own, response in zip(best, responses, strict=True):
            torch.maximum(own, response, out=own)
    return best
