"""Check a caller's arguments and put the arrays in one standard layout."""

import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_inpaint.errors import InpaintError

Array = NDArray[Any]
Plane = tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    """The role of each axis of an image."""

    shape: tuple[int, ...]
    channel_axis: int | None
    axes: tuple[int, ...]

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

    def planes(self) -> Iterator[Plane]:
        """Iterate over the indices of the planes (or volumes) that are filled separately."""
        return np.ndindex(*(self.shape[axis] for axis in self.plane_axes))

    def standard_image(self, image: Array) -> Array:
        """View an image as (*planes, channels, *space)."""
        if self.channel_axis is None:
            return image[..., None].transpose(*self.plane_axes, image.ndim, *self.axes)
        return image.transpose(*self.plane_axes, self.channel_axis, *self.axes)

    def standard_mask(self, mask: Array) -> Array:
        """View a mask, broadcast in full, as (*planes, *space)."""
        kept = [axis for axis in range(len(self.shape)) if axis != self.channel_axis]
        order = [kept.index(axis) for axis in (*self.plane_axes, *self.axes)]
        full = mask if mask.shape == self.mask_shape else np.broadcast_to(mask, self.mask_shape)
        return full.transpose(order)


def check_numbers(value: ArrayLike, name: str) -> Array:
    """Return `value` as an array of real numbers."""
    try:
        array = np.asarray(value)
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
    return array


def check_count(value: object, name: str) -> int:
    """Return `value` as an integer that is not negative."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < 0:
        raise InpaintError(f"{name} must be a whole number, 0 or more, not {value!r}.")
    return int(value)


def _check_axis(axis: Any, shape: tuple[int, ...], name: str) -> int:
    ndim = len(shape)
    whole = isinstance(axis, numbers.Integral) and not isinstance(axis, bool)
    if not whole or axis not in range(-ndim, ndim):
        raise InpaintError(
            f"{name} has {axis!r}, but an image of shape {shape} has axes 0 to {ndim - 1}."
        )
    return int(axis) % ndim


def check_layout(
    shape: tuple[int, ...], channel_axis: int | None, axes: Sequence[int] | None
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
        last_two = [axis for axis in range(len(shape)) if axis != channel_axis][-2:]
        return Layout(shape, channel_axis, tuple(last_two))
    listed = list(axes) if np.iterable(axes) else [axes]
    chosen = {_check_axis(axis, shape, "axes") for axis in listed}
    if len(chosen) != len(listed) or len(chosen) not in (2, 3) or channel_axis in chosen:
        raise InpaintError(
            f"axes must be two or three different axes other than channel_axis ({channel_axis}), "
            f"not {axes!r}."
        )
    return Layout(shape, channel_axis, tuple(sorted(chosen)))


def check_mask(value: ArrayLike, layout: Layout, name: str) -> Array:
    """Return a mask that broadcasts to the image, without broadcasting it."""
    mask = check_numbers(value, name)
    try:
        np.broadcast_to(mask, layout.mask_shape)
    except ValueError:
        hint = ""
        if layout.channel_axis is None:
            for axis in range(len(layout.shape)):
                if mask.shape == layout.shape[:axis] + layout.shape[axis + 1 :]:
                    hint = f" If axis {axis} holds channels, pass channel_axis={axis}."
        raise InpaintError(
            f"The {name} has shape {mask.shape}, but for an image of shape {layout.shape} "
            f"it must have shape {layout.mask_shape} or broadcast to it.{hint}"
        ) from None
    return mask
