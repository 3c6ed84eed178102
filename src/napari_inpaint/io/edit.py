"""A repair, as a format needs it in order to rewrite a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint.engine.assembling.pyramid import refresh_levels
from napari_inpaint.geometry.sparse import SparseMask, is_lazy


@dataclass(frozen=True)
class Edit:
    """A filled image in the file's stored units, and where it differs from the file's."""

    pixels: Any
    changed: SparseMask
    """It has all of the image's axes, and may broadcast along some."""
    channel_axis: int | None
    note: str
    """One line of ASCII, of at most 80 characters, that says that the image was repaired."""

    @property
    def _shared_axis(self) -> int | None:
        """The channel axis, if all channels changed alike."""
        axis = self.channel_axis
        return axis if axis is not None and self.changed.shape[axis] == 1 else None

    def _places(self) -> SparseMask:
        """Return `changed`, repeated along every axis but a shared one."""
        shape = [1 if a == self._shared_axis else n for a, n in enumerate(self.pixels.shape)]
        return self.changed.broadcast(shape)

    def _widened(self, box: Slices) -> Slices:
        axis = self._shared_axis
        if axis is None:
            return box
        return (*box[:axis], slice(0, self.pixels.shape[axis]), *box[axis + 1 :])

    def boxes(self) -> list[Slices]:
        """Return small boxes that cover the changes."""
        return [self._widened(box) for box in self._places().boxes(skip=self._shared_axis)]

    def values(self) -> tuple[Array, Array]:
        """Return the flat index, in C order, of every changed value, and the new values."""
        shape = self.pixels.shape
        places = self._places()
        if not is_lazy(self.pixels):
            points = tuple(places.broadcast(shape).points)
            return np.asarray(np.ravel_multi_index(points, shape)), self.pixels[points]
        indices = [np.zeros(0, int)]
        values = [np.zeros(0, self.pixels.dtype)]
        for box in places.boxes(skip=self._shared_axis):
            whole = self._widened(box)
            part = np.asarray(self.pixels[whole])
            inside = np.nonzero(np.broadcast_to(places[box], part.shape))
            points = tuple(line + side.start for line, side in zip(inside, whole, strict=True))
            indices.append(np.asarray(np.ravel_multi_index(points, shape)))
            values.append(part[inside])
        return np.concatenate(indices), np.concatenate(values)

    def apply_to(self, stored: Any) -> None:
        """Write the changed boxes into a copy of the original."""
        for box in self.boxes():
            stored[box] = np.asarray(self.pixels[box])

    def of_levels(self, levels: Sequence[Any]) -> list["Edit"]:
        """Return the edits that bring a pyramid's coarser levels up to date."""
        axis = self._shared_axis
        refreshed = refresh_levels(self.pixels, self.changed.without_axis(axis), levels, axis)
        return [
            replace(self, pixels=pixels, changed=changed.with_axis(axis))
            for pixels, changed in refreshed
        ]
