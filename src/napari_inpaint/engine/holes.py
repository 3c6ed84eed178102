"""Turn a mask into holes. A hole is a list of coordinates, so cost follows the masked pixels."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint.engine.request import Array
from napari_inpaint.methods.base import THIN_RADIUS

Box = tuple[slice, ...]

# By number of axes. Pixels in touching cells are near enough to be one hole.
CELL = {2: 16, 3: 8}
# Long thin holes are cut on this grid, or a diagonal scratch would crop the whole image.
BLOCK = {2: 512, 3: 64}
SCAN_PIXELS = 1 << 22


@dataclass(frozen=True)
class Hole:
    """Pixels that are filled together."""

    points: Array
    """Coordinates, (axes, pixels)."""
    thin: bool

    @cached_property
    def start(self) -> Array:
        """The first corner of the bounding box."""
        return np.asarray(self.points.min(1))

    @cached_property
    def stop(self) -> Array:
        """One past the last corner of the bounding box."""
        return np.asarray(self.points.max(1) + 1)

    @property
    def pixels(self) -> int:
        """The number of pixels."""
        return int(self.points.shape[1])


def box_between(start: Array, stop: Array) -> Box:
    """Return the slices from one corner to another."""
    return tuple(slice(a, b) for a, b in zip(start.tolist(), stop.tolist(), strict=True))


def nonzero_points(mask: Array) -> Array:
    """Return the coordinates of nonzero pixels, scanning in strips to bound the copies made."""
    rows = max(1, SCAN_PIXELS // mask[0].size)
    found = [
        np.flatnonzero(mask[top : top + rows].astype(bool, copy=False)) + top * mask[0].size
        for top in range(0, len(mask), rows)
    ]
    return np.array(np.unravel_index(np.concatenate(found), mask.shape))


def _group_by(keys: Array) -> list[Array]:
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def _blocks(points: Array, size: int) -> list[Array]:
    """Group the indices of points by the grid block that they lie in."""
    block = points // size
    return _group_by(np.asarray(np.ravel_multi_index(tuple(block), tuple(block.max(1) + 1))))


def _surroundings(points: Array, halo: int, shape: tuple[int, ...]) -> tuple[Array, Box]:
    start = np.maximum(points.min(1) - halo, 0)
    return start[:, None], box_between(start, np.minimum(points.max(1) + 1 + halo, shape))


def grow_into(grown: Array, points: Array, radius: int) -> None:
    """Set every pixel of `grown` that is within `radius` of a point."""
    if radius == 0 or points.size == 0:
        grown[tuple(points)] = True
        return
    radius = min(radius, sum(grown.shape))
    for members in _blocks(points, max(BLOCK[len(points)] // 4, 2 * radius)):
        start, box = _surroundings(points[:, members], radius, grown.shape)
        outside = np.ones(grown[box].shape, bool)
        outside[tuple(points[:, members] - start)] = False
        grown[box] |= ndi.distance_transform_edt(outside) <= radius


def _in_wide_part(mask: Array, points: Array) -> Array:
    side = 2 * THIN_RADIUS[mask.ndim] + 1
    # Reaching well past the opening keeps the rim of a round hole with its middle.
    reach = side + 2
    wide = np.zeros(points.shape[1], bool)
    for members in _blocks(points, BLOCK[mask.ndim] // 2):
        start, box = _surroundings(points[:, members], reach + side // 2, mask.shape)
        part = mask[box]
        if np.count_nonzero(part) < np.minimum(part.shape, side // 2 + 1).prod():
            continue
        core = ndi.minimum_filter(part, side, mode="nearest")
        if core.any():
            near_core = ndi.maximum_filter(core, 2 * reach + 1)
            wide[members] = near_core[tuple(points[:, members] - start)]
    return wide


def _near_groups(points: Array) -> Iterator[Array]:
    if points.size == 0:
        return
    cells = points // CELL[len(points)]
    cells -= cells.min(1, keepdims=True)
    occupied = np.zeros(cells.max(1) + 1, bool)
    occupied[tuple(cells)] = True
    labels, _ = ndi.label(occupied, np.ones((3,) * len(points)))
    for members in _group_by(labels[tuple(cells)]):
        yield points[:, members]


def find_holes(mask: Array, points: Array, separate_thin: bool) -> list[Hole]:
    """Group the `points` of a boolean mask into holes that can be filled independently."""
    if points.size == 0 or not separate_thin:
        return [Hole(group, thin=False) for group in _near_groups(points)]
    wide = _in_wide_part(mask, points)
    holes = [Hole(group, thin=False) for group in _near_groups(points[:, wide])]
    for group in _near_groups(points[:, ~wide]):
        hole = Hole(group, thin=True)
        if (hole.stop - hole.start).max() <= BLOCK[mask.ndim]:
            holes.append(hole)
        else:
            holes += [Hole(group[:, part], thin=True) for part in _blocks(group, BLOCK[mask.ndim])]
    return holes
