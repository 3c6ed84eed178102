"""Draw low counts at the dose of their surroundings. A dose is the expected count of a pixel."""

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.reading.values import LOW_COUNT

WIDTHS = (63, 31, 15, 7, 3)
"""Of the boxes, each applied twice, over which counts may be averaged."""
COARSER_WEIGHT = 0.05
"""Where less of a box than this is known, the next larger one counts for more."""
LEVEL_WIDTH = 3
"""Of the box that tells dim places from bright ones. Wider keeps more of the dark from a spot."""
BRIGHT = 2 * LOW_COUNT
"""A place with so many counts a pixel keeps the method's fill, and does not raise the dose."""


def _mean_around(values: Array, width: int) -> Array:
    return np.asarray(ndi.uniform_filter(values, width, mode="constant"))


def _tent_mean(values: Array, width: int) -> Array:
    """Apply a box twice, which weighs the middle pixel by 1 / width along each axis."""
    return _mean_around(_mean_around(values, width), width)


def local_dose(counts: Array, known: Array) -> Array:
    """Return the expected count at each pixel, smoothed as far as predicts the known ones best.

    All arrays are (*space). From the mean of all counts c, and then from the widest tent w down,

        dose = (Σ w c + COARSER_WEIGHT dose) / (Σ w + COARSER_WEIGHT),

    with sums over the known pixels. The width is chosen by leave-one-out cross-validation: by the
    squared error of predicting each known pixel without its own term.
    """
    weight = known.astype(float)
    total = np.where(known, counts, 0).astype(float)
    dose = np.full(known.shape, max(total.sum(), 0) / max(weight.sum(), 1))
    best = dose
    least_error = np.square(total - dose)[known].sum()
    for width in WIDTHS:
        sums = _tent_mean(total, width) + COARSER_WEIGHT * dose
        weights = _tent_mean(weight, width) + COARSER_WEIGHT
        dose = np.maximum(sums / weights, 0)
        own_weight = width**-known.ndim
        predicted = (sums - own_weight * total)[known] / (weights - own_weight)[known]
        error = np.square(total[known] - predicted).sum()
        if error < least_error:
            best = dose
            least_error = error
    return best


def _local_level(counts: Array, known: Array, points: tuple[Array, ...], filled: Array) -> Array:
    """Return the mean of the known and the filled pixels right around each pixel, (*space)."""
    whole = np.where(known, counts, 0).astype(float)
    whole[points] = filled
    present = known.astype(float)
    present[points] = 1
    return _mean_around(whole, LEVEL_WIDTH) / np.maximum(_mean_around(present, LEVEL_WIDTH), 1e-9)


def with_low_counts_drawn(
    counts: Array,
    known: Array,
    points: tuple[Array, ...],
    filled: Array,
    recovered: Array,
    noise: float,
    rng: np.random.Generator,
) -> Array:
    """Return one channel's fill, drawn anew wherever it is dim and its dose is below `LOW_COUNT`.

        count = floor(dose + noise (Poisson(dose) - dose) + Uniform(0, 1))

    So `noise` is 1 for Poisson's law, and 0 for the dose, rounded up or down so as to keep its
    mean. `counts` and `known` are (*space). `filled` and `recovered` are (pixels,), at `points`.
    `recovered` is the dose that witnesses tell of, and NaN where the surroundings must give it.
    """
    is_recovered = ~np.isnan(recovered)
    dose = np.maximum(recovered, 0)
    may_be_drawn = is_recovered
    if not is_recovered.all():
        is_dim = _local_level(counts, known, points, filled) < BRIGHT
        dose = np.where(is_recovered, dose, local_dose(counts, known & is_dim)[points])
        may_be_drawn = is_recovered | is_dim[points]
    dose = np.minimum(dose, LOW_COUNT)
    sample = dose + noise * (rng.poisson(dose) - dose)
    drawn = np.floor(sample + rng.random(len(dose)))
    return np.where(may_be_drawn & (dose < LOW_COUNT), drawn, filled)
