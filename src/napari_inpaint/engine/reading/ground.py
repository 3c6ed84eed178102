"""Keep what borders a `source`, and is unlike it, from setting the level of a fill."""

from dataclasses import replace

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.planning.planes import RawCrop
from napari_inpaint.engine.reading.units import Units, odd_stride

LEAST_RIM_SHARE = 0.2
"""With less of its rim in the source, a hole lies elsewhere, and takes only the texture from it."""
LEVEL_SIDE = 5
"""A level is the mean of a square or cube of this side. More sees fainter steps, less sharply."""
USUAL_QUANTILE = 0.95
"""Of the source's own levels, about its trend."""
FOREIGN = 2
"""A level is foreign beyond so many times that. Less also drops the same texture next door."""
FITTED_PIXELS = 4096
"""The trend is fitted to about so many pixels."""


def _level(values: Array, where: Array) -> Array:
    """Return the local mean of some pixels of (channels, *space)."""
    sums = ndi.uniform_filter(values * where, LEVEL_SIDE, axes=range(1, values.ndim))
    return np.asarray(sums / ndi.uniform_filter(where.astype(float), LEVEL_SIDE).clip(1e-6))


def without_foreign_ground(near: RawCrop, target: Array) -> RawCrop:
    """Stop counting pixels as known, if they are outside the source and at a level that it lacks.

    So a lesion at the edge of a cavity is filled with tissue right up to that edge. What is like
    the source stays known, and the fill continues it without a seam.
    """
    if near.usable is near.known or not (others := near.known & ~near.usable).any():
        return near
    rim = ndi.binary_dilation(target) & near.known
    if np.count_nonzero(rim & near.usable) <= LEAST_RIM_SHARE * np.count_nonzero(rim):
        return near
    values = Units.of(near.values[:, near.known]).normalise(near.values, near.known)
    terms = np.stack([np.ones(target.shape), *np.indices(target.shape)], -1)
    some = np.s_[:: odd_stride(int(near.usable.sum()), FITTED_PIXELS)]
    slopes = np.linalg.lstsq(terms[near.usable][some], values[:, near.usable].T[some], rcond=None)[
        0
    ]
    residual = values - np.moveaxis(terms @ slopes, -1, 0)
    own = np.abs(_level(residual, near.usable)[:, near.usable])
    limits = FOREIGN * np.quantile(own, USUAL_QUANTILE, 1, keepdims=True) + 1e-5
    known = near.known.copy()
    known[others] = (np.abs(_level(residual, others)[:, others]) <= limits).all(0)
    return replace(near, known=known)
