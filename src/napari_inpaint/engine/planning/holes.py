"""Turn a mask into holes that can be filled independently."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.geometry.components import components
from napari_inpaint.geometry.sparse import SparseMask, box_around, corner_of, group_by, strides_of
from napari_inpaint.toolkit.interface import THIN_RADIUS, Pattern

CELL = {2: 16, 3: 8}
"""By number of axes: pixels in touching cells of this side are near enough to be one hole."""
BLOCK = {2: 512, 3: 64}
"""Long thin holes are cut into tiles of this side, or a diagonal scratch would crop the image."""
SPARSE_SIDE = 24
"""A sparsely sampled area is at least so long along two axes. Less takes in scratches."""
SPARSE_SHARE = 0.45
"""At least this share of its box is masked. Below it, the fill gets noise as any other does."""
SPARSE_SAMPLES = 8
"""Separate groups of known pixels. A few blobs side by side leave fewer in their box."""


@dataclass(frozen=True)
class Hole:
    """Pixels that are filled together."""

    points: Array
    """Coordinates, (axes, pixels)."""
    thin: bool = False
    pattern: Pattern | None = None

    @property
    def is_cut_out(self) -> bool:
        """Whether it is all the specks or lines of one tile."""
        return self.pattern in ("specks", "rows", "columns")

    @cached_property
    def is_sparse(self) -> bool:
        """Whether it is most of an area, between the samples that were taken there."""
        extent = self.stop - self.start
        second_longest = np.sort(extent)[-2]
        is_area = self.thin and self.pattern is None and second_longest >= SPARSE_SIDE
        if not is_area or self.pixels < SPARSE_SHARE * extent.prod():
            return False
        is_sample = np.ones(extent, bool)
        is_sample[tuple(self.points - self.start[:, None])] = False
        _, samples = ndi.label(is_sample)
        return bool(samples >= SPARSE_SAMPLES)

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


def _in_wide_part(mask: SparseMask) -> Array:
    """Tell which pixels are near a place where a square or cube of `THIN_RADIUS` fits the mask."""
    points = mask.points
    side = 2 * THIN_RADIUS[len(mask.shape)] + 1
    # Reaching well past the opening keeps the rim of a round hole with its middle.
    reach = side + 2
    wide = np.zeros(mask.count, bool)
    for members in group_by(points // (BLOCK[len(mask.shape)] // 2)):
        box = box_around(points[:, members], reach + side // 2, mask.shape)
        start = corner_of(box)[:, None]
        marked = mask[box]
        # Even in a corner of the image, a square that fits needs so many pixels.
        fewest = np.minimum(marked.shape, side // 2 + 1).prod()
        if np.count_nonzero(marked) < fewest:
            continue
        core = ndi.minimum_filter(marked, side, mode="nearest")
        if core.any():
            near_core = ndi.maximum_filter(core, 2 * reach + 1)
            wide[members] = near_core[tuple(points[:, members] - start)]
    return wide


def _near_groups(points: Array) -> Iterator[Array]:
    """Yield the points, (axes, pixels), of each connected set of occupied cells."""
    if points.size == 0:
        return
    cells = points // CELL[len(points)]
    shape = tuple((cells.max(1) + 1).tolist())
    occupied, cell_of = np.unique(strides_of(shape) @ cells, return_inverse=True)
    group_of_cell = components(SparseMask(shape, occupied), range(len(shape)))
    for members in group_by(group_of_cell[cell_of]):
        yield points[:, members]


def find_holes(mask: SparseMask, separate_thin: bool) -> list[Hole]:
    """Group the pixels of a plane or a volume."""
    if not separate_thin:
        return [Hole(group) for group in _near_groups(mask.points)]
    wide = _in_wide_part(mask)
    block = BLOCK[len(mask.shape)]
    holes = [Hole(group) for group in _near_groups(mask.points[:, wide])]
    for group in _near_groups(mask.points[:, ~wide]):
        hole = Hole(group, thin=True)
        if (hole.stop - hole.start).max() <= block:
            holes.append(hole)
        else:
            holes += [Hole(group[:, tile], thin=True) for tile in group_by(group // block)]
    return holes
