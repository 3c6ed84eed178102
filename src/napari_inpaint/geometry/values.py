"""A sparse array: values at the pixels of a mask."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.geometry.sparse import SparseMask, corner_of, strides_of


@dataclass(frozen=True)
class Values:
    """A value for each pixel of a mask."""

    pixels: SparseMask
    values: Array

    @classmethod
    def empty(cls, shape: Sequence[int], dtype: np.dtype[Any]) -> "Values":
        """Hold nothing."""
        return cls(SparseMask.empty(shape), np.zeros(0, dtype))

    def under(self, *parts: "Values") -> "Values":
        """Lay others over these, each over the last."""
        indices = np.concatenate([part.pixels.indices for part in (self, *parts)])
        values = np.concatenate([part.values for part in (self, *parts)])
        order = np.argsort(indices, kind="stable")
        uppermost = order[np.diff(indices[order], append=-1) != 0]
        return Values(SparseMask(self.pixels.shape, indices[uppermost]), values[uppermost])

    @classmethod
    def read(cls, image: Any, mask: SparseMask) -> "Values":
        """Read an array that may be lazy, in small boxes."""
        mask = mask.broadcast(image.shape)
        if isinstance(image, np.ndarray):
            return cls(mask, image[np.unravel_index(mask.indices, mask.shape)])
        parts = []
        for box in mask.boxes():
            inside = np.nonzero(mask[box])
            indices = strides_of(mask.shape) @ (np.array(inside) + corner_of(box)[:, None])
            parts.append(cls(SparseMask(mask.shape, indices), np.asarray(image[box])[inside]))
        return cls.empty(mask.shape, image.dtype).under(*parts)

    def where(self, flags: Array) -> "Values":
        """Keep some pixels, given a bool for each."""
        return Values(self.pixels.where(flags), self.values[flags])

    def plane(self, leading: Sequence[int]) -> "Values":
        """Index the first axes."""
        return Values(self.pixels.plane(leading), self.values[self.pixels.span(leading)])

    def at(self, mask: SparseMask) -> Array:
        """Return the values at the pixels of a mask, with zero for those that have none."""
        found = mask.lies_in(self.pixels)
        values = np.zeros(mask.count, self.values.dtype)
        values[found] = self.values[mask.where(found).places_in(self.pixels)]
        return values
