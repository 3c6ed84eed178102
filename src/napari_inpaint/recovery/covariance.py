"""Measure how a plane and its witnesses vary together, on the ring and inside the hole.

Bands are (batch, channels, bands, members, pixels), and covariances are as `order` says.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.axes import total
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.ops.filters import dilate
from napari_inpaint.recovery import tuning
from napari_inpaint.recovery.boxes import BoxedCrops
from napari_inpaint.recovery.members import Members
from napari_inpaint.recovery.order import MIDDLE, OWN, WITNESSES, diagonal, with_own
from napari_inpaint.recovery.stationary import stationary


class _Pairs(NamedTuple):
    """What is measured of each pair of planes, on the pixels that both show."""

    variogram: Array
    """E[(z_i - z_j)²] / 2, shaped as a covariance."""
    counts: Array
    """(batch, members, members): those pixels' weight."""
    variances: Array
    """(batch, channels, bands, members): E[z_i²]."""


def _products(first: Tensor, second: Tensor) -> Array:
    """Return Σ_pixels first_i second_j."""
    return to_numpy(first @ second.mT).astype(float)


def on_ring(bands: Tensor, members: Members) -> Array:
    """Return C(i, j) = Σ w z_i z_j, where the ring's weights w sum to 1."""
    return _products(bands * members.ring_shares.flatten(2)[:, None, None], bands)


def _scarcity(members: Members) -> Array:
    """Return the members over the ring's independent samples, (batch, 1, bands, 1, 1)."""
    samples = to_numpy(total(members.weight)).reshape(-1, 1) / tuning.INDEPENDENT_PIXELS
    return np.asarray(members.seen.shape[1] / samples)[:, None, :, None, None]


def steadied(covariance: Array, members: Members) -> Array:
    """Let a band with few samples borrow: C_band + min(scarcity, 1) C_(the next finer band)."""
    finer = np.concatenate([0 * covariance[:, :, :1], covariance[:, :, :-1]], 2)
    return np.asarray(covariance + np.minimum(_scarcity(members), 1) * finer)


def _matching(covariance: Array, is_present: Array) -> Array:
    """Tell which witnesses show the plane's specimen, from (batch, members, members).

    They are measured against the pair that agrees best. On a ring of plain noise no pair does, so
    all pass, and what they show inside the hole is still recovered.
    """
    size = np.sqrt(diagonal(covariance).clip(1e-20))
    correlation = covariance / size[..., None] / size[..., None, :]
    agreement = correlation * is_present[:, None] * is_present[:, :, None]
    best = np.triu(agreement, 1).max((1, 2))[:, None]
    least = tuning.MATCH_SHARE * best - tuning.MATCH_SLACK
    return np.asarray(agreement[:, OWN, WITNESSES] >= least)


def without_unrelated(members: Members, covariance: Array, boxes: BoxedCrops) -> Members:
    """Leave out the planes that show something else, such as those across a cut."""
    planes = members.planes
    of_planes = covariance[:, :, MIDDLE, planes, planes].sum(1)
    matches = _matching(of_planes, with_own(members.lags != 0, True))
    is_kept = np.ones(members.seen.shape[:2], bool)
    is_kept[:, planes] = with_own(matches, True)
    return replace(members, seen=members.seen & boxes.by_crop(is_kept))


def inside_weight(boxes: BoxedCrops) -> Tensor:
    """Return the weight of each pixel in what is learnt from the witnesses alone."""
    return dilate(boxes.target, tuning.INSIDE_MARGIN) + tuning.MODELLED_RING * boxes.ring


def _pairs(bands: Tensor, seen: Tensor, weight: Tensor) -> _Pairs:
    """Compare planes, by Σ w (z_i - z_j)² = Σ w z_i² + Σ w z_j² - 2 Σ w z_i z_j."""
    used = weight.flatten(1).any(0).nonzero()[:, 0]
    bands = bands[..., used]
    present = seen.flatten(2)[..., used].float()
    weighted = present * weight.flatten(2)[..., used]
    counts = _products(weighted, present)
    weighted_bands = bands * weighted[:, None, None]
    squares = _products(weighted_bands * bands, present[:, None, None])
    crossed = _products(weighted_bands, bands * present[:, None, None])
    differences = squares + squares.mT - 2 * crossed
    variogram = differences / (2 * counts[:, None, None] + 1e-20)
    variances = diagonal(squares) / (diagonal(counts)[:, None, None] + 1e-20)
    return _Pairs(variogram, counts, variances)


def _modelled(pairs: _Pairs, lags: Array) -> Array:
    """Return the stationary model of the planes, with the median of their variances."""
    is_shown = diagonal(pairs.counts) > 0
    is_shown[~is_shown.any(1), OWN] = True
    by_crop = zip(pairs.variances, is_shown, strict=True)
    variance = np.array([np.median(own[..., shown], -1) for own, shown in by_crop])

    # With a single witness and no ring there is nothing to measure, and a guess must do.
    is_alone = is_shown.sum(1) < 2
    distance = np.abs(lags[is_alone, :1, None]).clip(1)
    guess = variance[is_alone] * tuning.GUESSED_CHANGE * np.sqrt(distance)
    pairs.variogram[is_alone, ..., OWN, WITNESSES.start] = np.minimum(guess, variance[is_alone])
    pairs.counts[is_alone, OWN, WITNESSES.start] = 1
    return stationary(pairs.variogram, pairs.counts, variance, with_own(lags, 0))


def with_model(covariance: Array, bands: Tensor, members: Members, boxes: BoxedCrops) -> Array:
    """Mix the ring's covariance with the planes' stationary model, by how much the ring can tell.

    C = share C_ring + (1 - share) C_model, where share = RING_SHARE / (1 + scarcity).
    """
    planes = members.planes
    pairs = _pairs(bands[..., planes, :], members.seen[:, planes], inside_weight(boxes))
    share = tuning.RING_SHARE / (1 + _scarcity(members))
    share[boxes.is_lost] = 0
    mixed: Array = share * covariance
    mixed[..., planes, planes] += (1 - share) * _modelled(pairs, members.lags)
    return mixed
