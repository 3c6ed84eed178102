"""Recognise a colour or polarisation mosaic in a raw plane. A *site* is a place in its period."""

import numbers

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError

LARGEST_PERIOD = 8
"""Of those that a user may name."""
RECOGNISED_PERIODS = (4, 2)
"""Those that are looked for, in this order."""
LEAST_SIDE = 8
"""A narrower plane has too few periods to tell."""
LOOKED_AT = 64
"""The side of the square that is looked at. More finds fainter mosaics, and is slower."""
LEAST_AGREEMENT = 0.4
"""A site is brighter than its neighbours this much more often than darker, or the reverse.

Less finds fainter mosaics, and takes a fine pattern in the scene for one.
"""
SIGMAS = 5.5
"""That must also be so many standard deviations beyond chance, which counts in a small plane."""
MOST_UNCANCELLED = 0.5
"""The share of the sites' bends that may go one way. More takes a bowl for a mosaic."""


def check_mosaic(mosaic: object) -> int | None:
    """Return a period, or None for "auto"."""
    if isinstance(mosaic, str) and mosaic == "auto":
        return None
    is_whole = isinstance(mosaic, numbers.Integral) and not isinstance(mosaic, bool)
    if not is_whole or mosaic not in range(1, LARGEST_PERIOD + 1):
        raise InpaintError(
            f'mosaic must be "auto", or a period from 1 to {LARGEST_PERIOD}, not {mosaic!r}.'
        )
    return int(mosaic)  # type: ignore[call-overload, no-any-return]


def _count_by_site(flags: Array, period: int) -> Array:
    """Count the flags at each site, (period, period)."""
    site_of_row = np.eye(period)[np.arange(flags.shape[0]) % period]
    site_of_column = np.eye(period)[np.arange(flags.shape[1]) % period]
    return np.asarray(site_of_row.T @ flags @ site_of_column)


def _has_sites_along_rows(plane: Array, period: int) -> bool:
    """Tell whether some site always stands out from the pixels half a period to either side.

    It is a sign test of bend(x) = 2 plane(x) - plane(x - period / 2) - plane(x + period / 2).
    """
    half = period // 2
    bend = 2 * plane[:, half:-half] - plane[:, :-period] - plane[:, period:]
    count = _count_by_site(np.isfinite(bend), period)
    votes = _count_by_site(bend > 0, period) - _count_by_site(bend < 0, period)
    needed = np.maximum(LEAST_AGREEMENT * count, SIGMAS * np.sqrt(count))
    # A bowl bends the same way at every site, and a mosaic's bends cancel.
    do_cancel = np.abs(votes.sum()) < MOST_UNCANCELLED * np.abs(votes).sum()
    return bool(do_cancel and (np.abs(votes) > needed).any())


def _best_known_square(plane: Array, known: Array) -> Array:
    """Return the middle of a plane, or its corner if more of that is known. The rest is NaN."""
    corner = np.s_[:LOOKED_AT, :LOOKED_AT]
    middle = tuple(
        slice(max(length - LOOKED_AT, 0) // 2, (length + LOOKED_AT) // 2) for length in plane.shape
    )
    is_corner_better = np.count_nonzero(known[corner]) > np.count_nonzero(known[middle])
    box = corner if is_corner_better else middle
    return np.where(known[box], plane[box], np.nan).astype(float)


def period_of(plane: Array, known: Array) -> int:
    """Return 4 or 2 if a plane is a mosaic with that period, and otherwise 1."""
    if plane.dtype.kind == "b" or min(plane.shape) < LEAST_SIDE:
        return 1
    values = _best_known_square(plane, known)
    with np.errstate(over="ignore", invalid="ignore"):
        for period in RECOGNISED_PERIODS:
            if _has_sites_along_rows(values, period) or _has_sites_along_rows(values.T, period):
                return period
    return 1
