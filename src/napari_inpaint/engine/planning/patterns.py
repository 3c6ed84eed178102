"""Pick out of a plane's mask the damage that has one of a few shapes, and can share its models."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.planning.holes import BLOCK, Hole
from napari_inpaint.geometry.sparse import SparseMask, group_by
from napari_inpaint.toolkit.interface import Pattern

LEAST_PIXELS = 2000
"""With less to fill in all, each hole gets a model that is learnt for it alone."""
DENSEST = 0.3
"""With more of a plane masked, too little is left to learn a shared model from."""
LEAST_SPECKS = 16
"""Fewer in a plane are left to be ordinary holes."""
SPECK_REACH = 2
"""In pixels along either axis: how far a speck's neighbours are counted."""
MOST_NEIGHBOURS = 4
"""A speck has at most so many other marked pixels within that reach, and so have they."""
LEAST_LINE_LENGTH = 4000
"""In pixels, of all lines in all planes, each band counted once. Less is not worth a model."""
WIDEST_BAND = 40
"""More adjacent lines than this are an ordinary hole."""
WIDEST_CROSSING = 12
"""Where a band crosses a wider one than this, it has no rim of its own."""
BESIDE = 2
"""The side of the cells by which a band is found to touch other damage."""
LEAST_REPEATS = 16
"""A hole shares its stencils if it is in so many planes."""
LARGEST_BLOB = 2000
"""A hole of more pixels is filled by itself in every plane."""


def _band_widths(mask: SparseMask, axis: int) -> tuple[Array, int]:
    """Return the width of each pixel's band of whole rows (0) or columns (1), and their length.

    The width is 0 for a pixel in no band, or in one that is too wide.
    """
    length = mask.shape[1 - axis]
    lines = mask.points[axis]
    is_whole = np.bincount(lines, minlength=mask.shape[axis]) == length
    bands, count = ndi.label(is_whole)
    widths = np.bincount(bands, minlength=count + 1)
    widths[0] = 0
    widths[widths > WIDEST_BAND] = 0
    return widths[bands][lines], length * int(np.count_nonzero(widths))


def _is_beside(points: Array, others: Array) -> Array:
    """Tell which pixels lie in or beside a small cell that holds one of the `others`."""
    # Cells are numbered in raster order, with a spare one on every side so that rows do not wrap.
    rows, columns = points // BESIDE + 1
    taken_rows, taken_columns = others // BESIDE + 1
    stride = max(columns.max(initial=0), taken_columns.max(initial=0)) + 2
    taken = np.unique(taken_rows * stride + taken_columns)
    to_neighbours = np.add.outer(stride * np.arange(-1, 2), np.arange(-1, 2)).reshape(-1, 1)
    return np.isin(rows * stride + columns, taken + to_neighbours)


def _are_specks(points: Array, width: int) -> Array:
    """Tell which pixels, given in raster order, have few others near them."""
    stride = width + 2 * SPECK_REACH
    flat = points[0] * stride + points[1]
    # In raster order, the neighbours that a pixel has in one row are one span of the list.
    spans = []
    for row in range(-SPECK_REACH, SPECK_REACH + 1):
        middle = flat + row * stride
        start = flat.searchsorted(middle - SPECK_REACH)
        stop = flat.searchsorted(middle + SPECK_REACH + 1)
        spans.append((start, stop))
    neighbours = sum(stop - start for start, stop in spans) - 1
    crowded_before = np.concatenate([[0], np.cumsum(neighbours > MOST_NEIGHBOURS)])
    crowded_nearby = sum(crowded_before[stop] - crowded_before[start] for start, stop in spans)
    return np.asarray(crowded_nearby == 0)


def _by_tile(points: Array, pattern: Pattern) -> Iterator[Hole]:
    """Make one hole of all the pixels of a pattern in each tile."""
    cells = points // BLOCK[2]
    if pattern != "specks":  # a band stays whole across its width
        axis = int(pattern == "columns")
        lines = np.unique(points[axis])
        starts_band = np.diff(lines, prepend=-2) > 1
        first_of_band = np.maximum.accumulate(np.where(starts_band, lines, 0))
        cells[axis] = first_of_band[lines.searchsorted(points[axis])] // BLOCK[2]
    return (Hole(points[:, members], thin=True, pattern=pattern) for members in group_by(cells))


def split_patterns(mask: SparseMask, repeats: int) -> tuple[list[Hole], SparseMask]:
    """Return the whole lines and the specks of a mask that `repeats` planes have, and the rest."""
    if mask.count > DENSEST * mask.shape[0] * mask.shape[1]:
        return [], mask
    heights, length_of_rows = _band_widths(mask, 0)
    widths, length_of_columns = _band_widths(mask, 1)
    if repeats * (length_of_rows + length_of_columns) < LEAST_LINE_LENGTH:
        heights = widths = np.zeros(mask.count, int)
    is_loose = (heights == 0) & (widths == 0)
    is_speck = np.zeros(mask.count, bool)
    is_speck[is_loose] = _are_specks(mask.points[:, is_loose], mask.shape[1])
    if is_loose.all() and is_speck.sum() < LEAST_SPECKS:
        return [], mask
    # Where a band runs through other damage, it has no rim of its own.
    is_free = ~_is_beside(mask.points, mask.points[:, is_loose & ~is_speck])
    in_rows = is_free & (heights > 0) & (widths <= WIDEST_CROSSING)
    in_columns = is_free & (widths > 0) & (heights <= WIDEST_CROSSING) & ~in_rows
    is_speck &= is_speck.sum() >= LEAST_SPECKS
    kinds: dict[Pattern, Array] = {"rows": in_rows, "columns": in_columns, "specks": is_speck}
    holes = [hole for kind, own in kinds.items() for hole in _by_tile(mask.points[:, own], kind)]
    return holes, mask.where(~(in_rows | in_columns | is_speck))


def as_repeated(hole: Hole, repeats: int) -> Hole:
    """Let a small hole that many planes have share its stencils among them."""
    is_shared = repeats >= LEAST_REPEATS and hole.pixels <= LARGEST_BLOB and not hole.is_sparse
    return Hole(hole.points, thin=True, pattern="blobs") if is_shared else hole
