"""Tell where in a box the error is larger or smaller than is usual there.

A band's *squares* are its squared errors, and their *freedom* is the share of the error's variance
that a square has on average. Images are (batch, channels or 1, *space).
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.axes import total, weighted_mean
from napari_inpaint.ops.bands import bands_of
from napari_inpaint.ops.filters import blur
from napari_inpaint.recovery import tuning
from napari_inpaint.recovery.boxes import BoxedCrops
from napari_inpaint.recovery.covariance import inside_weight
from napari_inpaint.recovery.members import Members
from napari_inpaint.recovery.order import FINE, OWN, WITNESSES, diagonal, with_own

LOGARITHM_FLOOR = 1e-3
"""Added to a ratio of variances, so that places with none do not rule its geometric mean."""
NO_MATCH = 1e20
"""The misfit of a witness that is only padding."""


class Gains(NamedTuple):
    """The error's variance at each place, over its mean."""

    error: Tensor
    """(batch, channels, bands, *space)"""
    noise: Tensor
    """(batch, channels, *space): the part of the finest band's that is taken for noise."""


class _Nearby(NamedTuple):
    """What is known of one band's gain around each place."""

    squares: Tensor
    freedom: Tensor
    expected: Tensor
    """The gain that the brightness predicts."""

    def gain(self, prior: Tensor) -> Tensor:
        """Return squares / freedom, where the prior adds a little to both."""
        return (self.squares + prior) / (self.freedom + tuning.PRIOR_WEIGHT)


def _standardised(brightness: Tensor, weight: Tensor) -> Tensor:
    """Return the smoothed brightness, in standard deviations from its mean."""
    smooth = blur(brightness, tuning.BRIGHTNESS_SIGMA)
    centred = smooth - weighted_mean(smooth, weight)
    deviation = weighted_mean(centred.square(), weight).sqrt() + 1e-6
    return (centred / deviation).clamp(-tuning.BRIGHTNESS_RANGE, tuning.BRIGHTNESS_RANGE)


def _noise_gain(fine: _Nearby, gain: Tensor, weight: Tensor) -> Tensor:
    """Return the fine band's `gain` without its peaks, which are change and not noise.

    What is typical is the geometric mean of gain / expected, which the peaks hardly raise.
    """
    logarithm = (gain / fine.expected + LOGARITHM_FLOOR).log()
    typical = weighted_mean(logarithm, weight).exp().clamp(max=1)
    noise = fine.gain(tuning.PRIOR_WEIGHT * fine.expected * typical)
    noise = torch.minimum(noise, tuning.MOST_NOISE_GAIN * fine.expected * typical)
    return noise.clamp(max=tuning.MOST_NOISE_OVER_MEAN)


def _local_gains(squares: Tensor, freedom: Tensor, brightness: Tensor, weight: Tensor) -> Gains:
    """Return each band's variance near each place, over its mean under `weight`.

        gain = (G * squares + PRIOR_WEIGHT expected) / (G * freedom + PRIOR_WEIGHT)

    So where nothing was compared it is `expected` = 1 + slope brightness, as for photon noise. The
    slope is fitted to the squares, (batch, channels, bands, *space).
    """
    level = _standardised(brightness, weight)
    mass = total(freedom * weight).clamp_min(1e-12)
    leverage = total(level.square() * freedom * weight).clamp_min(1e-6)
    bands = []
    for band, sigma in zip(squares.unbind(2), tuning.ENERGY_SIGMAS, strict=True):
        relative = band / (total(band * weight) / mass + 1e-12)
        slope = total(level * (relative - freedom) * weight) / leverage
        expected = (1 + slope * level).clamp_min(tuning.LEAST_EXPECTED_GAIN)
        bands.append(_Nearby(blur(relative, sigma), blur(freedom, sigma), expected))
    gains = [band.gain(tuning.PRIOR_WEIGHT * band.expected) for band in bands]
    return Gains(torch.stack(gains, 2), _noise_gain(bands[FINE], gains[FINE], freedom * weight))


def _votes(covariance: Array, members: Members) -> Array:
    """Weigh the planes, (batch, planes): those count that are near, and have no debris.

    A witness gets (min(TRUSTED_MISFIT the least misfit / its own, 1) / |lag|)², and the plane 1.
    """
    summed = covariance[..., members.planes, members.planes].sum((1, 2))
    of_witnesses = diagonal(summed)[:, WITNESSES]
    misfit = of_witnesses + summed[:, OWN, OWN, None] - 2 * summed[:, OWN, WITNESSES]
    misfit = np.where(members.lags != 0, misfit.clip(1e-20), NO_MATCH)
    trusted = tuning.TRUSTED_MISFIT * misfit.min(1, keepdims=True)
    trust = np.minimum(trusted / misfit, 1) / np.abs(members.lags).clip(1)
    return with_own(trust, 1) ** 2


def among_planes(
    bands: Tensor, members: Members, boxes: BoxedCrops, covariance: Array, brightness: Tensor
) -> Gains:
    """Return gains from how much the planes disagree.

        squares = Σ_planes s (z - Σ_planes s z)²,   freedom = 1 - Σ_planes s²

    The shares s sum to 1 at each pixel. `bands` is (batch, channels, bands, members, pixels).
    """
    votes = boxes.by_crop(_votes(covariance, members)) * members.seen[:, members.planes]
    mass = votes.sum(1, True)
    shares = votes / mass.clamp_min(1e-12)
    freedom = (1 - shares.square().sum(1, True)).clamp_min(0) * (mass > 0)
    shares = shares.flatten(2)[:, None, None]
    planes = bands[..., members.planes, :]
    average = (shares * planes).sum(3, True)
    squares = (shares * (planes - average).square()).sum(3).unflatten(-1, boxes.shape)

    inside = inside_weight(boxes)
    as_covariance = torch.lerp(inside / total(inside), members.ring_shares, tuning.RING_SHARE)
    return _local_gains(squares, freedom, brightness, as_covariance)


def around_hole(mean: Tensor, members: Members, boxes: BoxedCrops) -> Gains:
    """Return gains from the misfit of a predicted `mean`, where no planes can be compared."""
    misfit = (boxes.image - mean) * boxes.known
    squares = bands_of(misfit).square() * boxes.known[:, :, None]
    return _local_gains(squares, boxes.known.float(), mean, members.ring_shares)
