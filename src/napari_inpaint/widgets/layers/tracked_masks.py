"""A layer that marks an image's damage: make one, follow its changes, and write into it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.geometry.rasterise import Shape, rasterise, resample
from napari_inpaint.geometry.sparse import SparseMask, is_lazy
from napari_inpaint.repair.document import Stroke
from napari_inpaint.repair.strokes import TrackedLabels
from napari_inpaint.widgets.layers import inputs
from napari_inpaint.widgets.layers.looks import mask_look
from napari_inpaint.widgets.layers.mask_layers import (
    Snapshot,
    is_aligned,
    is_shapes,
    shapes_in,
    to_image,
)

LARGEST_MASK_SIDE = 8192
BRUSH_ON_SCREEN = 14
"""The first brush, in pixels of the screen."""
BRUSH_SIZES = (3, 32)
"""Its range, in pixels of the image."""


def add_mask(viewer: Any, image: Any, name: str, flat: bool = False) -> Any:
    """Add an empty Labels layer over `image`. A `flat` one has two axes."""
    shape = np.array(inputs.pixel_shape(image)[-2 if flat else 0 :])
    place = inputs.placement(image, len(shape))
    step = 1
    if is_lazy(inputs.full_resolution(image)):  # such a mask would not fit in memory either
        step = -(-max(shape[-2:]) // LARGEST_MASK_SIDE)
    if step > 1:
        zoom = np.diag([*[1] * (len(shape) - 2), step, step, 1.0])
        zoom[-3:-1, -1] = (step - 1) / 2
        shape[-2:] = -(-shape[-2:] // step)
        last = slice(image.ndim - len(shape), None)
        names = {name: place[name] for name in ("units", "axis_labels")}
        place = {"affine": inputs.to_world(image)[last, last] @ zoom, **names}
    mask = viewer.add_labels(np.zeros(shape, np.uint8), name=name, **place, **mask_look())
    brush = BRUSH_ON_SCREEN / (inputs.camera_of(viewer).zoom * inputs.pixel_size(viewer, image))
    mask.brush_size = max(round(np.clip(brush, *BRUSH_SIZES) / step), 1)
    return mask


def _on_last_axes(marks: SparseMask, shape: tuple[int, ...]) -> SparseMask:
    """Mark what is marked in any of the planes that a mask of fewer axes serves."""
    last = slice(max(len(marks.shape) - len(shape), 0), None)
    return SparseMask.of(marks.shape[last], [marks.points[last]]).broadcast(shape)


def is_blank(layer: Any) -> bool:
    """Tell whether a layer plainly marks nothing."""
    if is_shapes(layer):
        return not len(layer.data)
    return isinstance(layer.data, np.ndarray) and not layer.data.any()


class Mask:
    """A mask that can only be read, as lazy labels are."""

    def __init__(self, layer: Any) -> None:
        self.layer = layer
        self.is_see_through = False
        self.is_confirmed = "mask" in layer.name.lower() or is_blank(layer)
        """Whether it is surely for damage, and not a segmentation that happens to fit."""
        self.origins: list[tuple[dict[str, Any], SparseMask]] = []
        """How marks other than the user's own were made, each with its pixels of the image."""

    def standing_origins(self, marks: SparseMask) -> list[tuple[dict[str, Any], SparseMask]]:
        """Return those `origins` of which some `marks` still hold most: the others were undone."""
        return [(note, own) for note, own in self.origins if (own - marks).count < own.count / 2]

    def look(self, box: Slices | None = None) -> Stroke | None:
        """Return what has changed since the last look, in a box of the layer or anywhere."""
        return None

    def snapshot(self, image: Any) -> Snapshot:
        """Return what the mask held at the last look."""
        return Snapshot.of(self.layer, image)

    def erase(self, marks: SparseMask, image: Any) -> None:
        """Take out whatever marks some of an image's pixels."""
        raise InpaintError(
            f'"{self.layer.name}" cannot be changed from here: erase the hole, and press Inpaint.'
        )


class LabelsMask(Mask):
    """Labels in memory."""

    def __init__(self, layer: Any) -> None:
        super().__init__(layer)
        self._labels = TrackedLabels(layer.data, self._write)

    def _write(self, points: tuple[Array, ...], label: int) -> None:
        if self.layer.visible:
            self.layer.data_setitem(points, label)  # redraws only the part that changes
        else:
            self.layer.data[points] = label

    def look(self, box: Slices | None = None) -> Stroke | None:
        """Compare the labels with those last seen."""
        if self.layer.data.shape != self._labels.shape:
            self._labels.forget()
            self._labels = TrackedLabels(self.layer.data, self._write)
        return self._labels.look(self.layer.data, box)

    def snapshot(self, image: Any) -> Snapshot:
        """Return the labels last seen."""
        return Snapshot.of(self.layer, image, self._labels.known)

    def _own_points(self, marks: SparseMask, image: Any) -> Array:
        marks = _on_last_axes(marks, inputs.pixel_shape(image)[-self.layer.ndim :])
        if is_aligned(self.layer, image):
            return marks.points
        return resample(
            marks, np.linalg.inv(to_image(self.layer, image)), self._labels.shape
        ).points

    def erase(self, marks: SparseMask, image: Any) -> None:
        """Set the labels there to zero."""
        self._write(tuple(self._own_points(marks, image)), 0)

    def add(self, marks: SparseMask, image: Any) -> tuple[SparseMask, SparseMask]:
        """Paint some of an image's pixels. Return them in the layer, and those that are new."""
        points = self._own_points(marks, image)
        fresh = points[:, self.layer.data[tuple(points)] == 0]
        self._write(tuple(fresh), self.layer.selected_label or 1)
        return SparseMask.of(self._labels.shape, [points]), SparseMask.of(
            self._labels.shape, [fresh]
        )


def _key(shape: Shape) -> tuple[object, ...]:
    return shape.kind, shape.vertices.astype(np.float32).tobytes(), float(shape.width)


Drawn = dict[tuple[object, ...], tuple[Shape, dict[str, Array]]]
"""Shapes with their colours, by their `_key`."""


@dataclass(frozen=True)
class _ShapesStroke:
    mask: "ShapesMask"
    removed: Drawn
    added: Drawn

    def undo(self) -> None:
        self.mask.swap(self.added, self.removed)

    def redo(self) -> None:
        self.mask.swap(self.removed, self.added)


class ShapesMask(Mask):
    """A Shapes layer."""

    def __init__(self, layer: Any) -> None:
        super().__init__(layer)
        self._known = self._drawn()

    def _drawn(self) -> Drawn:
        styled = zip(
            shapes_in(self.layer), self.layer.edge_color, self.layer.face_color, strict=True
        )
        return {
            _key(shape): (shape, {"edge_color": edge.copy(), "face_color": face.copy()})
            for shape, edge, face in styled
        }

    def _remove(self, numbers: set[int]) -> None:
        if numbers:
            self.layer.selected_data = numbers
            self.layer.remove_selected()

    def swap(self, old: Drawn, new: Drawn) -> None:
        """Replace some shapes by others."""
        self._remove({n for n, shape in enumerate(shapes_in(self.layer)) if _key(shape) in old})
        for shape, colours in new.values():
            self.layer.add(
                [shape.vertices], shape_type=shape.kind, edge_width=shape.width, **colours
            )
        self._known = self._drawn()

    def look(self, box: Slices | None = None) -> Stroke | None:
        """Compare the shapes with those last seen."""
        old = self._known
        self._known = self._drawn()
        removed = {key: old[key] for key in old if key not in self._known}
        added = {key: self._known[key] for key in self._known if key not in old}
        return _ShapesStroke(self, removed, added) if removed or added else None

    def erase(self, marks: SparseMask, image: Any) -> None:
        """Remove the shapes that mark any of the pixels."""
        size = inputs.pixel_shape(image)[-self.layer.ndim :]
        matrix = to_image(self.layer, image)
        pixels = _on_last_axes(marks, size)
        drawn = (rasterise([one], matrix, size) for one in shapes_in(self.layer))
        self._remove({number for number, own in enumerate(drawn) if (own & pixels).count})


def mask_of(layer: Any) -> Mask:
    """Start to follow a layer."""
    if is_shapes(layer):
        return ShapesMask(layer)
    is_plain = not layer.multiscale and isinstance(layer.data, np.ndarray)
    return LabelsMask(layer) if is_plain else Mask(layer)
