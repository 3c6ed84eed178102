"""Conditional simulation in a batch of crops or windows."""

from dataclasses import dataclass

import torch
from torch import Tensor

from napari_inpaint._util.progress import Phase, Work
from napari_inpaint.methods.kriging.estimate import Texture, strongest
from napari_inpaint.methods.kriging.model import SpotNoise
from napari_inpaint.methods.kriging.points import Points
from napari_inpaint.methods.kriging.solve import krige
from napari_inpaint.methods.kriging.variance import conditional_variance
from napari_inpaint.ops.axes import mix
from napari_inpaint.ops.noise import Noise
from napari_inpaint.ops.pyramid import extend, trim
from napari_inpaint.ops.spectra import transform, transform_back
from napari_inpaint.toolkit.simulation import Simulation

SOLVING = Phase("", 0, 0.6)
FINDING_SPREAD = Phase("", 0.6, 1)
ONLY_SOLVING = Phase()


@dataclass(frozen=True)
class Condition:
    """The pixels that a sample must continue. Images are (batch, channels, *space)."""

    image: Tensor
    trend: Tensor
    """The model's mean."""
    rim: Tensor
    """The mask of those pixels."""
    spread_at: Tensor | None
    """Where the conditional standard deviation is wanted, if anywhere."""


def condition_sample(
    model: SpotNoise, sample: Tensor, basis: Tensor, given: Condition
) -> Work[Simulation]:
    """Turn a free `sample` F of a model, (batch, fields, channels, *shape), into a conditional one.

    With u the image, m its trend and * kriging from the rim (the slide "Application with a
    Gaussian texture model"),

        estimate = m + (u - m)*,    innovation = F - F*.

    The model is of the components along `basis`, (batch, channels, components).
    """

    def in_channels(fields: Tensor, matrix: Tensor) -> Tensor:
        return mix(matrix, trim(fields.flatten(1, 2), given.image.shape[2:]))

    components = mix(basis.mT, given.image - given.trend)
    residual = extend(components, model.shape).view_as(sample)
    rim = Points.of(extend(given.rim, model.shape))
    solving = ONLY_SOLVING if given.spread_at is None else SOLVING
    kriged_image, kriged_sample = yield from solving.run(krige(model, rim, [residual, sample]))
    spread = torch.zeros_like(given.image)
    if given.spread_at is not None:
        at = Points.of(extend(given.spread_at, model.shape))
        variance = yield from FINDING_SPREAD.run(conditional_variance(model, rim, at))
        spread = in_channels(variance, basis.square()).sqrt()
    estimate = given.trend + in_channels(kriged_image, basis)
    innovation = in_channels(sample - kriged_sample, basis)
    return Simulation(estimate, innovation, spread)


def _made_coherent(white: Tensor, coherence: Tensor, shape: tuple[int, ...]) -> Tensor:
    """Correlate each component's noise W with the strongest one's, W₀, and keep it white.

    At each frequency, with c the coherence, it becomes c W₀ + √(1 - |c|²) W.
    """
    spectrum = transform(white, shape)
    own = (1 - coherence.abs().square()).clamp_min(0).sqrt()
    strongest(own).copy_(1 - strongest(coherence).real)  # there W is W₀, so the shares sum to 1
    return transform_back(coherence * strongest(spectrum) + own * spectrum, shape)


def simulate(texture: Texture, noise: Noise, given: Condition) -> Work[Simulation]:
    """Draw a conditional sample of an estimated texture."""
    model = texture.model
    # Drawn in the image's own channels, so that overlapping windows draw the same.
    white = mix(texture.basis.mT, noise.white(given.image.shape[1], model.shape))
    if texture.coherence is not None:
        white = _made_coherent(white, texture.coherence, model.shape)
    sample = model.sample(white[:, :, None])
    return (yield from condition_sample(model, sample, texture.basis, given))
