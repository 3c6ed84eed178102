"""Keep a sample from inventing blots where its surroundings are calm but for a few objects."""

import torch
from torch import Tensor

from napari_inpaint.methods.kriging import tuning
from napari_inpaint.ops.axes import weighted_mean
from napari_inpaint.ops.bands import bands_of
from napari_inpaint.ops.filters import dilate, local_mean
from napari_inpaint.toolkit.interface import Problem


def calmed(innovation: Tensor, problem: Problem) -> Tensor:
    """Give no band of (batch, channels, *space) more energy than the calmer surroundings suggest.

    Each band is scaled by √min(1, allowance calm / found), where `found` is its mean energy in the
    hole, and `calm` is a low quantile of the image's local energy around the hole.

    A Gaussian model spreads the contrast of a few spots or edges over the whole hole. That passes
    in one picture, but not where the same blots would stand in every plane of a stack.
    """
    known = problem.known.float()
    hole = problem.target.float()
    stand_in = local_mean(problem.image, known, tuning.CALM_FILL_SIGMA)
    image = torch.where(problem.known, problem.image, stand_in)
    ring = dilate(problem.target, tuning.CALM_RING) & problem.known
    drawn_bands = bands_of(innovation * hole).unbind(2)
    real_bands = bands_of(image).unbind(2)
    bands = zip(drawn_bands, real_bands, tuning.CALM_SIGMAS, tuning.CALM_ALLOWANCES, strict=True)
    result = torch.zeros_like(innovation)
    for drawn, real, sigma, allowance in bands:
        energy = local_mean(real.square(), known, sigma).where(ring, torch.nan)
        found = weighted_mean(drawn.square(), hole)
        # torch ranks in float64 there, which not every GPU has.
        calm = energy.flatten(2).cpu().nanquantile(tuning.CALM_SHARE, 2).to(found).view_as(found)
        ratio = (allowance * calm / (found + 1e-12)).nan_to_num(1)  # NaN if there is no ring
        result += drawn * ratio.clamp(max=1).sqrt()
    return result
