"""A stationary Gaussian model of what the witnesses miss, which is learnt on the ring."""

from typing import NamedTuple

import torch
from torch import Tensor

from napari_inpaint.ops.axes import space_axes, total, weighted_mean
from napari_inpaint.ops.pyramid import extend, trim
from napari_inpaint.ops.spectra import fast_shape, smooth_spectrum, transform, transform_back
from napari_inpaint.recovery import tuning


class Field(NamedTuple):
    """A periodic field of unit variance, whose covariance C is a convolution."""

    power: Tensor
    """(batch, channels, *frequencies): the transform of C."""
    shape: tuple[int, ...]
    """Its period, which holds the box."""

    @classmethod
    def like(cls, example: Tensor, weight: Tensor) -> "Field":
        """Smooth the periodogram of (batch, channels, *space), tapered by the root of `weight`."""
        shape = fast_shape(example.shape[2:])
        taper = (weight / total(weight).clamp_min(1e-20)).sqrt()
        spectrum = transform(example * taper, shape)
        power = smooth_spectrum(spectrum * spectrum.conj(), shape, tuning.RESIDUAL_REACH)
        variance = weighted_mean(example.square(), weight) + 1e-12
        return cls(power.real.clamp_min(0) / variance + tuning.SPECTRUM_FLOOR, shape)

    def _filtered(self, values: Tensor, gain: Tensor) -> Tensor:
        return transform_back(transform(values, self.shape).mul_(gain), self.shape)

    def sample(self, white: Tensor) -> Tensor:
        """Return C^½ white, over the whole period."""
        return self._filtered(white, self.power.sqrt())

    def interpolated(self, values: Tensor, known: Tensor) -> Tensor:
        """Minimise xᵀ C⁻¹ x over the pixels that are not `known`, with 0 past the box.

        It takes `SOLVING_STEPS` of conjugate gradients, with C as the preconditioner.
        """
        free = extend(~known, self.shape)
        precision = 1 / self.power

        def dot(first: Tensor, second: Tensor) -> Tensor:
            return total(first * second)

        solution = extend(values, self.shape) * ~free
        residual = -self._filtered(solution, precision) * free
        direction = torch.zeros_like(residual)
        previous_size = residual.new_ones(1)
        for _ in range(tuning.SOLVING_STEPS):
            preconditioned = self._filtered(residual, self.power) * free
            size = dot(residual, preconditioned)
            direction = preconditioned + size / previous_size.clamp_min(1e-30) * direction
            response = self._filtered(direction, precision) * free
            length = size / dot(direction, response).clamp_min(1e-30)
            solution = solution + length * direction
            residual = residual - length * response
            previous_size = size
        return trim(solution, known.shape[2:])

    def share_left(self, known: Tensor) -> Tensor:
        """Return roughly the share of the variance that the rim leaves at each pixel.

            1 - (1 - least) min(2 K * known, 1)²

        `least`, the harmonic mean of the power, is what a pixel's neighbours leave if all are
        known. K is the covariance above that, scaled to sum to 1.
        """
        mean_precision = (1 / self.power).mean(space_axes(self.power), keepdim=True)
        least = (1 / mean_precision).clamp(max=1)
        smooth = (self.power - least).clamp_min(0)
        at_zero_frequency = smooth.flatten(2)[..., 0].view_as(least)
        kernel = smooth / at_zero_frequency.clamp_min(1e-6)
        weight = known.float().expand(-1, least.shape[1], *known.shape[2:])
        reached = trim(self._filtered(weight, kernel), known.shape[2:])
        return 1 - (1 - least) * (2 * reached).clamp(0, 1).square()
