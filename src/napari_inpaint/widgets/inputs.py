"""Read a layer's pixels and its place in the world."""

from typing import Any

import numpy as np

from napari_inpaint.engine.sparse import Array, is_lazy

LARGEST_MASK_SIDE = 8192


def full_resolution(layer: Any) -> Any:
    """Return a layer's data, or its finest level."""
    return layer.data[0] if layer.multiscale else layer.data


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


def to_world(layer: Any) -> Array:
    """Return the homogeneous matrix from a layer's data to the world."""
    origin, *units = (
        np.array(layer.data_to_world(p)) for p in np.eye(layer.ndim + 1, layer.ndim, -1)
    )
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1, :-1], matrix[:-1, -1] = (np.array(units) - origin).T, origin
    return matrix


def add_mask(viewer: Any, image: Any, flat: bool = False) -> Any:
    """Add an empty Labels layer over `image`, with the brush ready. A `flat` one has two axes."""
    shape = np.array(pixel_shape(image)[-2 if flat else 0 :])
    place = placement(image, len(shape))
    step = -(-max(shape[-2:]) // LARGEST_MASK_SIDE) if is_lazy(full_resolution(image)) else 1
    if step > 1:  # a mask at full resolution would not fit in memory either
        zoom = np.diag([*[1] * (len(shape) - 2), step, step, 1.0])
        zoom[-3:-1, -1] = (step - 1) / 2
        shape[-2:] = -(-shape[-2:] // step)
        last = slice(image.ndim - len(shape), None)
        place = {
            "affine": to_world(image)[last, last] @ zoom,
            "units": place["units"],
            "axis_labels": place["axis_labels"],
        }
    mask = viewer.add_labels(np.zeros(shape, np.uint8), name=f"{image.name} mask", **place)
    mask.brush_size = max(3, min(shape[-2:]) // 50)
    mask.mode = "paint"
    return mask


def displayed_axes(viewer: Any, image: Any) -> tuple[int, ...]:
    """Return the axes of `image` that are on screen."""
    extra = viewer.dims.ndim - image.ndim
    axes = tuple(axis - extra for axis in viewer.dims.displayed if axis >= extra)
    return axes if len(axes) > 1 else (image.ndim - 2, image.ndim - 1)


def opaque_source(data: Any, rgb: bool, source: Any) -> Any:
    """Leave fully transparent pixels out of what texture is learnt from."""
    if not rgb or data.shape[-1] != 4:
        return source
    if is_lazy(data):
        import dask.array as da

        data = da.asarray(data)
    opaque = data[..., 3] != 0
    return opaque if source is None else opaque & np.asarray(source)
