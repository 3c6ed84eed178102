"""Give white noise, or an optimiser's steps, the spectrum of a texture."""

import torch
from torch import Tensor

from napari_inpaint.ops.filters import weighted_mean

LAG_SIGMA = 12.0
"""The covariance is tapered over this many pixels. More keeps finer peaks, and more chance ones."""
FLOOR = 1e-3
"""Of the mean power, added at every frequency so that none is shut out."""


def power_spectrum(image: Tensor, where: Tensor) -> Tensor:
    """Estimate each channel's power from some pixels of (1, channels, rows, columns).

    It is the transform of the tapered covariance (Blackman and Tukey), laid out as `rfft2`.
    """
    shape = image.shape[2:]
    centred = (image - weighted_mean(image, where.float())) * where
    covariance = torch.fft.irfft2(torch.fft.rfft2(centred).abs().square(), shape)
    covariance = covariance / covariance[..., :1, :1].clamp_min(1e-20)
    down, across = (
        torch.fft.fftfreq(n, 1 / n, dtype=image.dtype, device=image.device) for n in shape
    )
    taper = torch.exp(-0.5 * (down[:, None].square() + across.square()) / LAG_SIGMA**2)
    power: Tensor = torch.fft.rfft2(covariance * taper).real
    return power.clamp_min(0) + FLOOR


def filtered(image: Tensor, gain: Tensor) -> Tensor:
    """Multiply the spectrum of (batch, channels, rows, columns) by a `gain`."""
    result: Tensor = torch.fft.irfft2(torch.fft.rfft2(image) * gain, image.shape[2:])
    return result
