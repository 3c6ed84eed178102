"""Turn layers into the arguments of a fill."""

from typing import Any

import numpy as np

from napari_inpaint.engine.request import Array
from napari_inpaint.errors import InpaintError


def full_resolution(layer: Any) -> Any:
    """Return a layer's data, or its finest level."""
    return layer.data[0] if layer.multiscale else layer.data


def pixel_shape(layer: Any) -> tuple[int, ...]:
    """Return a layer's shape without its colours."""
    return tuple(full_resolution(layer).shape[: layer.ndim])


def placement(layer: Any) -> dict[str, Any]:
    """Return the keywords that put a new layer exactly on top of `layer`."""
    arrays = {n: np.array(getattr(layer, n)) for n in ("scale", "translate", "rotate", "shear")}
    affine = np.array(layer.affine.affine_matrix)
    return {**arrays, "affine": affine, "units": layer.units, "axis_labels": layer.axis_labels}


def add_mask(viewer: Any, image: Any) -> Any:
    """Add an empty Labels layer that lines up with `image`, with the brush ready."""
    shape = pixel_shape(image)
    mask = viewer.add_labels(
        np.zeros(shape, np.uint8), name=f"{image.name} mask", **placement(image)
    )
    mask.brush_size = max(3, min(shape[-2:]) // 50)
    mask.mode = "paint"
    return mask


def _check_alignment(layer: Any, image: Any) -> None:
    shape, extra = pixel_shape(layer), image.ndim - layer.ndim
    if extra < 0 or shape != pixel_shape(image)[extra:]:
        raise InpaintError(
            f'"{layer.name}" has shape {shape} but "{image.name}" has {pixel_shape(image)}: '
            "press New mask for one that fits."
        )
    for corner in np.vstack([np.zeros(len(shape)), np.diag(shape)]):
        world = np.array(image.data_to_world([0] * extra + list(corner)))
        if np.abs(np.array(layer.world_to_data(world[extra:])) - corner).max() > 0.25:
            raise InpaintError(
                f'"{layer.name}" does not line up with "{image.name}" (its scale, position or '
                "rotation differs): press New mask for one that does."
            )


def read_mask(layer: Any, image: Any, label: int = 0) -> Array:
    """Copy one label, or all of them for 0, so that later painting does not reach the worker."""
    _check_alignment(layer, image)
    labels = np.asarray(full_resolution(layer))
    mask = np.asarray(labels == label if label else labels != 0)
    if not mask.any():
        what = f"no label {label}" if label else "nothing painted"
        raise InpaintError(f'"{layer.name}" has {what}: paint in it first.')
    return mask


def displayed_axes(viewer: Any, image: Any) -> tuple[int, ...]:
    """Return the axes of `image` that are on screen."""
    extra = viewer.dims.ndim - image.ndim
    axes = tuple(axis - extra for axis in viewer.dims.displayed if axis >= extra)
    return axes if len(axes) > 1 else (image.ndim - 2, image.ndim - 1)


def opaque_source(data: Any, rgb: bool, source: Array | None) -> Array | None:
    """Leave fully transparent pixels out of what texture is learnt from."""
    if not rgb or data.shape[-1] != 4:
        return source
    opaque = np.asarray(data[..., 3] != 0)
    if opaque.all():
        return source
    return opaque if source is None else opaque & source
