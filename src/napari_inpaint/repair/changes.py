"""Compare a mask with the holes that are filled, to find what is to be done."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from napari_inpaint.engine.checking.request import Layout
from napari_inpaint.geometry.components import components
from napari_inpaint.geometry.sparse import SparseMask, strides_of
from napari_inpaint.repair.holes import Holes, RunHoles


def erasures(holes: Holes, mask: object, marked: SparseMask) -> list[tuple[RunHoles, SparseMask]]:
    """Return, for each part, the holes of which a mask has lost some, and what is left of them."""
    collapsed = cache(marked.collapsed)
    found = []
    for part in holes.parts:
        request = part.fill.request
        is_left = np.ones(request.marked.count, bool)
        if request.mask is mask:
            axis = part.fill.layout.channel_axis if request.channels is None else None
            is_left = request.marked.lies_in(collapsed(axis))
        hurt = part.with_any(~is_left)
        found.append((hurt, request.marked.where(is_left & hurt.chosen[part.fill.mark_holes])))
    return found


def misled(holes: Holes, mask: object, marks: SparseMask) -> SparseMask:
    """Return the marks of a mask's holes that were recovered from what new `marks` call damaged."""
    found = []
    strides = strides_of(holes.shape)
    for part in holes.parts:
        fill = part.fill
        own = fill.request.marked
        axis = fill.run["along"]
        if axis is None or fill.request.mask is not mask:
            continue
        for plane in np.unique(marks.along(axis)).tolist():
            drew = np.array(
                [plane in one.get("recovery", {}).get("planes", ()) for one in fill.entries]
            )
            if (drew & part.chosen).any():
                lags = plane - own.along(axis)
                is_hidden_too = marks.has_indices(own.indices + lags * strides[axis])
                found.append(part.with_any(is_hidden_too & drew[fill.mark_holes]).marks)
    return SparseMask.union(holes.shape, found)


def to_refill(
    wanted: SparseMask, holes: Holes, current: RunHoles | None, is_picked: bool, layout: Layout
) -> SparseMask:
    """Return the wanted pixels to fill when none is new: as a rule, those of the current holes.

    If those are out of view, or filled in other channels only, it is whatever the user now means.
    """
    if current is None or not (own := wanted & current.marks.collapsed(layout.channel_axis)).count:
        return wanted
    return own if is_picked or own.lies_in(holes.marks).all() else wanted - holes.marks


def whole_holes(
    seeds: SparseMask, pixels: SparseMask, parts: Sequence[RunHoles], layout: Layout
) -> SparseMask:
    """Return the pixels that are joined to seeds, by touching or by having been one hole."""
    groups = components(pixels, layout.axes)

    def joined(some: SparseMask) -> SparseMask:
        return pixels.where(np.isin(groups, groups[pixels.lies_in(some)]))

    first = joined(seeds)
    return joined(
        SparseMask.union(layout.shape, [first, *(p.touching(first).marks for p in parts)])
    )
