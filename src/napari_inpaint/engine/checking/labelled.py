"""Take the names and attributes off a caller's arrays, and put them on the result again."""

from typing import Any

import numpy as np

from napari_inpaint._util.dimensions import in_order_of, numbered_axes
from napari_inpaint._util.image import Image, described, pixels_of, spacing_of
from napari_inpaint._util.missing import declared_nodata
from napari_inpaint.engine.checking.kinds import AUTO, CLASSES
from napari_inpaint.engine.checking.recipe import Settings


def _with_what_the_file_says(image: Image, source: Any, given: dict[str, Any]) -> Any:
    """Complete the `given` settings, and return `source` without transparent pixels."""
    if given.get("spacing") is None:
        given["spacing"] = spacing_of(image.axes, image.micrometres, given["axes"])
    if image._is_labels and given.get("values", AUTO) == AUTO:
        given["values"] = CLASSES
    present = image._present if given["channel_axis"] == image.channel_axis else None
    if present is None or source is None:
        return source if present is None else present
    return present & (np.asarray(source) != 0)


def unlabelled(image: Any, mask: Any, source: Any, **given: Any) -> tuple[Any, Any, Any, Settings]:
    """Return plain arrays and settings, given those of a public function."""
    image = described(image)
    named = ("channel_axis", "axes", "along")
    given |= zip(named, numbered_axes(image, *map(given.get, named)), strict=True)
    mask = in_order_of(image, mask, "mask", given["channel_axis"])
    source = in_order_of(image, source, "source", given["channel_axis"])
    if given.get("nodata") is None:
        given["nodata"] = next(iter(declared_nodata(image)), None)
    if isinstance(image, Image):
        source = _with_what_the_file_says(image, source, given)
    return pixels_of(image), mask, source, Settings(**given)


def labelled_like(image: Any, filled: Any) -> Any:
    """Return a fill as an `xarray.DataArray`, with its image's coordinates, if that was one."""
    image = described(image)
    return image.copy(data=filled) if hasattr(image, "coords") else filled
