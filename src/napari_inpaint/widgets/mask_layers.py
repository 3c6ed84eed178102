"""Read a Labels or a Shapes layer as a mask on an image's pixels."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from napari_inpaint.engine.rasterise import Shape, rasterise, resample
from napari_inpaint.engine.run import as_array
from napari_inpaint.engine.sparse import Array, SparseMask, is_lazy
from napari_inpaint.errors import InpaintError
from napari_inpaint.widgets.inputs import full_resolution, pixel_shape, to_world


def is_shapes(layer: Any) -> bool:
    """Tell a Shapes layer from a Labels layer."""
    return hasattr(layer, "shape_type")


def _to_image(layer: Any, image: Any) -> Array:
    """Return the matrix from a layer's data to the image's last axes."""
    if layer.ndim > image.ndim:
        raise InpaintError(
            f'"{layer.name}" has {layer.ndim} axes but "{image.name}" has {image.ndim}: '
            "press New mask for one that fits."
        )
    last = slice(image.ndim - layer.ndim, None)
    return np.linalg.solve(to_world(image)[last, last], to_world(layer))


def is_aligned(layer: Any, image: Any) -> bool:
    """Tell whether a layer's pixels are those of the image's last axes."""
    if is_shapes(layer) or pixel_shape(layer) != pixel_shape(image)[-layer.ndim :]:
        return False
    drift = np.abs(_to_image(layer, image) - np.eye(layer.ndim + 1)) @ [*pixel_shape(layer), 1]
    return bool(drift.max() < 0.01)


def snapshot(layer: Any, image: Any, label: int = 0) -> Callable[[], SparseMask]:
    """Note what a layer holds now, so that later painting does not reach the worker.

    The function that is returned does the slow part, and may run in any thread.
    """
    matrix, shape = _to_image(layer, image), pixel_shape(image)[-layer.ndim :]
    aligned, names = is_aligned(layer, image), (layer.name, image.name)
    if is_shapes(layer):
        described = zip(layer.shape_type, layer.data, layer.edge_width, strict=True)
        shapes = [
            Shape(kind, np.array(vertices, float), width) for kind, vertices, width in described
        ]
        return partial(_checked, partial(rasterise, shapes, matrix, shape), bool(shapes), names, 0)
    labels = full_resolution(layer)
    scanned = None if is_lazy(labels) else SparseMask.scan(np.asarray(labels), label)

    def read() -> SparseMask:
        own = (SparseMask.scan(labels, label) if scanned is None else scanned).broadcast(
            labels.shape
        )
        return own if aligned else resample(own, matrix, shape)

    return partial(_checked, read, scanned is not None and scanned.count > 0, names, label)


def _checked(
    read: Callable[[], SparseMask], has_pixels: bool, names: tuple[str, str], label: int
) -> SparseMask:
    mask = read()
    if not mask.count and has_pixels:
        raise InpaintError('What is marked in "{}" lies outside "{}".'.format(*names))
    if not mask.count:
        what = f"no label {label}" if label else "nothing painted"
        raise InpaintError(f'"{names[0]}" has {what}: mark the pixels in it first.')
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
    mask = snapshot(layer, image, label)()
    mask = mask.in_plane(pixel_shape(image), plane) if plane else mask
    return as_array(mask, mask.shape, is_lazy(full_resolution(image)))
