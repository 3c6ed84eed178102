"""The finder of hot and dead pixels."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.dimensions import Axes, Axis
from napari_inpaint._util.progress import Callback, Work
from napari_inpaint.masks.finder import Finder, threshold_option
from napari_inpaint.masks.planes import NOISE_SIDE, CentredPlane
from napari_inpaint.masks.search import Found, Search, by_plane

BAND = 256
"""So many rows are searched together, which bounds memory."""
BAND_MARGIN = 8
"""The further rows on either side of a band. They must cover half of `NOISE_SIDE`."""
INNER_RANGE = 1.7
"""For noise, the range of eight values without their extremes, in standard deviations."""
OWN_SPREAD = 0.7
"""The noise is at least this share of a pixel's own neighbours' spread. More spares edges."""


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


def _flag(plane: CentredPlane, threshold: float) -> Array:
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


@dataclass(frozen=True)
class Options:
    """The finder's options."""

    threshold: float = threshold_option(
        6.0, "How far a pixel must stand out, in units of the local noise."
    )


def _run(search: Search, options: Options, found: Found) -> Work[None]:
    return by_plane(search, found, partial(_flag, threshold=options.threshold))


FINDER = Finder(
    "hot_pixels",
    "Single pixels, and pairs, that are far brighter or darker than their neighbours.",
    Options,
    _run,
)


def hot_pixels(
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
    """Find single pixels, and pairs, that are far brighter or darker than their neighbours.

    Parameters
    ----------
    image, channel_axis, nodata, by_channel, progress
        As for `non_finite`.
    threshold : float, optional
        How far, in units of the local noise. Lower finds more.
    axes : sequence of int or str, optional
        The two axes of rows and columns; by default the last two that are not channels.
    mosaic : int or "auto", optional
        The period of a colour or polarisation mosaic, or 1 for none.

    Returns
    -------
    ndarray of bool
    """
    search = Search.of(image, channel_axis=channel_axis, axes=axes, nodata=nodata, mosaic=mosaic)
    return FINDER.mask(search, by_channel, progress, threshold=threshold)
