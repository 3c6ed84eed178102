"""The finder of pixels at a detector's ceiling."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.dimensions import Axis
from napari_inpaint._util.progress import Callback, Work, each
from napari_inpaint.masks.finder import Finder
from napari_inpaint.masks.search import Found, Search
from napari_inpaint.toolkit.options import option

MOSTLY = 0.5
"""A channel with more than this share at its greatest value is flat, as alpha is."""
LEAST_PILE = 4
"""Fewer pixels at the greatest value may be there by chance."""
TAIL_PILES = 4
"""A pile is compared with the next values below it, so many times its own pixels."""
PILE_RATIO = 3
"""It must be so many times as common as they are. Less flags natural maxima."""


def _is_ceiling(top: Any, values: Array) -> bool:
    """Tell whether the greatest of a channel's measured values, (pixels,), is a ceiling."""
    count = int(np.count_nonzero(values == top))
    if count > MOSTLY * values.size:
        return False
    if values.dtype.kind in "iu" and top == np.iinfo(values.dtype).max:
        return True
    if count < LEAST_PILE:
        return False
    # In a natural histogram's tail, the next few values are each as common as the last.
    below = values[values < top]
    length = min(len(below), TAIL_PILES * count)
    tail = np.partition(below, -length)[-length:]
    _, counts = np.unique(tail, return_counts=True)
    return bool(count > PILE_RATIO * np.median(counts))


@dataclass(frozen=True)
class Options:
    """The finder's options."""

    level: float | None = option(
        None,
        "The ceiling. If not given, it is where a channel's values pile up.",
        -inf,
        inf,
        "automatic",
    )


def _run(search: Search, options: Options, found: Found) -> Work[None]:
    for number, part in each(search.channels):
        yield part.started()
        values, missing = search.read((number,))
        level = options.level
        if level is None:
            finite = values[~missing]
            if values.dtype.kind == "b" or not finite.size or not _is_ceiling(finite.max(), finite):
                continue
            level = finite.max()
        found.add((number,), (values >= level) & ~missing)


FINDER = Finder("saturated", "Pixels at the detector's ceiling.", Options, _run)


def saturated(
    image: ArrayLike,
    *,
    channel_axis: Axis | None = None,
    level: float | None = None,
    nodata: float | None = None,
    by_channel: bool = False,
    progress: Callback | None = None,
) -> Array:
    """Find pixels at the detector's ceiling.

    Parameters
    ----------
    image, channel_axis, nodata, by_channel, progress
        As for `non_finite`.
    level : float, optional
        The ceiling. By default it is a channel's greatest value, if that is the dtype's own or if
        pixels pile up there, as when a 12-bit camera's are stored in 16 bits. A channel that is
        mostly at its greatest value, such as alpha, is left out.

    Returns
    -------
    ndarray of bool
    """
    search = Search.of(image, channel_axis=channel_axis, nodata=nodata)
    return FINDER.mask(search, by_channel, progress, level=level)
