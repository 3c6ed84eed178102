"""Decide where a blot hides the specimen: by the network, and by the texture that is left."""

import numpy as np
from scipy import ndimage as ndi
from scipy.special import logit

from napari_inpaint._util.arrays import Array
from napari_inpaint.correction import outlines, tuning
from napari_inpaint.correction.fields import Fields
from napari_inpaint.correction.patches import Patch, local_mean
from napari_inpaint.geometry.sparse import box_around

SUREST = 1e-3
"""Probabilities are kept so far from 0 and 1."""


def _texture(image: Array, where: Array) -> Array:
    """Return the local amplitude of fine detail, over all channels, from some pixels alone."""
    blurred = local_mean(image, where, tuning.SMOOTHING)
    detail = blurred - local_mean(blurred, where, tuning.SMOOTHING)
    return np.asarray(
        np.sqrt(local_mean((detail**2).sum(0)[None], where, tuning.TEXTURE_SIDE)[0].clip(0))
    )


def _within(mask: Array, distance: float) -> Array:
    return np.asarray(ndi.distance_transform_edt(~mask) <= distance if mask.any() else mask)


def joined_to(seeds: Array, allowed: Array) -> Array:
    """Return the seeds, and the allowed pixels that are connected to them."""
    labels, _ = ndi.label(allowed | seeds)
    return np.isin(labels, labels[seeds])


def _objects(patch: Patch, fields: Fields) -> Array:
    """Return the blots that a logistic regression takes for opaque objects."""
    specimen = np.where(patch.damaged, fields.undo(patch.values), patch.values)
    found = np.zeros_like(patch.damaged)
    labels, _ = ndi.label(patch.damaged)
    for label, places in ndi.value_indices(labels, ignore_value=0).items():
        box = box_around(np.array(places), tuning.LEAST_MARGIN, labels.shape)
        if seen := outlines.inspect(
            patch.part(slice(None), box), specimen[:, *box], labels[box] == label
        ):
            cues, within = seen
            opacity = np.quantile(fields.opacity[0][box][within], tuning.OPAQUE_QUANTILE)
            evidence = [1, *cues, logit(np.clip(opacity, SUREST, 1 - SUREST))]
            found[box] |= within & (np.dot(evidence, tuning.OBJECT_WEIGHTS) > 0)
    return found


def _cores(patch: Patch, fields: Fields) -> Array:
    """Return where dark damage has no texture left, or the network is sure that nothing shows."""
    sums = np.array([patch.values.sum(0), fields.undo(patch.values).sum(0)])
    level, lit = local_mean(sums, patch.damaged, tuning.SMOOTHING)
    is_dark = patch.damaged & (lit > tuning.DIMMED * np.abs(level))
    opacity = fields.opacity[0] * patch.damaged
    is_sure = opacity > tuning.SURELY_HIDDEN
    if not is_dark.any():
        return joined_to(is_sure, opacity > tuning.HIDDEN)
    calm, usual = np.quantile(
        _texture(patch.values, patch.known)[patch.known], [tuning.CALM_QUANTILE, 0.5]
    )
    own = np.where(is_dark, _texture(patch.values, patch.damaged), np.inf)
    is_darkest = np.maximum(
        lit, np.quantile(sums[0][patch.known], tuning.CALM_QUANTILE)
    ) > tuning.DARKENED * np.abs(level)
    is_blank = ndi.binary_erosion(is_darkest & (own < tuning.BLANK * calm), iterations=tuning.RIM)
    is_sure |= is_dark & (opacity > tuning.HIDDEN) & (lit > tuning.BLACKENED * np.abs(level))
    return joined_to(
        is_sure | is_blank, (own < tuning.NEARLY_BLANK * usual) | (opacity > tuning.HIDDEN)
    )


def hidden_in(patch: Patch, fields: Fields, width: float) -> Array:
    """Return where the specimen does not show, with a rim, (rows, columns)."""
    hidden = _cores(patch, fields)
    if hidden.any():
        gap = tuning.CLOSED_WIDTHS * width
        closed = ndi.binary_fill_holes(~_within(~_within(hidden, gap), gap) | hidden)
        hidden = _within(closed & patch.damaged, max(tuning.RIM + 0.5, tuning.RIM_WIDTHS * width))
    return np.asarray(hidden | _objects(patch, fields))
