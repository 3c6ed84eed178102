"""Read a layer's pixels and its place in the world."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array


def full_resolution(layer: Any) -> Any:
    """Return a layer's data, or its finest level."""
    return layer.data[0] if layer.multiscale else layer.data


def levels_of(layer: Any) -> list[Any]:
    """Return a layer's levels, finest first."""
    return list(layer.data) if layer.multiscale else [layer.data]


def pixel_shape(layer: Any) -> tuple[int, ...]:
    """Return a layer's shape without its colours."""
    return tuple(full_resolution(layer).shape[: layer.ndim])


def placement(layer: Any, ndim: int | None = None) -> dict[str, Any]:
    """Return the keywords that put a new layer exactly on top of the last axes of `layer`."""
    last = slice(layer.ndim - (ndim or layer.ndim), None)
    names = {"units": layer.units[last], "axis_labels": layer.axis_labels[last]}
    if last.start:
        return {"affine": to_world(layer)[last, last], **names}
    arrays = {n: np.array(getattr(layer, n)) for n in ("scale", "translate", "rotate", "shear")}
    return {**arrays, "affine": np.array(layer.affine.affine_matrix), **names}


def _factors(own: Sequence[Any], units: Sequence[Any] | None) -> list[float]:
    """Return the size of each unit in others. As in napari, unlike kinds leave all as they are."""
    pairs = list(zip(own, (units or own)[-len(own) :], strict=True))
    if any(old.dimensionality != new.dimensionality for old, new in pairs):
        return [1.0] * len(own)
    return [float((1 * old).m_as(new)) for old, new in pairs]


def to_world(layer: Any, units: Sequence[Any] | None = None) -> Array:
    """Return the homogeneous matrix from a layer's data to the world, in its units or others."""
    origin, *steps = (
        np.array(layer.data_to_world(p)) for p in np.eye(layer.ndim + 1, layer.ndim, -1)
    )
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1, :-1] = (np.array(steps) - origin).T
    matrix[:-1, -1] = origin
    return np.diag([*_factors(layer.units, units), 1]) @ matrix


def to_viewer(viewer: Any, layer: Any) -> Array:
    """Return `to_world` in the units of the sliders and the camera, the smallest of any layer."""
    return to_world(layer, viewer.layers.extent.units)


def position_in(viewer: Any, layer: Any, point: Sequence[float]) -> Array:
    """Return a point of the viewer in a layer's data."""
    return np.linalg.solve(to_viewer(viewer, layer), [*point[-layer.ndim :], 1])[:-1]


def displayed_axes(viewer: Any, image: Any) -> tuple[int, ...]:
    """Return the axes of `image` that are on screen."""
    extra = viewer.dims.ndim - image.ndim
    axes = tuple(axis - extra for axis in viewer.dims.displayed if axis >= extra)
    return axes if len(axes) > 1 else (image.ndim - 2, image.ndim - 1)


def camera_of(viewer: Any) -> Any:
    """Return the camera, which napari 0.9 has moved."""
    return viewer.scene.camera if hasattr(viewer, "scene") else viewer.camera


def grid_of(viewer: Any) -> Any:
    """Return the settings of the grid display, which napari 0.9 has moved."""
    return viewer.canvas.grid if hasattr(viewer, "scene") else viewer.grid


def pixel_size(viewer: Any, layer: Any) -> float:
    """Return the width of a layer's pixel in the viewer's units."""
    return float(np.linalg.norm(to_viewer(viewer, layer)[:-1, -2]))


def slider_position(viewer: Any, layer: Any) -> list[int]:
    """Return the layer's index along each axis at the sliders."""
    return [round(index) for index in position_in(viewer, layer, viewer.dims.point)]
