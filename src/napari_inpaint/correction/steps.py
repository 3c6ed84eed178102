"""Estimate a line's gain and offset from the steps between adjacent rows.

Arrays of steps have one value for each pair of a band's rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.correction import tuning
from napari_inpaint.correction.bands import TINY, Band, row_mean, row_median, row_spread

ROUNDING = 1e-9


def _pairs(band: Band) -> Array:
    return np.asarray(band.present[1:] & band.present[:-1])


def level_steps(band: Band) -> Array:
    """Return the median difference between each row and the next."""
    return row_median(np.diff(band.values, axis=0), _pairs(band))


class _Contrasts(NamedTuple):
    """How each row's variation along the line compares with the next row's."""

    log_ratio: Array
    error: Array
    correlation: Array

    @classmethod
    def of(cls, band: Band) -> "_Contrasts":
        lag = max(1, min(tuning.CONTRAST_LAG, band.own.shape[1] // 4))
        smooth = ndi.uniform_filter1d(band.values, tuning.SMOOTHING, 1)
        present = ndi.minimum_filter1d(_pairs(band), tuning.SMOOTHING, 1)
        present = present[:, lag:] & present[:, :-lag]
        changes = smooth[:, lag:] - smooth[:, :-lag]
        products = changes[1:] * changes[:-1] * present
        limits = np.quantile(np.abs(products), tuning.STRONGEST, axis=1, keepdims=True)
        weights = products.clip(0, limits)
        ratios = np.diff(np.log(np.abs(changes) + TINY), axis=0)
        log_ratio = row_median(ratios, weights)
        correlation = row_mean(np.sign(products), np.minimum(np.abs(products), limits))
        count = weights.sum(1) ** 2 / ((weights**2).sum(1) + TINY) / tuning.SMOOTHING
        chance = row_spread(ratios, weights) / np.sqrt(count + TINY)
        # Noise that only one row has, such as a trail's shot noise, is no contrast.
        return cls(log_ratio, np.hypot(chance, (1 - correlation) * log_ratio), correlation)


def _continuity(band: Band) -> float:
    """Return how well adjacent rows usually correlate, in the control where they do so least."""
    medians = (float(np.median(_Contrasts.of(one).correlation)) for one in band.controls)
    return min(medians, default=0)


def integrated(band: Band, steps: Array, is_edge: Array) -> Array:
    """Sum the steps at some edges to a value for each row, which is 0 on the known sides."""
    kept = (steps - row_mean(steps, is_edge) * band.has_both_sides) * is_edge
    sums = np.concatenate([[0], kept.cumsum()])
    sums -= 0 if band.present[0].any() else sums[-1]
    return np.where(np.abs(sums) > ROUNDING * np.abs(kept).max(), sums, 0)


def edges_of(band: Band) -> Array:
    """Tell between which rows the level plainly changes, or else the contrast of a texture."""
    scatter = row_spread(np.diff(band.values, axis=0), _pairs(band))
    own = scatter * np.sqrt(tuning.CONTRAST_LAG / np.maximum(_pairs(band).sum(1), 1))
    steps = level_steps(band)
    is_edge = np.abs(steps) > tuning.PLAINLY * np.maximum(band.usual(level_steps), own)
    is_edge &= np.abs(steps) > tuning.MINOR_STEP * np.abs(steps).max()
    if not is_edge.any() and _continuity(band) > tuning.CONTINUOUS:
        contrasts = _Contrasts.of(band)
        error = np.maximum(contrasts.error, band.usual(lambda one: _Contrasts.of(one).log_ratio))
        is_edge = np.abs(contrasts.log_ratio) > tuning.PLAINLY * error
        steps = contrasts.log_ratio
    if is_edge.sum() == 1 and band.has_both_sides:
        is_edge[np.argmin(steps * steps[is_edge])] = True
    return np.asarray(is_edge)


def log_transmission(band: Band, is_edge: Array, is_level: bool) -> Array:
    """Choose between a pure offset, a pure gain, and whatever the rows' contrasts say.

    Only a detector's lines, which are level and have sharp edges, can be more than a shadow. The
    rows through a trail's stars differ in contrast too.
    """
    contrasts = _Contrasts.of(band)
    sizes = np.sort(np.abs(level_steps(band)) * is_edge)
    is_detector = is_level and sizes[-2:].sum() >= tuning.SHARP_SHARE * sizes.sum()
    models = [(np.zeros(len(band.own)), 0.0)]
    if is_detector:
        models.append((integrated(band, contrasts.log_ratio, is_edge), tuning.PLAINLY**2))
    if (band.values > 0)[band.present].mean() > tuning.POSITIVE_SHARE:
        logs = np.log(band.values.clip(TINY))
        gain = integrated(band, row_median(np.diff(logs, axis=0), _pairs(band)), is_edge)
        # With no evidence, what is darker has lost light, and what is brighter has gained some.
        models.append(
            (gain if is_detector else gain.clip(None, 0), np.sign(gain.sum()) * tuning.SIGNIFICANT)
        )

    def cost(model: tuple[Array, float]) -> float:
        scores = (np.diff(model[0]) - contrasts.log_ratio) / (
            contrasts.error + tuning.LEAST_GAIN_ERROR
        )
        # The many edges of a smooth profile share one bias, so they count as two.
        return float(2 * row_mean(scores**2, is_edge) + model[1])

    return min(models, key=cost)[0]


def opaque_rows(band: Band) -> Array:
    """Tell which rows are constant, or lie between breaks in a texture that otherwise goes on."""

    def roughness(one: Band) -> Array:
        present = one.own[:, 1:] & one.own[:, :-1]
        return np.where(present.any(1), row_mean(np.abs(np.diff(one.values)), present), np.inf)

    usual = min((roughness(one).min() for one in band.controls), default=0)
    is_opaque = roughness(band) < tuning.FAINTEST * usual
    least = _continuity(band)
    is_break = (_Contrasts.of(band).correlation < tuning.BROKEN * least) & _pairs(band).any(1)
    if least > tuning.CONTINUOUS and len(breaks := np.flatnonzero(is_break)):
        is_opaque[breaks[0] + 1 : breaks[-1] + 1] = True
    return np.asarray(is_opaque)
