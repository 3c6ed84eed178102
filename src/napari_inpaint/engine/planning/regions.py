"""Split a plan's mask into regions of translucent damage, and each of those into tiles."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha1

import numpy as np

from napari_inpaint import correction
from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint.engine.checking.request import Channels, Plane
from napari_inpaint.engine.planning.holes import Hole, find_holes
from napari_inpaint.engine.planning.plan import Plan
from napari_inpaint.engine.planning.stacks import moved
from napari_inpaint.geometry.sparse import SparseMask, box_around, ceil_divide, group_by

SAMPLED_SIDE = 512
"""A region's width is measured on a grid with at most so many points along a side."""
TILE = 512
TILE_WIDTHS = 4
"""A tile's side is at most the larger of `TILE` pixels and so many widths of its region."""


@dataclass(frozen=True)
class Tile:
    """Pixels of a region that are estimated together."""

    box: Slices
    """They and their surroundings."""
    members: Array
    """The indices of all the region's pixels in the box."""
    weights: Array
    """For each of those: 1 in the tile, falling to 0 halfway through its surroundings."""


@dataclass(frozen=True)
class Region:
    """Masked pixels near each other, in one plane of the last two axes that are filled."""

    planes: list[Plane]
    """Several if the damage stands still in a stack."""
    channels: Channels
    hole: Hole

    @cached_property
    def width(self) -> float:
        """About the diameter of the largest disc that it holds."""
        points = self.hole.points[-2:] - self.hole.start[-2:, None]
        step = int(ceil_divide(points.max() + 1, SAMPLED_SIDE))
        on_grid = points[:, (points % step == 0).all(0)] // step
        sampled = np.zeros(points.max(1) // step + 3, bool)
        sampled[*on_grid + 1] = True
        return step * correction.width_of(sampled)

    def tiles(self, space: tuple[int, ...]) -> Iterator[Tile]:
        """Cut it into even tiles."""
        points = self.hole.points
        margin = correction.margin_for(self.width)
        extent = (self.hole.stop - self.hole.start)[:, None]
        counts = ceil_divide(extent, max(TILE, int(TILE_WIDTHS * self.width)))
        cells = (points - self.hole.start[:, None]) * counts // extent
        by_row = np.argsort(points[-2], kind="stable")
        rows = points[-2, by_row]
        for own in group_by(cells):
            core = Hole(points[:, own])
            flat = box_around(core.points[-2:], margin, space[-2:])
            near = by_row[slice(*rows.searchsorted([flat[0].start, flat[0].stop]))]
            near = near[(flat[1].start <= points[-1, near]) & (points[-1, near] < flat[1].stop)]
            beyond = np.maximum(core.start - points[:, near].T, points[:, near].T - core.stop + 1)
            weights = (1 - 2 * beyond / margin).clip(0, 1).prod(1)
            yield Tile((*box_around(core.points[:-2], 0, space[:-2]), *flat), near, weights)


def _flat_holes(holes: list[Hole], space: tuple[int, ...]) -> Iterator[tuple[bytes, Hole]]:
    """Group the pixels of some holes anew, slice by slice, and give each group a digest."""
    points = SparseMask.of(space, [hole.points for hole in holes]).points
    for members in group_by(points[:-2]):
        for flat in find_holes(SparseMask.of(space[-2:], [points[-2:, members]]), False):
            own = np.vstack([points[:-2, members[: flat.pixels]], flat.points])
            yield sha1(own.tobytes()).digest(), Hole(own)


def regions_of(plan: Plan) -> list[Region]:
    """List the regions of a plan. Planes along its stack share those that they have in common."""
    recipe = plan.recipe
    marked: dict[tuple[Plane, Channels], list[Hole]] = defaultdict(list)
    for jobs in plan.batches:
        for job in jobs:
            marked[job.plane, job.channels].append(job.hole)
    found: dict[Hashable, list[tuple[bytes, Hole]]] = {}
    regions: dict[Hashable, Region] = {}
    for (plane, channels), holes in sorted(marked.items(), key=lambda item: item[0][0]):
        if (likeness := frozenset(map(id, holes))) not in found:
            found[likeness] = list(_flat_holes(holes, recipe.layout.space))
        stack = plane if recipe.along is None else moved(plane, recipe.along_place, 0)
        for digest, hole in found[likeness]:
            key = (stack, channels, digest)
            regions.setdefault(key, Region([], channels, hole)).planes.append(plane)
    return list(regions.values())
