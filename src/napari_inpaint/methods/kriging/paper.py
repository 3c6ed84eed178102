"""Kriging as published: one stationary model, whose spot is the usable pixels.

Galerne and Leclaire (2017), https://doi.org/10.1137/16M1109047. The formulas are on the slide
"Application with a Gaussian texture model".
"""

import torch
from torch import Tensor

from napari_inpaint._util.progress import Work
from napari_inpaint.methods.kriging import KrigingOptions
from napari_inpaint.methods.kriging.model import NUGGET, TINY, SpotNoise
from napari_inpaint.methods.kriging.simulate import Condition, condition_sample
from napari_inpaint.methods.kriging.stages import with_stages
from napari_inpaint.ops.axes import extent_of, total, weighted_mean
from napari_inpaint.ops.filters import dilate
from napari_inpaint.ops.pyramid import extend
from napari_inpaint.ops.spectra import fast_shape, transform
from napari_inpaint.toolkit.interface import Problem, Run
from napari_inpaint.toolkit.simulation import Simulation

COLOUR_NUGGET = 1e-3
"""Of the variance. The paper's colour model has rank one at each frequency, so it needs this."""


def _spot_noise(
    exemplar: Tensor, usable: Tensor, shape: tuple[int, ...]
) -> tuple[Tensor, SpotNoise]:
    """Return the mean m of the usable pixels ω, and the model F = t * W on a grid of `shape`.

    The spot is t = (exemplar - m) / √|ω| in ω, and zero elsewhere. The exemplar is
    (1, channels, *space), and all its channels are one field.
    """
    mean = weighted_mean(exemplar, usable)
    spot = (exemplar - mean) * usable / total(usable).sqrt()
    variance = total(spot.square()).mean(1, keepdim=True)
    share = COLOUR_NUGGET if exemplar.shape[1] > 1 else NUGGET
    nugget = share * variance + TINY
    spectrum = transform(extend(spot, shape), shape)
    return mean, SpotNoise(spectrum[:, None], nugget[:, None], shape)


def fill_as_published(problem: Problem, border: int) -> Work[Simulation]:
    """Draw m + (u - m)* + F - F* for one hole, where * is kriging from a rim `border` deep."""
    image = problem.image
    sizes = zip(image.shape[2:], extent_of(problem.target), strict=True)
    shape = fast_shape([n + across + 2 * border for n, across in sizes])  # no lag wraps around
    mean, model = _spot_noise(problem.exemplar, problem.usable.float(), shape)
    white = problem.noise.white(model.white_channels, shape)
    sample = model.sample(white[:, None])
    rim = dilate(problem.target, border) & problem.known
    given = Condition(image, mean, rim, problem.target if problem.wants_stages else None)
    identity = torch.eye(model.channels, dtype=image.dtype, device=image.device)[None]
    return (yield from condition_sample(model, sample, identity, given))


def fill(problem: Problem, options: KrigingOptions) -> Run:
    """Fill one hole with mean + kriging component + innovation."""
    return with_stages(fill_as_published(problem, options.border), problem, options.innovation)
