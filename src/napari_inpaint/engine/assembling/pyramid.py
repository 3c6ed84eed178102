"""Bring the coarse levels of a multiscale image up to date with a fill."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.memory import check_mask_size
from napari_inpaint.engine.assembling.lazy import overlay
from napari_inpaint.engine.assembling.stages import HoleValues, StageArray, ValuesByHole
from napari_inpaint.engine.checking.kinds import AUTO, CLASSES
from napari_inpaint.engine.checking.request import Layout
from napari_inpaint.engine.planning.holes import Hole
from napari_inpaint.engine.reading.units import saturate
from napari_inpaint.engine.reading.values import nature_of
from napari_inpaint.geometry.sparse import SparseMask, group_by, slices_between

TILE = 256
"""Coarse pixels are averaged in tiles of this side, so that only what is near them is read."""
ROUNDING = 1e-3
"""By this share, a float may differ from the mean that it was computed as."""


def whole_layout(shape: Sequence[int], channel_axis: int | None) -> Layout:
    """Return a layout in which a hole's coordinates are those of the mask."""
    channel = None if channel_axis is None else channel_axis % len(shape)
    return Layout(tuple(shape), channel, tuple(a for a in range(len(shape)) if a != channel))


def _ratios(fine: Sequence[int], coarse: Sequence[int]) -> Array:
    """Return the step along each axis: whole, if the shapes differ from that by rounding."""
    exact = np.divide(fine, coarse)
    whole = exact.round()
    return np.where(np.abs(np.divide(fine, whole) - coarse) < 1, whole, exact)


def coarser_mask(mask: SparseMask, shape: Sequence[int]) -> SparseMask:
    """Mark the coarse pixels that a mask touches, or that smoothing would spread it to."""
    ratios = _ratios(mask.shape, shape)
    points = np.minimum(mask.points.T // ratios, np.array(shape) - 1).T
    touched = SparseMask.of(shape, [points.astype(int)])
    nudges = product(*((-1, 0, 1) if ratio > 1 else (0,) for ratio in ratios))
    return SparseMask.of(shape, [touched.points + np.array(nudge)[:, None] for nudge in nudges])


def _first_pixels(start: int, stop: int, ratio: float) -> Array:
    """Return the first fine pixel of each coarse one in a range."""
    return (np.arange(start, stop) * ratio).astype(int)


def finer_mask(mask: SparseMask, shape: Sequence[int]) -> SparseMask:
    """Mark all the pixels of a finer level that a mask's pixels cover, or cover in part."""
    points = mask.points
    for axis, ratio in enumerate(_ratios(shape, mask.shape)):
        starts = (points[axis] * ratio).astype(int)
        is_last = points[axis] == mask.shape[axis] - 1
        stops = np.where(is_last, shape[axis], np.ceil((points[axis] + 1) * ratio)).astype(int)
        counts = stops - starts
        check_mask_size(int(counts.sum()))
        points = points.repeat(counts, 1)
        points[axis] = np.arange(counts.sum()) + (stops - counts.cumsum()).repeat(counts)
    return SparseMask.of(shape, [points])


def _block_means(values: Array, edges: Sequence[Array]) -> Array:
    """Average (..., *space) along each axis from each edge to the next, and on to the end."""
    for axis, own in enumerate(edges, values.ndim - len(edges)):
        counts = np.diff(own, append=values.shape[axis])
        sums = np.add.reduceat(values, own, axis, float)
        values = sums / counts.reshape(-1, *[1] * (values.ndim - 1 - axis))
    return values


def _renewed(
    fine: Array, is_changed: Array, old: Array, edges: Sequence[Array]
) -> tuple[Array, Array]:
    """Return a box of a coarse level, made as the level was, and which of its pixels may change.

    `fine` and `old` are (channels, *space), each on its own level. A pyramid of labels holds one
    pixel of each block, and any other their mean. The blocks with no change show which this is.
    """
    means = _block_means(fine, edges)
    enlarged = old
    for axis, own in enumerate(edges, 1):
        enlarged = enlarged.repeat(np.diff(own, append=fine.shape[axis]), axis)
    is_member = _block_means((fine == enlarged).all(0) & ~is_changed, edges) > 0
    is_intact = _block_means(is_changed, edges) == 0
    if is_intact.any():
        tolerance = ROUNDING * np.abs(means) if fine.dtype.kind == "f" else 1
        with np.errstate(invalid="ignore"):
            is_mean = (np.abs(means - old) < tolerance).all(0)
        members = is_member[is_intact].mean()
        is_sampled = members > 0.5 and members >= is_mean[is_intact].mean()
        is_sampled = is_sampled and np.isin(old[:, is_intact], fine).all()
    else:
        is_sampled = nature_of(fine, is_changed, ~is_changed, AUTO).kind == CLASSES
    if is_sampled:
        return fine[np.ix_(np.arange(len(fine)), *edges)], ~is_intact & ~is_member
    return saturate(means, fine.dtype), np.ones(is_intact.shape, bool)


def _renewed_tiles(
    fine: Any, changed: SparseMask, level: Any, channel_axis: int | None
) -> Iterator[HoleValues]:
    """Yield the new values of a coarse level, given the one above and what changed in that."""
    fine_layout = whole_layout(fine.shape, channel_axis)
    layout = whole_layout(level.shape, channel_axis)
    ratios = _ratios(changed.shape, layout.mask_shape)
    near = coarser_mask(changed, layout.mask_shape).points
    for members in group_by(np.vstack([near[:-2], near[-2:] // TILE])):
        tile = Hole(near[:, members])
        start = (tile.start * ratios).astype(int)
        box = slices_between(start, np.minimum((tile.stop * ratios).astype(int), changed.shape))
        edges = [own - own[0] for own in map(_first_pixels, tile.start, tile.stop, ratios)]
        above = fine_layout.unpack(np.asarray(fine[fine_layout.key((), box)]))
        old = layout.unpack(
            np.asarray(level[layout.key((), slices_between(tile.start, tile.stop))])
        )
        values, may_change = _renewed(above, changed[box], old, edges)
        inside = tile.points - tile.start[:, None]
        inside = inside[:, may_change[*inside]]
        if inside.size:
            yield HoleValues(Hole(inside + tile.start[:, None]), values[:, *inside])


def refresh_levels(
    filled: Any, changed: SparseMask, levels: Sequence[Any], channel_axis: int | None
) -> Iterator[tuple[Any, SparseMask]]:
    """Yield each coarser level, as a dask array, and the pixels of it that changed.

    Those are made from the level above. Only their surroundings are read.
    """
    changed = changed.broadcast(whole_layout(filled.shape, channel_axis).mask_shape)
    for level in levels:
        layout = whole_layout(level.shape, channel_axis)
        tiles = list(_renewed_tiles(filled, changed, level, channel_axis))
        changed = SparseMask.of(layout.mask_shape, [tile.hole.points for tile in tiles])
        renewed: ValuesByHole = {(): dict(enumerate(tiles))}
        yield overlay(level, layout, renewed), changed
        filled = StageArray(level, layout, renewed, np.dtype(level.dtype))
