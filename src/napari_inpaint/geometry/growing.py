"""Dilate a sparse mask."""

from math import prod

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.memory import check_mask_size
from napari_inpaint.geometry.sparse import SparseMask, box_around, corner_of, group_by

TILE = {2: 128, 3: 16}
"""By number of axes: the least side of the tiles in which a mask is grown."""


def grown(mask: SparseMask, radius: int, spacing: tuple[float, ...] | None = None) -> SparseMask:
    """Return every pixel within `radius` of a mask, in units of the least `spacing`."""
    if radius == 0:
        return mask
    radius = min(radius, sum(mask.shape))
    parts = []
    count = 0
    # Tile by tile, so that the cost follows the mask and not the image.
    tile = max(TILE[len(mask.shape)], 2 * radius)
    for members in group_by(mask.points // tile):
        box = box_around(mask.points[:, members], radius, mask.shape)
        start = corner_of(box)[:, None]
        extent = [side.stop - side.start for side in box]
        check_mask_size(count + prod(extent) // 2)
        outside = np.ones(extent, bool)
        outside[tuple(mask.points[:, members] - start)] = False
        distance = ndi.distance_transform_edt(outside, spacing)
        parts.append(np.array(np.nonzero(distance <= radius + 1e-9)) + start)
        count += parts[-1].shape[1]
    return SparseMask.of(mask.shape, parts)
