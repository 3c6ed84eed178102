"""A covariance of planes that depends on their lag alone, fitted to their variogram.

    C(i, j) = steady + Σ_m θ_m k_m(lag_i - lag_j) + noise_i [i = j]

So the witnesses tell how they are to be weighed, even where the plane itself is hidden. The members
here are all planes, and their lags are (batch, members). A *series* is one band of one channel.
"""

from typing import NamedTuple

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.recovery import tuning
from napari_inpaint.recovery.order import OWN

NO_LAG = 1e6
"""Further than any witness."""
NO_VARIANCE = 1e12
"""More than any pair of planes differ by."""


class _Variances(NamedTuple):
    """The fitted parts of the model, (batch, series, ...)."""

    changing: Array
    """θ, for each kernel."""
    noise: Array
    """For each member."""


def _kernels(lags: Array) -> Array:
    """Return k_m(lag_i - lag_j), (batch, members, members, kernels).

    They are exp(-g² / 2 memory²) for each of `MEMORIES`, and exp(-g / the longest) for a random
    walk. The gap g is |lag_i - lag_j| over the root of the nearest witness's distance.
    """
    nearest = np.where(lags != 0, np.abs(lags), NO_LAG).min(1)
    gaps = np.abs(lags[:, :, None] - lags[:, None]) / np.sqrt(nearest)[:, None, None]
    bells = np.exp(-0.5 * (gaps[..., None] / tuning.MEMORIES) ** 2)
    walk = np.exp(-gaps[..., None] / tuning.MEMORIES[-1])
    return np.concatenate([bells, walk], -1)


def _fitted(design: Array, found: Array, weight: Array, first_guess: Array) -> Array:
    """Return x ≥ 0 with A x ≈ y, by multiplicative steps on a gamma likelihood.

        x *= Aᵀ (w y / (A x)²) / Aᵀ (w / A x)

    The `design` A is (batch, pairs, unknowns), y is (batch, series, pairs), and w broadcasts to y.
    """
    # From the least that was found, since one witness with debris in it can outweigh all others.
    least = np.min(found, -1, keepdims=True, where=weight > 0, initial=NO_VARIANCE)
    sizes = first_guess * least * weight.any(-1, keepdims=True) + 1e-16
    for _ in range(tuning.FITTING_STEPS):
        inverse = 1 / (sizes @ design.mT + 1e-16)
        pull = weight * inverse
        upwards = (pull * found * inverse) @ design + 1e-30
        downwards = pull @ design + 1e-30
        sizes *= upwards / downwards
    return np.asarray(sizes)


def _variances(variogram: Array, counts: Array, lags: Array, kernels: Array) -> _Variances:
    """Fit variogram(i, j) = Σ_m θ_m (1 - k_m) + (own_i + own_j) / 2 + common, for i < j.

    A member's noise is its own and the common one. A pair counts as its pixels / sqrt(its lag).
    """
    batch, members = lags.shape
    first, second = np.triu_indices(members, 1)
    found = variogram[..., first, second].reshape(batch, -1, len(first)).clip(1e-14)
    apart = np.abs(lags[:, first] - lags[:, second]).clip(1)
    weight = counts[:, first, second] / np.sqrt(apart)

    identity = np.eye(members)
    of_change = 1 - kernels[:, first, second]
    of_own_noise = (identity[first] + identity[second]) / 2
    of_noise = np.column_stack([of_own_noise, np.ones(len(first))])
    design = np.concatenate([of_change, np.tile(of_noise, (batch, 1, 1))], -1)
    guesses = [tuning.FIRST_CHANGE, tuning.FIRST_OWN_NOISE, tuning.FIRST_COMMON_NOISE]
    lengths = [kernels.shape[-1], members, 1]
    sizes = _fitted(design, found, weight[:, None], np.repeat(guesses, lengths))
    changing, own_noise, common_noise = np.split(sizes, np.cumsum(lengths[:-1]), -1)
    return _Variances(changing, own_noise + common_noise)


def _own_noise(noise: Array, counts: Array, lags: Array) -> Array:
    """Return the plane's noise: at least a typical witness's, as its ring may be the dimmer."""
    is_measured = np.asarray(counts[:, None].any(-1))
    is_typical = is_measured & (lags[:, None] != 0)
    is_typical[~is_typical.any(-1), OWN] = True
    typical = np.nanmedian(np.where(is_typical, noise, np.nan), -1)
    return np.asarray(np.maximum(typical, noise[..., OWN] * is_measured[..., OWN]))


def stationary(variogram: Array, counts: Array, variance: Array, lags: Array) -> Array:
    """Return the model's covariance, in which `steady` makes up the plane's `variance`.

    The `variogram` E[(z_i - z_j)²] / 2 is shaped as a covariance, and was measured on `counts`
    pixels, (batch, members, members). `variance` is (batch, channels, bands).
    """
    batch, members = lags.shape
    kernels = _kernels(lags)
    changing, noise = _variances(variogram, counts, lags, kernels)
    model = np.einsum("bnm,bijm->bnij", changing, kernels)

    noise[..., OWN] = _own_noise(noise, counts, lags)
    steady = (variance.reshape(batch, -1) - changing.sum(-1) - noise[..., OWN]).clip(0)
    model += steady[..., None, None] + noise[..., None] * np.eye(members)
    return np.asarray(model.reshape(variogram.shape))
