"""An image-shaped array that stores the holes' pixels only."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.checking.request import Channels, Layout, Plane
from napari_inpaint.engine.planning.holes import Hole
from napari_inpaint.geometry.sparse import lie_within


@dataclass(frozen=True)
class HoleValues:
    """A stage's values, (channels, pixels), in one hole."""

    hole: Hole
    values: Array
    channels: Channels = None


ValuesByHole = Mapping[Plane, dict[int, HoleValues]]
"""By plane, then by the identity of the hole, so that later values can replace earlier ones."""


def neutral(kind: str) -> int:
    """Return the value outside the holes of a stage that is no image."""
    return int(kind == "factor")


def _is_basic(index: object) -> bool:
    return index is ... or type(index) in (int, slice) or isinstance(index, np.integer)


def _ranges(key: list[Any], shape: tuple[int, ...]) -> list[range]:
    """Return the indices that a key of numbers, slices and an ellipsis picks along every axis."""
    if ... not in key:
        key = [*key, ...]
    gap = key.index(...)
    left_out = len(shape) - (len(key) - 1)
    key = [*key[:gap], *[slice(None)] * left_out, *key[gap + 1 :]]
    picked = [range(length)[index] for length, index in zip(shape, key, strict=True)]
    return [range(one, one + 1) if isinstance(one, int) else one for one in picked]


class StageArray(NDArrayOperatorsMixin):
    """A read-only array, built when indexed from its holes' values and what is `outside`."""

    def __init__(
        self,
        outside: Any,
        layout: Layout,
        holes: ValuesByHole,
        dtype: np.dtype[Any],
        kind: str = "image",
    ) -> None:
        self.kind = kind
        self.dtype = dtype
        self.shape = layout.shape
        self.ndim = len(layout.shape)
        self.size = prod(layout.shape)
        self._outside = (
            outside if kind == "image" else np.broadcast_to(dtype.type(neutral(kind)), self.shape)
        )
        self._layout = layout
        self._holes = holes

    def __len__(self) -> int:
        return int(self.shape[0])

    def __repr__(self) -> str:
        return f"<stage of shape {self.shape} and dtype {self.dtype}>"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("A stage is built on demand, so it cannot be viewed without a copy.")
        return np.asarray(self[...], dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if any(isinstance(out, StageArray) for out in kwargs.get("out", ())):
            return NotImplemented
        arrays = (np.asarray(x) if isinstance(x, StageArray) else x for x in inputs)
        return getattr(ufunc, method)(*arrays, **kwargs)

    def __getitem__(self, key: Any) -> Any:
        parts = list(key) if isinstance(key, tuple) else [key]
        if not all(map(_is_basic, parts)):
            return self[...][key]
        np.broadcast_to(0, self.shape)[key]  # NumPy's own errors for a bad key
        ranges = _ranges(parts, self.shape)
        region = np.array(self._outside[key], self.dtype, order="C")
        self._paint(region.reshape([len(r) for r in ranges]), ranges)
        return region[()]

    def largest(self) -> float:
        """Return the largest magnitude inside the holes."""
        # Lists, since a run may add holes from another thread.
        holes = (one for plane in list(self._holes.values()) for one in list(plane.values()))
        return max((float(np.abs(one.values).max()) for one in holes), default=0.0)

    def _near(self, plane: Plane, low: Array, high: Array) -> dict[Channels, list[HoleValues]]:
        """Return, by their channels, the holes of a plane that reach between two corners."""
        found = defaultdict(list)
        for one in list(self._holes.get(plane, {}).values()):
            if (one.hole.stop > low).all() and (one.hole.start <= high).all():
                found[one.channels].append(one)
        return found

    def _paint(self, region: Array, ranges: list[range]) -> None:
        """Write the holes' values into a region, which has these indices along every axis."""
        layout = self._layout
        standard = layout.standard_image(region)
        channels = range(1) if layout.channel_axis is None else ranges[layout.channel_axis]
        first = np.array([ranges[axis].start for axis in layout.axes])
        step = np.array([ranges[axis].step for axis in layout.axes])
        count = np.array([len(ranges[axis]) for axis in layout.axes])
        last = first + step * (count - 1)
        low = np.minimum(first, last)
        high = np.maximum(first, last)
        for index in np.ndindex(*standard.shape[: len(layout.plane_axes)]):
            plane = tuple(ranges[a][i] for a, i in zip(layout.plane_axes, index, strict=True))
            for held, holes in self._near(plane, low, high).items():
                in_plane = np.hstack([one.hole.points for one in holes])
                points, rest = np.divmod(in_plane - first[:, None], step[:, None])
                shown = (rest == 0).all(0) & lie_within(points, count)
                values = np.hstack([one.values for one in holes])[:, shown]
                _, in_region, in_values = np.intersect1d(
                    channels, held or range(layout.channels), return_indices=True
                )
                standard[index][in_region[:, None], *points[:, shown]] = values[in_values]
