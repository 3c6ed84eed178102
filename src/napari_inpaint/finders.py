"""What the finders in `masks` do to one plane of one channel, which is (rows, columns).

A finder's `threshold` is in standard deviations of the noise.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint.arrays import Array

# The least noise

SAMPLED = 1 << 16
"""The data's smallest step is found from about so many pixels, or from all of fewer."""
COMMON_COUNT = 8
"""A value tells of that step if so many of them have it. Fewer may be faults."""
SPARSE_EVENTS = 0.25
"""Where this share of pixels has one value, an event of a few steps above it is ordinary."""
ROUNDING = 1e-5
"""Of the data's range. Anything smaller may be the rounding of floats."""

# Hot pixels

BAND = 256
"""So many rows are searched together, which bounds memory."""
BAND_MARGIN = 8
"""The further rows on either side of a band. They must cover half of `NOISE_SIDE`."""
INNER_RANGE = 1.7
"""For noise, the range of eight values without their extremes, in standard deviations."""
NOISE_SIDE = 9
"""The noise is averaged over a square of this side. More is steadier, and less local."""
OWN_SPREAD = 0.7
"""The noise is at least this share of a pixel's own neighbours' spread. More spares edges."""

# Cosmic rays

SMOOTH_SIDE = 3
"""The side of a median that removes a hit, and keeps most of a star."""
BACKGROUND_SIDE = 5
"""The side of a median that gives what lies beneath. More is fooled less by wide hits."""
SCATTER_TO_NOISE = 1.6
"""The standard deviation, over the median distance from that background."""
EDGE_NOISE = 2
"""An edge must be so many times the threshold, since the Laplacian amplifies noise."""
SHARPNESS = 3.0
"""A hit's edge is over this many times the fine structure beneath it.

A spot that is two pixels wide at half its height reaches that if it lies between four pixels.
"""
SPOT_NOISE = 2
"""By so many times the noise, a spot's edge may be sharper than that."""
JOINING_THRESHOLD = 0.7
"""A neighbour joins a hit at this share of the threshold. Less takes more of its halo."""
JOINING_STRUCTURE = 0.5
"""It must also stand out by this share of the smooth image. Less takes more of a star."""
JOINING_STEPS = 3
"""The pixels by which a hit may grow."""

MAD_TO_SIGMA = 1.4826
"""A Gaussian's standard deviation over its median absolute deviation."""
EIGHT = np.ones((3, 3), bool)
"""A pixel and its eight neighbours."""


def nearest_outside(mask: Array) -> tuple[Array, ...]:
    """Return an index that takes each pixel from the nearest one that is not in a mask."""
    return tuple(ndi.distance_transform_edt(mask, return_distances=False, return_indices=True))


def _step_noise(sample: Array) -> float:
    """Return half the smallest step between common values, or all of it among sparse events."""
    levels, counts = np.unique(sample, return_counts=True)
    common = levels[counts >= COMMON_COUNT]
    if len(common) < 2:
        are_whole_numbers = (levels == np.rint(levels)).all()
        return 0.5 if are_whole_numbers else 0.0
    step: float = np.diff(common).min()
    is_sparse = counts.max() > SPARSE_EVENTS * len(sample)
    return step if is_sparse else 0.5 * step


@dataclass(frozen=True)
class CentredPlane:
    """Floats about zero. Each pixel that was not measured has the value of the nearest that was."""

    values: Array
    least_noise: float
    """What the data's own smallest step allows, whatever its dtype."""

    @classmethod
    def of(cls, plane: Array, missing: Array) -> "CentredPlane":
        """Convert a plane."""
        if missing.all():
            return cls(np.zeros(plane.shape), 1.0)
        values = plane.astype(np.float64)
        if missing.any():
            values = values[nearest_outside(missing)]
        stride = (values.size // SAMPLED) | 1  # odd, so as not to keep to a few columns
        sample = values.ravel()[::stride]
        middle = np.median(sample)
        rounding = ROUNDING * float(np.abs(sample - middle).max()) + 1e-300
        return cls(values - middle, max(_step_noise(sample), rounding))


def _hot_pixels_in(padded: Array, least_noise: float, threshold: float) -> Array:
    """Flag the pixels of some rows, which have a border of one pixel."""
    rows, columns = np.subtract(padded.shape, 2)
    shifted = [padded[y : y + rows, x : x + columns] for y, x in np.ndindex(3, 3)]
    centre = shifted.pop(len(shifted) // 2)
    neighbours = np.sort(np.stack(shifted, -1))
    # The second extremes, so that a bad neighbour does not hide a bad pixel.
    low = neighbours[..., 1]
    high = neighbours[..., -2]
    excess = np.maximum(centre - high, low - centre)
    spread = (high - low) / INNER_RANGE
    noise = np.maximum(ndi.uniform_filter(spread, NOISE_SIDE), OWN_SPREAD * spread)
    return np.asarray(excess > (threshold - 1) * np.maximum(noise, least_noise))


def hot_pixels(plane: CentredPlane, threshold: float) -> Array:
    """Flag pixels that lie over `threshold` - 1 outside the inner range of their eight neighbours.

    That range itself reaches about one standard deviation.
    """
    mask = np.zeros(plane.values.shape, bool)
    padded = np.pad(plane.values, 1, "reflect")
    for top in range(0, len(mask), BAND):
        first = max(top - BAND_MARGIN, 0)
        last = min(top + BAND + BAND_MARGIN, len(mask))
        found = _hot_pixels_in(padded[first : last + 2], plane.least_noise, threshold)
        margin = top - first
        mask[top : top + BAND] = found[margin : margin + BAND]
    return mask


def _edges(values: Array) -> Array:
    """Return van Dokkum's (2001) Laplacian: on pixels split in four, with its negative part cut.

    It is the mean over a pixel's corners of max(2 value - the two neighbours at that corner, 0).
    """
    padded = np.pad(values, 1, "reflect")
    above_and_below = (padded[:-2, 1:-1], padded[2:, 1:-1])
    left_and_right = (padded[1:-1, :-2], padded[1:-1, 2:])
    corners = product(above_and_below, left_and_right)
    return np.asarray(sum(np.maximum(2 * values - one - other, 0) for one, other in corners) / 4)


def cosmic_rays(plane: CentredPlane, threshold: float) -> Array:
    """Flag edges that are too sharp for the optics, after van Dokkum's L.A.Cosmic (2001).

    The noise is measured locally, and not taken from a gain. A hit's neighbours join it if they
    stand out from the median around them. The paper is https://doi.org/10.1086/323894.
    """
    values = plane.values
    smooth = ndi.median_filter(values, SMOOTH_SIDE)
    background = ndi.median_filter(values, BACKGROUND_SIDE)
    height = values - background
    scatter = ndi.uniform_filter(ndi.median_filter(np.abs(height), BACKGROUND_SIDE), NOISE_SIDE)
    noise = np.maximum(SCATTER_TO_NOISE * scatter, plane.least_noise)
    fine_structure = np.maximum(smooth - ndi.minimum_filter(background, BACKGROUND_SIDE), noise)

    edges = _edges(values)
    is_sharp = (edges > EDGE_NOISE * threshold * noise) & (
        edges > SHARPNESS * fine_structure + SPOT_NOISE * noise
    )
    hits = is_sharp & (height > threshold * noise)
    is_raised = height > JOINING_THRESHOLD * threshold * noise
    is_raised &= height > JOINING_STRUCTURE * (smooth - background)
    return np.asarray(ndi.binary_dilation(hits, EIGHT, JOINING_STEPS, mask=is_raised))
