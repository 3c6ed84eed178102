"""Smooth interpolation into holes."""

import torch
from torch import Tensor

from napari_inpaint.ops.filters import neighbour_sum, weighted_mean
from napari_inpaint.ops.pyramid import enlarge, halve


def membrane(image: Tensor, weight: Tensor, sweeps: int = 3) -> Tensor:
    """Keep `image` where `weight` is 1, and fill where it is 0 with a nearly harmonic surface.

    Each scale starts from the coarser one's answer, so a few Jacobi sweeps are enough.
    """
    return _relax(image * weight, weight, sweeps)


def _relax(weighted: Tensor, weight: Tensor, sweeps: int) -> Tensor:
    if max(weighted.shape[2:]) <= 2:
        return weighted_mean(weighted / weight.clamp_min(1e-20), weight).expand_as(weighted)
    coarse, coverage = halve(weighted), halve(weight)
    # A coarse pixel that is half known counts as known.
    boost = 1 / coverage.clamp_min(0.5)
    surface = enlarge(_relax(coarse * boost, coverage * boost, sweeps), weighted.shape[2:])
    free = 1 - weight
    surface = torch.addcmul(weighted, surface, free)
    free = free / (2 * (weighted.ndim - 2))
    for _ in range(sweeps):
        surface = torch.addcmul(weighted, neighbour_sum(surface), free)
    return surface
