"""Write a new OME-Zarr, by version 0.4 of the NGFF specification."""

import os
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.missing import check_nodata
from napari_inpaint.io.formats import Export, require
from napari_inpaint.io.image_file import Metadata
from napari_inpaint.io.zarr.reading import NOTE_KEY

AXIS_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
CHUNK_SIDE = 1024
COLOURS = {
    "rgb": ("FF0000", "00FF00", "0000FF", "FFFFFF"),
    "cmyk": ("00FFFF", "FF00FF", "FFFF00", "FFFFFF"),
    "": ("00FF00", "FF00FF", "00FFFF", "FFFF00", "FF0000", "0000FF"),
}


def _as_ngff(image: Export) -> Export | None:
    axes = image.metadata.axes
    if "S" in axes and image.length("C") == 1:
        image = image.squeezed(spared="TZYX")
        image = image.described(axes=image.metadata.axes.replace("S", "C"))
    lettered = None if "S" in image.metadata.axes else image.lettered("TCZYX", spare="ZTC")
    return lettered and lettered.sorted_as("TCZYX")


def arrange(path: Path, image: Export) -> Export:
    """Order the axes as the specification requires: time, channel, then space."""
    require("zarr", "zarr")
    if (fitted := _as_ngff(image)) is not None:
        return fitted
    if path.name.lower().endswith(".ome.zarr"):
        raise image.refusal("OME-Zarr", ".tif or a plain .zarr")
    message = f"OME-Zarr has no axes {image.metadata.axes}, so {path.name} is a plain array."
    warnings.warn(message, stacklevel=1)
    return image


def _axis(image: Export, letter: str) -> dict[str, str]:
    axis = {"name": letter.lower(), "type": AXIS_TYPES[letter]}
    if letter in image.metadata.micrometres:
        axis["unit"] = "micrometer"
    if letter == "T" and image.metadata.seconds:
        axis["unit"] = "second"
    return axis


def _dataset(image: Export, number: int) -> dict[str, Any]:
    steps = {**image.metadata.micrometres, "T": image.metadata.seconds or 1.0}
    lengths = zip(image.metadata.axes, image.pixels.shape, image.levels[number].shape, strict=True)
    scale = [steps.get(letter, 1.0) * (fine / coarse) for letter, fine, coarse in lengths]
    return {"path": str(number), "coordinateTransformations": [{"type": "scale", "scale": scale}]}


def _window(values: Any) -> dict[str, float]:
    """Return the range that a channel can have, and the range to show."""
    finite = values[np.isfinite(values)]
    start, end = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    end = end if end > start else start + 1
    low = start
    high = end
    if values.dtype.kind in "iu":
        low = float(np.iinfo(values.dtype).min)
        high = float(np.iinfo(values.dtype).max)
    return {"min": low, "max": max(high, end), "start": start, "end": end}


def _channels(image: Export, coarsest: Any) -> list[dict[str, Any]]:
    """Describe each channel, with a window from the middle of the middle plane."""
    metadata = image.metadata
    count = image.length("C")
    middle = [
        slice(max(n // 2 - CHUNK_SIDE, 0), n // 2 + CHUNK_SIDE) if letter in "YX" else n // 2
        for letter, n in zip(metadata.axes, coarsest.shape, strict=True)
    ]
    usual = COLOURS[metadata.colour] if count > 1 else ["FFFFFF"]
    colours = cycle(metadata.channel_colours or usual)
    channels = []
    for number in range(count):
        if "C" in metadata.axes:
            middle[metadata.axes.index("C")] = number
        look = {"color": next(colours), "window": _window(np.asarray(coarsest[tuple(middle)]))}
        state = {"active": number != metadata.alpha, "inverted": metadata.white_is_zero}
        channels.append({**look, **state})
    for channel, name in zip(channels, metadata.channel_names, strict=False):
        channel["label"] = name
    return channels


def _store(path: Path, pixels: Any, metadata: Metadata) -> Any:
    import dask.array as da

    sides = zip(metadata.axes, pixels.shape, strict=True)
    chunks = [min(n, CHUNK_SIDE) if letter in "YXS" else 1 for letter, n in sides]
    array = require("zarr", "zarr").create_array(
        path,
        shape=pixels.shape,
        dtype=pixels.dtype.newbyteorder("="),
        chunks=chunks,
        zarr_format=2,
        chunk_key_encoding={"name": "v2", "separator": "/"},
        attributes={"_FillValue": metadata.no_data}
        if check_nodata(metadata.no_data) is not None
        else {},
    )
    with ThreadPoolExecutor(os.cpu_count()) as pool:  # so that no write goes on after a failure
        da.asarray(pixels).rechunk(chunks).store(array, lock=False, scheduler="threads", pool=pool)
    return array


def _write_image(path: Path, image: Export) -> set[str]:
    metadata = image.metadata
    if _as_ngff(image) is None:
        _store(path, image.pixels, metadata).attrs[NOTE_KEY] = image.note
        return {"no_data"}
    group = require("zarr", "zarr").open_group(path, mode="w", zarr_format=2)
    arrays = [_store(path / str(n), level, metadata) for n, level in enumerate(image.levels)]
    pyramid = {
        "version": "0.4",
        "name": image.name,
        "axes": [_axis(image, letter) for letter in metadata.axes],
        "datasets": [_dataset(image, number) for number in range(len(arrays))],
    }
    omero = {"version": "0.4", "channels": _channels(image, arrays[-1])}
    group.attrs.update({"multiscales": [pyramid], "omero": omero, NOTE_KEY: image.note})
    holds = {
        "micrometres": set(metadata.micrometres) <= set(metadata.axes),
        "seconds": "T" in metadata.axes,
        "colour": metadata.colour == "rgb",
    }
    always = {"axes", "channel_names", "channel_colours", "no_data"}
    return always | {name for name, is_held in holds.items() if is_held}


def write(path: Path, images: Sequence[Export]) -> set[str]:
    """Write one image, or several as numbered groups, as bioformats2raw lays them out."""
    if len(images) == 1:
        return _write_image(path, images[0])
    group = require("zarr", "zarr").open_group(path, mode="w", zarr_format=2)
    group.attrs.update({"bioformats2raw.layout": 3, NOTE_KEY: images[0].note})
    return set.intersection(*(_write_image(path / str(n), one) for n, one in enumerate(images)))
