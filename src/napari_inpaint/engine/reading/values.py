"""Tell from a hole's surroundings what its pixels may be: any number, a count, or a class.

Values are (channels, *space), and masks are (*space).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.checking.kinds import CLASSES, CONTINUOUS, COUNTS
from napari_inpaint.engine.reading.units import odd_stride
from napari_inpaint.geometry.sparse import select

SAMPLED_PIXELS = 8192
"""A crop is first judged by whole rows with about so many pixels. More is slower."""

# Classes

FLAT_SHARE = 0.8
"""Among classes, more than this share of neighbours are equal."""
JOINED_SHARE = 0.95
"""And more than this share of the pixels off the background have an equal neighbour."""
MOST_CLASSES_AROUND = 512
"""A crop with more different values is not of classes."""
LEAST_AREA = 10
"""Of the median class, in pixels."""
MOST_CONSECUTIVE = 3
"""More values than this, with no step above 1 between neighbours, are a slope's terraces."""
MOST_CLASSES = 24
"""A fill has only so many, those nearest to the hole. Each costs a channel."""

# Counts

LOW_COUNT = 4
"""Below this dose, a rounded Gaussian sample is too far from Poisson's law."""
LOW_SHARE = 0.05
"""Counts are low if more than this share of them are below `LOW_COUNT`."""
DISPERSION = (0.7, 1.5)
"""The range of the variance over the mean that is taken for Poisson's 1."""

# Other numbers, of which none is negative

PILED_AT_ZERO = 0.01
"""They stop at zero if more than this share of them are zero."""
SKEWED = 1.05
"""Or if their mean is more than so many times their median, as that of intensities is."""


@dataclass(frozen=True)
class Nature:
    """What the values around one hole are."""

    kind: str = CONTINUOUS
    stops_at_zero: bool = False
    is_sparse: bool = False
    """Whether they are counts, of which many are below `LOW_COUNT`."""
    classes: Array | None = None
    """(channels, classes)"""
    may_saturate: bool = True


def _pairs(values: Array, known: Array) -> tuple[Array, Array]:
    """Return known neighbours along the last axis, each as (channels, pairs)."""
    both = known[..., 1:] & known[..., :-1]
    return select(values[..., 1:], both), select(values[..., :-1], both)


def _is_poisson(left: Array, right: Array) -> bool:
    """Test E[(a - b)²] = E[a + b], which holds for each sum of two counts at any one dose."""
    left = left.astype(float)
    right = right.astype(float)
    is_low = left + right <= 2 * LOW_COUNT
    total = (left + right)[is_low].sum()
    ratio = np.square(left - right)[is_low].sum() / total if total else 1
    least, most = DISPERSION
    return bool(least < ratio < most)


def _compare_neighbours(values: Array, known: Array) -> tuple[Array, float]:
    """Return which pixels have an equal neighbour, and the largest step between two others."""
    is_joined = np.zeros(known.shape, bool)
    largest_step = 0.0
    for axis in range(-known.ndim, 0):
        own = np.moveaxis(values, axis, -1)
        seen = np.moveaxis(known, axis, -1)
        joined = np.moveaxis(is_joined, axis, -1)
        both = seen[..., 1:] & seen[..., :-1]
        same = (own[..., 1:] == own[..., :-1]).all(0) & both
        joined[..., 1:] |= same
        joined[..., :-1] |= same
        steps = np.abs(np.diff(own.astype(float)))[:, both & ~same]
        largest_step = max(largest_step, steps.max(initial=0))
    return is_joined, largest_step


def _is_piecewise_constant(values: Array, known: Array) -> bool:
    """Tell regions of one value from sparse events, and from the terraces of a gentle slope."""
    _, class_of, areas = np.unique(values[0][known], return_inverse=True, return_counts=True)
    if not 1 < len(areas) <= MOST_CLASSES_AROUND or np.median(areas) < LEAST_AREA:
        return False
    is_joined, largest_step = _compare_neighbours(values, known)
    if largest_step <= 1 and len(areas) > MOST_CONSECUTIVE:
        return False
    is_off_background = class_of != areas.argmax()
    return bool(is_joined[known][is_off_background].mean() > JOINED_SHARE)


def _nearest_classes(values: Array, known: Array, target: Array) -> Array:
    """Return the different known values, (channels, classes), nearest to the hole first."""
    from scipy import ndimage as ndi

    order = np.argsort(ndi.distance_transform_edt(~target)[known], kind="stable")
    seen = values[:, known][:, order]
    # Dropping immediate repeats first leaves little to sort.
    is_new = np.concatenate([[True], (seen[:, 1:] != seen[:, :-1]).any(0)])
    seen = seen[:, is_new]
    _, firsts = np.unique(seen, axis=1, return_index=True)
    return np.asarray(seen[:, np.sort(firsts)[:MOST_CLASSES]])


def _sampled_rows(known: Array) -> Any:
    """Return the index of evenly spread rows, or of all if those have no known pixel."""
    rows = np.s_[..., :: odd_stride(known.size, SAMPLED_PIXELS), :]
    return rows if known[rows].any() else np.s_[..., :, :]


def _are_whole(sample: Array, values: Array, known: Array) -> bool:
    """Tell whether all known values are whole. The `sample` of them mostly settles it."""
    if values.dtype.kind != "f":
        return True
    return bool((sample == np.rint(sample)).all() and (values == np.rint(values))[:, known].all())


def _are_never_negative(sample: Array, values: Array, known: Array) -> bool:
    if values.dtype.kind == "u":
        return True
    return bool(sample.min() >= 0 and values[:, known].min() >= 0)


def _stops_at_zero(sample: Array) -> bool:
    """Tell whether numbers that are never negative could not be, by a `sample` of them."""
    is_piled = (sample == 0).mean() > PILED_AT_ZERO
    is_skewed = sample.mean(dtype=float) > SKEWED * np.median(sample)
    return bool(is_piled or is_skewed)


def nature_of(values: Array, known: Array, target: Array, asked: str) -> Nature:
    """Look at a crop, unless the caller has `asked` for a kind."""
    if asked == CONTINUOUS or not known.any():
        return Nature(may_saturate=False)
    if asked == CLASSES:
        return Nature(CLASSES, classes=_nearest_classes(values, known, target))
    if values.dtype.kind == "b":  # a threshold makes it a class already
        return Nature(may_saturate=False)
    rows = _sampled_rows(known)
    sample = select(values[rows], known[rows])
    is_low = bool((sample < LOW_COUNT).mean() > LOW_SHARE)
    if asked == COUNTS:
        return Nature(COUNTS, stops_at_zero=True, is_sparse=is_low)
    is_never_negative = _are_never_negative(sample, values, known)
    if not _are_whole(sample, values, known):
        return Nature(stops_at_zero=is_never_negative and _stops_at_zero(sample))
    left, right = _pairs(values[rows], known[rows])
    is_flat = left.size > 0 and (left == right).all(0).mean() > FLAT_SHARE
    if is_flat and _is_piecewise_constant(values, known):
        return Nature(CLASSES, classes=_nearest_classes(values, known, target))
    if not is_never_negative:
        return Nature()
    return Nature(COUNTS, stops_at_zero=True, is_sparse=is_low and _is_poisson(left, right))
