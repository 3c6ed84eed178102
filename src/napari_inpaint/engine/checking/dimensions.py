"""Match the axes of a mask to its image's by name, where both have names, as xarray's do."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from napari_inpaint.errors import InpaintError

UNNAMED = re.compile(r"dim_\d+")
"""What xarray calls an axis that was given no name."""


def _names(array: Any) -> list[Hashable]:
    names = list(getattr(array, "dims", ())) if hasattr(array, "data") else []
    return [] if any(UNNAMED.fullmatch(str(name)) for name in names) else names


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
    wanted = _names(image)
    own = _names(mask)
    if not set(own) & set(wanted):
        return mask
    _check_coordinates(image, mask, name)
    if not set(own) <= set(wanted):
        if all(own[::-1].index(n) == wanted[::-1].index(n) for n in own if n in wanted):
            return mask
        raise InpaintError(
            f"The {name} has the axes {tuple(own)}, and the image {tuple(wanted)}: rename them."
        )
    data = mask.data.transpose([own.index(axis) for axis in wanted if axis in own])
    channels = wanted[channel_axis] if channel_axis in range(-len(wanted), len(wanted)) else None
    kept = [axis for axis in wanted if axis in own or axis != channels]
    return data[tuple(slice(None) if axis in own else None for axis in kept)]
