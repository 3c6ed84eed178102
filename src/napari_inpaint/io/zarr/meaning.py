"""What a Zarr's attributes say of an image: by OME's conventions, or by xarray's."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from napari_inpaint._util.missing import check_nodata, declared_nodata
from napari_inpaint.io.image_file import Metadata, coloured_channels, named_channels, unnamed_axes
from napari_inpaint.io.lengths import in_micrometres, in_seconds, other_units

Attributes = Mapping[str, Any]
KINDS = {"time": "T", "channel": "C"}
WORDS = {
    **dict.fromkeys(("t", "time", "times", "frame", "frames", "date"), "T"),
    **dict.fromkeys(("c", "channel", "channels", "band", "bands"), "C"),
    **dict.fromkeys(("z", "depth", "level", "lev", "slice", "slices"), "Z"),
    **{"y": "Y", "x": "X"},
}
MAP_WORDS = ("lat", "latitude", "lon", "longitude", "row", "rows", "col", "column", "columns")
"""These span the picture. Whichever comes first is its rows, as every viewer shows it."""
SHARED_DIMENSIONS = "_ARRAY_DIMENSIONS"
"""Where xarray and GDAL name the axes in format 2."""
PLAIN_TRANSFORMS = ("scale", "translation", "identity")


def _letters(axes: Sequence[Attributes]) -> str:
    """Name axes by their type, else by their name. Other names of space count back from X."""
    names = [str(axis["name"]).lower() for axis in axes]
    kinds = [axis.get("type") for axis in axes]
    spatial = [n for n, kind in enumerate(kinds) if kind == "space" or names[n] in MAP_WORDS]
    by_place = dict(zip(reversed(spatial), "XYZ", strict=False))
    letters = [
        KINDS.get(str(kind)) or WORDS.get(name) or by_place.get(place, "Q")
        for place, (name, kind) in enumerate(zip(names, kinds, strict=True))
    ]
    letters = [letter if letters.count(letter) == 1 else "Q" for letter in letters]
    unnamed = [place for place, letter in enumerate(letters) if letter == "Q"]
    if not {"Y", "X"} & set(letters) and len(unnamed) >= 2:
        letters[unnamed[-2]], letters[unnamed[-1]] = "YX"
    return "".join(letters) if {"Y", "X"} <= set(letters) else unnamed_axes(len(axes))


def _flattened(transforms: Sequence[Attributes]) -> Iterator[Attributes]:
    for transform in transforms:
        is_sequence = transform.get("type") == "sequence"
        yield from _flattened(transform["transformations"]) if is_sequence else [transform]


def _axes(pyramid: Attributes, level: int, ndim: int) -> list[Attributes]:
    """Return a pyramid's axes. From 0.6 on, they are those of the system that a level maps to."""
    given = pyramid.get("axes", "tczyx"[-ndim:])
    if systems := pyramid.get("coordinateSystems"):
        links = pyramid["datasets"][level].get("coordinateTransformations", [])
        outputs = [link.get("output") for link in links]
        names = [one.get("name") if isinstance(one, dict) else one for one in outputs]
        given = next((one for one in systems if one["name"] in names), systems[-1])["axes"]
    return [axis if isinstance(axis, dict) else {"name": axis} for axis in given]


def described(about: Attributes, number: int, shape: Sequence[int], level: int) -> Metadata:
    """Describe a level of one of a group's multiscales."""
    pyramid = about["multiscales"][number]
    axes = _axes(pyramid, level, len(shape))
    letters = _letters(axes)
    transforms = list(_flattened(pyramid["datasets"][level].get("coordinateTransformations", [])))
    further = pyramid.get("coordinateTransformations", [])
    leads_elsewhere = bool(further) and "coordinateSystems" in pyramid
    transforms += [] if leads_elsewhere else further
    scale = np.prod([[1.0] * len(axes), *(t["scale"] for t in transforms if "scale" in t)], 0)
    steps = {n: (s, axis.get("unit")) for n, s, axis in zip(letters, scale, axes, strict=True)}
    sizes = {letter: step for letter, step in steps.items() if letter in "XYZ"}
    is_plain = all(transform.get("type") in PLAIN_TRANSFORMS for transform in transforms)
    foreign = {
        "position": any(any(transform.get("translation", ())) for transform in transforms),
        "coordinate transformations": leads_elsewhere or not is_plain,
    }
    channels = about.get("omero", {}).get("channels", [])
    count = shape[letters.index("C")] if "C" in letters else 1
    return Metadata(
        letters,
        in_micrometres(sizes),
        named_channels([channel.get("label") for channel in channels], count),
        in_seconds(*steps.get("T", (None, ""))),
        channel_colours=coloured_channels([channel.get("color") for channel in channels], count),
        foreign=(*other_units(sizes), *(words for words, is_so in foreign.items() if is_so)),
    )


def dimensions_of(array: Any) -> tuple[str, ...]:
    """Return the names of an array's axes, if it has them all."""
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get(SHARED_DIMENSIONS)
    return tuple(map(str, names)) if names and all(names) and len(names) == array.ndim else ()


def of_plain_array(array: Any) -> Metadata:
    """Describe an array by its own attributes."""
    is_packed = array.attrs.get("scale_factor", 1) != 1 or array.attrs.get("add_offset", 0) != 0
    return Metadata(
        _letters([{"name": name} for name in dimensions_of(array) or "?" * array.ndim]),
        foreign=("scale_factor and add_offset",) if is_packed else (),
    )


def no_data_of(array: Any, is_ome: bool) -> list[float]:
    """Return the values that mean "not measured". In format 2, xarray's is the fill value."""
    values = declared_nodata(array)
    is_labelled = array.metadata.zarr_format == 2 and SHARED_DIMENSIONS in array.attrs
    if is_ome or not is_labelled or array.dtype.kind not in "iuf":
        return values
    fill_value = check_nodata(array.fill_value)
    if fill_value is None or fill_value in values or (values and fill_value == 0):  # the default
        return values
    return [*values, fill_value]
