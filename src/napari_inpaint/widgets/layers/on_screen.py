"""The plane of a document that is on screen, for the tools that work on just that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.widgets.layers.asking import Asked
from napari_inpaint.widgets.layers.inputs import pixel_shape, position_in
from napari_inpaint.widgets.layers.napari_internals import canvas_of
from napari_inpaint.widgets.layers.overlay import to_screen


@dataclass(frozen=True, eq=False)
class OnScreen:
    """It may be used in any thread."""

    asked: Asked
    plane: dict[int, int]
    """An index along each of the layer's other axes."""
    axes: list[int]
    """The layer's that are its rows and columns."""
    layer_shape: tuple[int, ...]
    view: Array
    """The first pixel in view, and one past the last."""

    @classmethod
    def of(cls, viewer: Any, asked: Asked) -> "OnScreen":
        """Note how things stand, given a request for this plane."""
        image = asked.document.image
        if (found := to_screen(viewer, image)) is None:
            raise InpaintError("This works on one plane: leave the grid or the 3-D display.")
        axes = sorted(found[0])
        if [axis + asked.document.is_split for axis in axes] != asked.settings.axes:
            raise InpaintError("The channels are on screen as rows or columns: roll the view back.")
        at = position_in(viewer, image, viewer.dims.point)
        plane = {axis: round(at[axis]) for axis in range(image.ndim) if axis not in axes}
        matrix = found[1]
        origin = matrix[:, -1] + sum(matrix[:, axis] * index for axis, index in plane.items())
        canvas = canvas_of(viewer)
        corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1]]) * [[canvas.height()], [canvas.width()]]
        places = np.linalg.solve(matrix[:, axes], corners - origin[:, None]) + 0.5
        view = np.array([np.floor(places.min(1)), np.ceil(places.max(1))], int)
        shape = pixel_shape(image)
        return cls(asked, plane, axes, shape, view.clip(0, np.take(shape, axes)))

    @property
    def shape(self) -> tuple[int, ...]:
        """Its rows and columns."""
        return tuple(self.layer_shape[axis] for axis in self.axes)

    @property
    def frame(self) -> tuple[int, ...]:
        """Its index in the request's `Search`."""
        return tuple(index for _, index in sorted(self.asked.plane.items()))

    def is_at(self, other: "OnScreen | None") -> bool:
        """Tell whether another is the same plane of the same image."""
        own = (self.asked.document, self.frame, self.axes)
        return other is not None and own == (other.asked.document, other.frame, other.axes)

    def pixel_at(self, viewer: Any, position: Sequence[float]) -> Array:
        """Return the row and the column at a place in the world."""
        return np.rint(position_in(viewer, self.asked.document.image, position)[self.axes]).astype(
            int
        )

    def lifted(self, mask: SparseMask) -> SparseMask:
        """Give a mask of this plane the layer's axes."""
        for axis in sorted(self.plane):
            mask = mask.with_axis(axis)
        return mask.in_plane(self.layer_shape, self.plane)

    def part_of(self, marks: SparseMask) -> SparseMask:
        """Invert `lifted`, for marks that may lack the layer's first axes."""
        own = marks.in_plane(self.layer_shape, self.plane)
        lengths = [own.shape[axis] for axis in self.axes]
        return SparseMask.of(lengths, [own.points[self.axes]]).broadcast(self.shape)
