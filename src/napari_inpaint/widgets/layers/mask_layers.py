"""Read a Labels or a Shapes layer as a mask on an image's pixels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.memory import check_mask_size
from napari_inpaint.engine.assembling.result import as_array
from napari_inpaint.geometry.rasterise import Shape, rasterise, resample
from napari_inpaint.geometry.sparse import SparseMask, is_lazy
from napari_inpaint.geometry.values import Values
from napari_inpaint.widgets.layers.inputs import full_resolution, pixel_shape, to_world

MOST_DRIFT = 0.01
"""In pixels: how far any corner of an aligned layer may lie from the image's."""


def is_shapes(layer: Any) -> bool:
    """Tell a Shapes layer from a Labels layer."""
    return hasattr(layer, "shape_type")


def to_image(layer: Any, image: Any) -> Array:
    """Return the matrix from a layer's data to the image's last axes."""
    if layer.ndim > image.ndim:
        raise InpaintError(
            f'"{layer.name}" has {layer.ndim} axes but "{image.name}" has {image.ndim}: '
            "press New for one that fits."
        )
    last = slice(image.ndim - layer.ndim, None)
    return np.linalg.solve(to_world(image)[last, last], to_world(layer, image.units))


def is_aligned(layer: Any, image: Any) -> bool:
    """Tell whether a layer's pixels are those of the image's last axes."""
    if is_shapes(layer) or pixel_shape(layer) != pixel_shape(image)[-layer.ndim :]:
        return False
    drift = np.abs(to_image(layer, image) - np.eye(layer.ndim + 1)) @ [*pixel_shape(layer), 1]
    return bool(drift.max() < MOST_DRIFT)


def shapes_in(layer: Any) -> list[Shape]:
    """Copy the shapes of a layer."""
    described = zip(layer.shape_type, layer.data, layer.edge_width, strict=True)
    return [Shape(kind, np.array(vertices, float), width) for kind, vertices, width in described]


@dataclass(frozen=True)
class Snapshot:
    """What a mask layer held at one moment. It may be read in any thread."""

    contents: list[Shape] | Values | Any
    """Shapes, the labels that are not zero, or a lazy array of labels."""
    matrix: Array | None
    """To the image's last axes, unless those are its own."""
    shape: tuple[int, ...]
    """Of those axes."""
    names: tuple[str, str]
    """The layer's, and the image's."""

    @classmethod
    def of(cls, layer: Any, image: Any, known: Values | None = None) -> "Snapshot":
        """Note a layer's contents, which for labels may be `known` already."""
        matrix = None if is_aligned(layer, image) else to_image(layer, image)
        rest = matrix, pixel_shape(image)[-layer.ndim :], (layer.name, image.name)
        if is_shapes(layer):
            return cls(shapes_in(layer), *rest)
        labels = full_resolution(layer)
        if known is None and not is_lazy(labels):
            marks = SparseMask.scan(np.asarray(labels), check=check_mask_size)
            known = Values.read(np.asarray(labels), marks)
        return cls(labels if known is None else known, *rest)

    def _own(self, label: int) -> SparseMask:
        if not isinstance(self.contents, Values):
            return SparseMask.scan(self.contents, label, check_mask_size)
        pixels = self.contents.pixels
        return pixels.where(self.contents.values == label) if label else pixels

    def read(self, label: int = 0) -> SparseMask:
        """Return one label, or all for 0, on the image's last axes."""
        if self.matrix is None:
            return self._own(label)
        if isinstance(self.contents, list):
            return rasterise(self.contents, self.matrix, self.shape)
        return resample(self._own(label), self.matrix, self.shape)

    def complaint(self, label: int = 0) -> InpaintError:
        """Say why a label marks no pixel of the image."""
        if self.contents if isinstance(self.contents, list) else self._own(label).count:
            return InpaintError('What is marked in "{}" lies outside "{}".'.format(*self.names))
        what = f"no label {label}" if label else "nothing painted"
        return InpaintError(f'"{self.names[0]}" has {what}: mark the pixels in it first.')

    def required(self, label: int = 0) -> SparseMask:
        """Return `read`, which must mark something."""
        if not (mask := self.read(label)).count:
            raise self.complaint(label)
        return mask


def layer_mask(
    layer: Any, image: Any, *, label: int = 0, plane: Mapping[int, int] | None = None
) -> Any:
    """Return a layer as the Inpaint panel reads it: a mask on an image layer's pixels.

    Parameters
    ----------
    layer : napari.layers.Labels or napari.layers.Shapes
        The mask. It is resampled through world coordinates, and lines have their width.
    image : napari.layers.Image
        The layer that is to be filled.
    label : int, optional
        Take only this label. By default, all.
    plane : dict, optional
        For some axes, the one index to keep.

    Returns
    -------
    ndarray or dask array of bool
        It broadcasts to the image, and is lazy if that is.
    """
    mask = Snapshot.of(layer, image).required(label)
    mask = mask.in_plane(pixel_shape(image), plane) if plane else mask
    return as_array(mask, mask.shape, is_lazy(full_resolution(image)))
