"""The finder of cosmic rays."""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.dimensions import Axes, Axis
from napari_inpaint._util.progress import Callback, Work
from napari_inpaint.masks.finder import Finder, threshold_option
from napari_inpaint.masks.planes import EIGHT, NOISE_SIDE, CentredPlane
from napari_inpaint.masks.search import Found, Search, by_plane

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


def _edges(values: Array) -> Array:
    """Return van Dokkum's (2001) Laplacian: on pixels split in four, with its negative part cut.

    It is the mean over a pixel's corners of max(2 value - the two neighbours at that corner, 0).
    """
    padded = np.pad(values, 1, "reflect")
    above_and_below = (padded[:-2, 1:-1], padded[2:, 1:-1])
    left_and_right = (padded[1:-1, :-2], padded[1:-1, 2:])
    corners = product(above_and_below, left_and_right)
    return np.asarray(sum(np.maximum(2 * values - one - other, 0) for one, other in corners) / 4)


def _flag(plane: CentredPlane, threshold: float) -> Array:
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


@dataclass(frozen=True)
class Options:
    """The finder's options."""

    threshold: float = threshold_option(
        5.0, "How far an edge must stand out, in units of the local noise."
    )


def _run(search: Search, options: Options, found: Found) -> Work[None]:
    return by_plane(search, found, partial(_flag, threshold=options.threshold))


FINDER = Finder(
    "cosmic_rays",
    "Small clusters and tracks that are sharper than any star or spot can be.",
    Options,
    _run,
    wings=1,
)


def cosmic_rays(
    image: ArrayLike,
    *,
    channel_axis: Axis | None = None,
    threshold: float = Options.threshold,
    nodata: float | None = None,
    by_channel: bool = False,
    axes: Axes | None = None,
    mosaic: int | str = "auto",
    progress: Callback | None = None,
) -> Array:
    """Find small clusters and tracks that are sharper than any star or spot can be.

    Real spots must be at least two pixels wide at half their height.

    Parameters
    ----------
    image, channel_axis, nodata, by_channel, progress
        As for `non_finite`.
    threshold : float, optional
        How far an edge must stand out, in units of the local noise. Lower finds more.
    axes, mosaic
        As for `hot_pixels`.

    Returns
    -------
    ndarray of bool
    """
    search = Search.of(image, channel_axis=channel_axis, axes=axes, nodata=nodata, mosaic=mosaic)
    return FINDER.mask(search, by_channel, progress, threshold=threshold)
