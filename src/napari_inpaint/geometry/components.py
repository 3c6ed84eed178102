"""The connected components of a sparse mask."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from napari_inpaint._util.arrays import Array
from napari_inpaint.geometry.sparse import SparseMask, strides_of


def components(mask: SparseMask, axes: Sequence[int]) -> Array:
    """Label the pixels, from 0, by the groups that touch along some axes, corners included."""
    strides = strides_of(mask.shape)[list(axes)]
    lines = [mask.along(axis) for axis in axes]
    starts = [np.zeros(0, int)]
    ends = [np.zeros(0, int)]
    for step in product((-1, 0, 1), repeat=len(axes)):
        if step > (0,) * len(axes):  # each pair once
            neighbours = mask.indices + strides @ step
            found = mask.indices.searchsorted(neighbours)
            touches = mask.indices.take(found, mode="clip") == neighbours
            for axis, line, move in zip(axes, lines, step, strict=True):
                touches &= (line + move >= 0) & (line + move < mask.shape[axis])
            starts.append(np.flatnonzero(touches))
            ends.append(found[touches])
    pairs = np.concatenate(starts), np.concatenate(ends)
    graph = coo_array((np.ones(len(pairs[0]), bool), pairs), shape=(mask.count,) * 2)
    return np.asarray(connected_components(graph, directed=False)[1], int)


def enclosed(mask: SparseMask, axes: Sequence[int]) -> SparseMask:
    """Keep the components that touch neither end of any of some axes."""
    labels = components(mask, axes)
    ends = np.take(mask.shape, axes)[:, None] - 1
    places = mask.points[list(axes)]
    is_on_border = ((places == 0) | (places == ends)).any(0)
    return mask.where(~np.isin(labels, labels[is_on_border]))


def corners_of(mask: SparseMask, labels: Array) -> Array:
    """Return the first and last index of each labelled group of pixels, as (groups, 2, axes)."""
    order = np.argsort(labels, kind="stable")
    firsts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    points = np.transpose(np.unravel_index(mask.indices[order], mask.shape))
    return np.stack([np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)], 1)
