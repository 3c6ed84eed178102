"""Check a caller's arguments and put the arrays in one standard layout."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.image import pixels_of
from napari_inpaint.geometry.sparse import SparseMask, is_lazy

Plane = tuple[int, ...]
"""An index along each of a layout's `plane_axes`."""
Channels = tuple[int, ...] | None
"""Some of an image's channels, in order, or None for all."""


@dataclass(frozen=True)
class Layout:
    """The role of each axis of an image."""

    shape: tuple[int, ...]
    channel_axis: int | None
    axes: tuple[int, ...]
    """The two or three that are filled together."""

    @property
    def plane_axes(self) -> tuple[int, ...]:
        """The axes that are filled one index at a time."""
        return tuple(a for a in range(len(self.shape)) if a not in (*self.axes, self.channel_axis))

    @property
    def mask_shape(self) -> tuple[int, ...]:
        """The image's shape without the channel axis."""
        return tuple(n for axis, n in enumerate(self.shape) if axis != self.channel_axis)

    @property
    def channels(self) -> int:
        """The number of channels, 1 where there is no channel axis."""
        return 1 if self.channel_axis is None else self.shape[self.channel_axis]

    @property
    def space(self) -> tuple[int, ...]:
        """The shape of one plane or volume."""
        return tuple(self.shape[axis] for axis in self.axes)

    def mask_axes(self, axes: Sequence[int]) -> list[int]:
        """Renumber axes of the image as axes of the mask."""
        channel = len(self.shape) if self.channel_axis is None else self.channel_axis
        return [axis - (axis > channel) for axis in axes]

    def standard_image(self, image: Array) -> Array:
        """View an image as (*planes, channels, *space)."""
        if self.channel_axis is None:
            return image[..., None].transpose(*self.plane_axes, image.ndim, *self.axes)
        return image.transpose(*self.plane_axes, self.channel_axis, *self.axes)

    def key(self, plane: Plane, box: Slices) -> Slices:
        """Return the slices of the image that hold a box of one plane, with all its channels."""
        slices = {axis: slice(i, i + 1) for axis, i in zip(self.plane_axes, plane, strict=True)}
        slices |= dict(zip(self.axes, box, strict=True))
        return tuple(slices.get(axis, slice(0, n)) for axis, n in enumerate(self.shape))

    def unpack(self, values: Array, channels: Channels = None) -> Array:
        """Turn what `key` selects into contiguous (channels, *space), in native byte order."""
        standard = self.standard_image(values)[(0,) * len(self.plane_axes)]
        standard = standard if channels is None else standard[list(channels)]
        return np.ascontiguousarray(standard, values.dtype.newbyteorder("="))

    def read_mask(self, mask: Any, plane: Plane, box: Slices) -> Array:
        """Return a box of one plane of a mask, which has all its axes but may broadcast."""
        key = [s for axis, s in enumerate(self.key(plane, box)) if axis != self.channel_axis]
        stored = [s if n > 1 else slice(0, 1) for s, n in zip(key, mask.shape, strict=True)]
        marked = np.asarray(mask[tuple(stored)]) != 0
        whole = np.broadcast_to(marked, [side.stop - side.start for side in key])
        return whole.reshape([side.stop - side.start for side in box])


def check_numbers(value: Any, name: str) -> Any:
    """Return `value` as an array of real numbers. A lazy one stays lazy."""
    value = pixels_of(value)
    try:
        array = value if is_lazy(value) else np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InpaintError(f"The {name} is not an array of numbers: {error}") from error
    if array.dtype.kind == "c":
        raise InpaintError(
            f"The {name} is complex ({array.dtype}): fill its real and imaginary parts "
            "as two channels."
        )
    if array.dtype.kind not in "biuf":
        raise InpaintError(
            f"The {name} has dtype {array.dtype}: pass an array of bools, integers or floats."
        )
    if np.isnan(array.shape).any():
        raise InpaintError(f"The {name}'s shape is unknown: call compute_chunk_sizes() on it.")
    return array


def _check_axis(axis: Any, shape: tuple[int, ...], name: str) -> int:
    ndim = len(shape)
    whole = isinstance(axis, numbers.Integral) and not isinstance(axis, bool)
    if not whole or axis not in range(-ndim, ndim):
        raise InpaintError(
            f"{name} has {axis!r}, but an image of shape {shape} has axes 0 to {ndim - 1}."
        )
    return int(axis) % ndim


def check_layout(
    shape: tuple[int, ...],
    channel_axis: int | None,
    axes: Sequence[int] | None,
    along: int | None = None,
) -> Layout:
    """Work out the role of each axis."""
    if len(shape) - (channel_axis is not None) < 2:
        raise InpaintError(
            f"An image needs two axes besides its channels, but its shape is {shape} "
            f"and channel_axis is {channel_axis}."
        )
    if 0 in shape:
        raise InpaintError(f"The image has no pixels: its shape is {shape}.")
    if channel_axis is not None:
        channel_axis = _check_axis(channel_axis, shape, "channel_axis")
    if axes is None:
        others = [axis for axis in range(len(shape)) if axis != channel_axis]
        if along is not None and len(others) > 2:
            others = [axis for axis in others if axis != _check_axis(along, shape, "along")]
        last_two = others[-2:]
        return Layout(shape, channel_axis, tuple(last_two))
    listed = list(axes) if np.iterable(axes) else [axes]
    chosen = {_check_axis(axis, shape, "axes") for axis in listed}
    if len(chosen) != len(listed) or len(chosen) not in (2, 3) or channel_axis in chosen:
        raise InpaintError(
            f"axes must be two or three different axes other than channel_axis ({channel_axis}), "
            f"not {axes!r}."
        )
    return Layout(shape, channel_axis, tuple(sorted(chosen)))


def check_along(along: Any, layout: Layout) -> int | None:
    """Return the axis along which planes show the same specimen."""
    if along is None:
        return None
    axis = _check_axis(along, layout.shape, "along")
    if axis == layout.channel_axis:
        raise InpaintError(
            f"along and channel_axis are both {axis}. Intact channels count as evidence anyway, "
            "if the mask has the image's full shape."
        )
    if axis in layout.axes:
        raise InpaintError(
            f"along must be an axis of time or depth, but axis {axis} is one of the axes "
            f"{layout.axes} that are filled, in an image of shape {layout.shape}."
        )
    return axis


def check_spacing(spacing: Any, axes: Any, layout: Layout) -> tuple[float, ...] | None:
    """Return the size of a pixel along a layout's axes, given that along `axes` in their order."""
    if spacing is None:
        return None
    steps = list(spacing) if np.iterable(spacing) else []
    are_sizes = all(isinstance(step, numbers.Real) and 0 < float(step) < np.inf for step in steps)
    if len(steps) != len(layout.axes) or not are_sizes:
        raise InpaintError(
            f"spacing must be a positive size for each of the {len(layout.axes)} axes that are "
            f"filled, not {spacing!r}."
        )
    given = layout.axes if axes is None else [axis % len(layout.shape) for axis in axes]
    return tuple(float(steps[list(given).index(axis)]) for axis in layout.axes)


def check_mask(value: Any, layout: Layout, name: str) -> Any:
    """Return a mask that broadcasts to the image, without broadcasting it."""
    mask = value if isinstance(value, SparseMask) else check_numbers(value, name)
    may_have_channels = name == "mask" and layout.channel_axis is not None
    has_channels = may_have_channels and len(mask.shape) == len(layout.shape)
    try:
        needed = layout.shape if has_channels else layout.mask_shape
        np.broadcast_to(np.broadcast_to(False, mask.shape), needed)
    except ValueError:
        hint = " With the image's own shape, it marks each channel." if may_have_channels else ""
        if layout.channel_axis is None:
            for axis in range(len(layout.shape)):
                if mask.shape == layout.shape[:axis] + layout.shape[axis + 1 :]:
                    hint = f" If axis {axis} holds channels, pass channel_axis={axis}."
        raise InpaintError(
            f"The {name} has shape {mask.shape}, but for an image of shape {layout.shape} "
            f"it must have shape {layout.mask_shape} or broadcast to it.{hint}"
        ) from None
    return mask
