"""Axes by their names, which an `Image` and an `xarray.DataArray` have."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.image import Image

Axis = int | str
Axes = Sequence[Axis] | str
PLANES = (("y", "x"), ("lat", "lon"), ("latitude", "longitude"), ("row", "col"), ("row", "column"))
UNNAMED = re.compile(r"dim_\d+")
"""What xarray calls an axis that was given no name."""


def _folded(names: Sequence[Hashable]) -> list[str]:
    """Return names in lower case, unless only that tells some apart."""
    folded = [str(name).casefold() for name in names]
    return folded if len(set(folded)) == len(set(names)) else list(map(str, names))


def names_of(array: Any) -> list[str]:
    """Return the names of an array's axes, or none unless each has its own."""
    names = _folded(getattr(array, "dims", ())) if hasattr(array, "data") else []
    is_unnamed = any(UNNAMED.fullmatch(name) for name in names)
    return [] if is_unnamed or len(set(names)) < len(names) else names


def numbered(axis: Any, image: Any, argument: str) -> Any:
    """Return the number of an axis that is given by name. Anything else is returned as it is."""
    if not isinstance(axis, str):
        return axis
    names = list(getattr(image, "dims", ()))
    letters = image.axes if isinstance(image, Image) else ""
    for known in (names, _folded(names), _folded(letters)):
        for wanted in (axis, axis.casefold()):
            if known.count(wanted) == 1:
                return known.index(wanted)
    has = f"its axes are {tuple(names)}" if names else "its axes have no names: give a number"
    raise InpaintError(f"{argument} has {axis!r}, which is not one axis of the image: {has}.")


def plane_axes(names: Sequence[Hashable]) -> list[int]:
    """Return the axes of rows and of columns, if their names are the usual ones."""
    folded = _folded(names)
    pairs = (pair for pair in PLANES if all(folded.count(name) == 1 for name in pair))
    return [folded.index(name) for name in next(pairs, ())]


def numbered_axes(
    image: Any, channel_axis: Any, axes: Any, along: Any = None
) -> tuple[Any, Any, Any]:
    """Return `channel_axis`, `axes` and `along` as numbers, with the image's own as defaults."""
    along = numbered(along, image, "along")
    if isinstance(axes, str) and hasattr(image, "dims") and axes not in image.dims:
        axes = list(axes)
    if np.iterable(axes) and any(isinstance(axis, str) for axis in axes):
        axes = [numbered(axis, image, "axes") for axis in axes]
    channel_axis = numbered(channel_axis, image, "channel_axis")
    if not hasattr(image, "dims"):
        return channel_axis, axes, along
    ndim = len(image.dims)
    given = [channel_axis, along, *(axes if np.iterable(axes) else ())]
    taken = {axis % ndim for axis in given if axis in range(-ndim, ndim)}
    if channel_axis is None and isinstance(image, Image) and image.channel_axis not in taken:
        channel_axis = image.channel_axis
    own = plane_axes(image.axes if isinstance(image, Image) else image.dims)
    is_free = own and taken.isdisjoint(own)
    return channel_axis, sorted(own) if axes is None and is_free else axes, along


def _check_coordinates(image: Any, mask: Any, name: str) -> None:
    """Refuse coordinates that run another way, as latitudes often do."""
    indexes = getattr(image, "indexes", {})
    for axis, own in getattr(mask, "indexes", {}).items():
        is_as_long = axis in indexes and len(own) == len(indexes[axis])
        if is_as_long and not np.array_equal(own.argsort(), indexes[axis].argsort()):
            raise InpaintError(
                f"The {name}'s coordinates along {axis!r} are in another order than the image's: "
                f"pass {name}.reindex_like(image)."
            )


def in_order_of(image: Any, mask: Any, name: str, channel_axis: Any) -> Any:
    """Return a mask's data with the image's axes, of length 1 where it has none.

    It gains no axis for channels. One that shares no name with the image goes by position.
    """
    wanted = names_of(image)
    own = names_of(mask)
    if not set(own) & set(wanted):
        return mask
    _check_coordinates(image, mask, name)
    if not set(own) <= set(wanted):
        if all(own[::-1].index(n) == wanted[::-1].index(n) for n in own if n in wanted):
            return mask
        raise InpaintError(
            f"The {name} has the axes {tuple(own)}, and the image {tuple(wanted)}: rename them, or "
            "pass a plain array that has the image's rows and columns."
        )
    data = mask.data.transpose([own.index(axis) for axis in wanted if axis in own])
    channels = wanted[channel_axis] if channel_axis in range(-len(wanted), len(wanted)) else None
    kept = [axis for axis in wanted if axis in own or axis != channels]
    return data[tuple(slice(None) if axis in own else None for axis in kept)]
