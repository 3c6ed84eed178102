"""Keep the noise of a fill above a detector's baseline.

A photomultiplier's signal has a floor and a long bright tail. A Gaussian sample with its mean and
variance has black specks far below that floor.
"""

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array

STRAY_SHARE = 0.003
"""So much of a fill may be darker than all that is known. Less bends sound fills too."""
TAIL = 0.005
"""The share of the known values, at each end, by which their tails are compared."""
LOPSIDED = 1.5
"""There is a floor if the bright tail is so many times as long. Less bends Gaussian noise too."""
FLOOR_SHARE = 0.02
"""The floor is this quantile, since the baseline has a little noise of its own."""
MEAN_SIDE = 5
"""Of the box, applied twice, that parts a fill's level from its noise."""
SPREAD_SIDE = 11
"""Of the box in which the size of that noise is measured."""


def _mean_over(values: Array, where: Array, side: int) -> Array:
    sums = ndi.uniform_filter(np.where(where, values, 0.0), side, mode="constant")
    return np.asarray(sums / ndi.uniform_filter(1.0 * where, side, mode="constant").clip(1e-9))


def above_baseline(
    image: Array, known: Array, points: tuple[Array, ...], filled: Array, recovered: Array
) -> Array:
    """Return one channel's fill, with lognormal noise if it goes below the floor of the known.

    With b the floor, m the fill's level, s the spread about that and z = (filled - m) / s,

        value = b + (m - b) exp(τ z - τ² / 2),    τ² = ln(1 + s² / (m - b)²),

    which keeps the mean and the variance, and changes little where s is small beside m - b.
    `image` and `known` are (*space). `filled` and `recovered` are (pixels,), at `points`.
    `recovered` is the level that witnesses tell of, and NaN elsewhere.
    """
    if not known.any() or (filled < image.min()).mean() <= STRAY_SHARE:
        return filled
    values = image[known]
    low, floor, median, high = np.quantile(values, [TAIL, FLOOR_SHARE, 0.5, 1 - TAIL])
    if high - median <= LOPSIDED * (median - low):
        return filled
    whole = image.astype(float)
    whole[points] = filled
    hole = np.zeros(known.shape, bool)
    hole[points] = True
    present = known | hole
    level = _mean_over(_mean_over(whole, present, MEAN_SIDE), present, MEAN_SIDE)
    is_recovered = ~np.isnan(recovered)
    level[points] = np.where(is_recovered, recovered, level[points])
    noise = whole - level
    spread = np.sqrt(_mean_over(noise**2, hole, SPREAD_SIDE)[points].clip(1e-20))
    height = (level[points] - floor).clip(floor - values.min() + 1e-10)
    shape = np.sqrt(np.log1p((spread / height) ** 2))
    lognormal = floor + height * np.exp(shape * noise[points] / spread - shape**2 / 2)
    lognormal = np.minimum(lognormal, np.maximum(filled, values.max()))
    # Only near the specks, and not where the other planes show something that is truly darker.
    is_near = ndi.maximum_filter(hole & (whole < values.min()), 2 * SPREAD_SIDE + 1)[points]
    is_darker = is_recovered & (level[points] + spread < values.min())
    return np.where(is_near & ~is_darker, lognormal, filled).astype(filled.dtype)
