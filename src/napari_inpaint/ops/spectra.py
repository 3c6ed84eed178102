"""Fourier transforms of real images, and estimates of their power. Laid out as `rfftn`."""

from collections.abc import Sequence
from math import pi

import torch
from scipy.fft import next_fast_len
from torch import Tensor

from napari_inpaint.ops.axes import (
    along,
    weighted_mean,
)

LAG_SIGMA = 12.0
"""The covariance is tapered over this many pixels. More keeps finer peaks, and more chance ones."""
FLOOR = 1e-3
"""Of the mean power, added at every frequency so that none is shut out."""
LEAST_EXPONENT = -20
"""This floor keeps out denormal numbers, which are very slow."""


def power_spectrum(image: Tensor, where: Tensor) -> Tensor:
    """Estimate each channel's power from some pixels of (1, channels, rows, columns).

    It is the transform of the tapered covariance (Blackman and Tukey), laid out as `rfft2`.
    """
    shape = image.shape[2:]
    centred = (image - weighted_mean(image, where.float())) * where
    covariance = torch.fft.irfft2(torch.fft.rfft2(centred).abs().square(), shape)
    covariance = covariance / covariance[..., :1, :1].clamp_min(1e-20)
    down, across = (signed_lags(length, image) for length in shape)
    taper = torch.exp(-0.5 * (down[:, None].square() + across.square()) / LAG_SIGMA**2)
    power: Tensor = torch.fft.rfft2(covariance * taper).real
    return power.clamp_min(0) + FLOOR


def filtered(image: Tensor, gain: Tensor) -> Tensor:
    """Multiply the spectrum of (batch, channels, rows, columns) by a `gain`."""
    result: Tensor = torch.fft.irfft2(torch.fft.rfft2(image) * gain, image.shape[2:])
    return result


def transform(values: Tensor, shape: Sequence[int]) -> Tensor:
    """Return the Fourier transform over the last axes, zero-padded to `shape`."""
    values = values.contiguous() if 0 in values.stride() else values  # which older MKL refuses
    spectrum: Tensor = torch.fft.rfftn(values, shape)
    return spectrum


def transform_back(spectrum: Tensor, shape: Sequence[int]) -> Tensor:
    """Invert `transform`."""
    values: Tensor = torch.fft.irfftn(spectrum, shape)
    return values


def signed_lags(length: int, like: Tensor) -> Tensor:
    """Return 0, 1, ..., -2, -1 with the device and precision of `like`."""
    lags: Tensor = torch.fft.fftfreq(length, 1 / length, dtype=like.real.dtype, device=like.device)
    return lags


def smooth_spectrum(power: Tensor, shape: tuple[int, ...], reach: float) -> Tensor:
    """Fade a covariance out with a Gaussian of `reach` pixels, which smooths its spectrum.

    `power` is (..., *frequencies) on a grid of `shape`. Along an axis of length n, the fade at a
    lag is exp((cos(2π lag / n) - 1) (n / 2π reach)²).
    """
    covariance = transform_back(power, shape)
    for axis, length in enumerate(shape):
        # A circular Gaussian has a positive transform, so power stays positive.
        angle = 2 * pi * signed_lags(length, power) / length
        sharpness = (length / (2 * pi * reach)) ** 2
        fade = ((angle.cos() - 1) * sharpness).clamp_min(LEAST_EXPONENT).exp()
        covariance.mul_(along(fade, axis, len(shape)))
    return transform(covariance, shape)


def fast_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """Round a shape up to even lengths with quick FFTs."""
    return tuple(2 * next_fast_len(-(-n // 2), real=True) for n in shape)


def laplacian_gain(shape: Sequence[int], like: Tensor) -> Tensor:
    """Return Σ_axes 4 sin²(π f), the magnitude of the discrete Laplacian's transfer function."""
    frequencies = (torch.fft.fftfreq(n, dtype=like.dtype, device=like.device) for n in shape)
    gains = [4 * torch.sin(pi * frequency).square() for frequency in frequencies]
    gains[-1] = gains[-1][: shape[-1] // 2 + 1]
    return sum((along(gain, axis, len(shape)) for axis, gain in enumerate(gains[:-1])), gains[-1])
