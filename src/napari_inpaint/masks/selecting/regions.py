"""A candidate for the mask of what was clicked on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.masks.levels import Box


@dataclass(frozen=True, eq=False)
class Region:
    """A mask within its bounding box, and where it came from."""

    box: Box
    mask: Array
    source: str
    quality: float = 0.0
    """What its source thinks of it."""

    @classmethod
    def of(
        cls, mask: Array, source: str, corner: Array | None = None, quality: float = 0
    ) -> "Region | None":
        """Crop a mask that has its first pixel at some `corner`, unless it is empty."""
        rows, columns = (np.flatnonzero(mask.any(axis)) for axis in (1, 0))
        if not len(rows):
            return None
        top, left = (0, 0) if corner is None else corner.tolist()
        own = mask[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].copy()
        box = (
            slice(top + rows[0], top + rows[-1] + 1),
            slice(left + columns[0], left + columns[-1] + 1),
        )
        return cls(box, own, source, quality)

    @property
    def corner(self) -> Array:
        """The box's first pixel."""
        return np.array([side.start for side in self.box])

    @cached_property
    def area(self) -> int:
        """The number of pixels."""
        return int(np.count_nonzero(self.mask))

    def holds(self, points: Array, slack: int = 0) -> Array:
        """Tell which points, (count, 2), lie within `slack` of the mask."""
        starts = points - self.corner - slack
        stops = np.maximum(starts + 2 * slack + 1, 0)
        windows = zip(starts.clip(0), stops, strict=True)
        return np.array([self.mask[a[0] : b[0], a[1] : b[1]].any() for a, b in windows], bool)

    def dense(self, shape: tuple[int, ...]) -> Array:
        """Return the mask in its plane."""
        whole = np.zeros(shape, bool)
        whole[self.box] = self.mask
        return whole


def component_at(mask: Array, points: Array, reach: int = 2) -> Array:
    """Keep the connected parts of a mask that come within `reach` of some points, (count, 2)."""
    labels, count = ndi.label(mask, np.ones((3, 3)))
    is_kept = np.zeros(count + 1, bool)
    for row, column in points:
        is_kept[
            labels[
                max(row - reach, 0) : row + reach + 1, max(column - reach, 0) : column + reach + 1
            ]
        ] = True
    is_kept[0] = False
    return np.asarray(is_kept[labels])
