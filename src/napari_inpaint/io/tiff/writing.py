"""Write a new TIFF: OME-TIFF where its name or its metadata call for that."""

import warnings
from collections.abc import Iterator, Sequence
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_inpaint._util.arrays import Array
from napari_inpaint.geometry.sparse import is_lazy
from napari_inpaint.io.formats import Export
from napari_inpaint.io.image_file import KNOWN_AXES
from napari_inpaint.io.tiff import ome
from napari_inpaint.io.tiff.meaning import NO_DATA, OWN_KEY

TILE = 512
BAND = 8192
"""So many columns of a lazy image's tiles are computed at a time."""
CLASSIC_BYTES = 2**32 - 2**26
"""More pixels than this, with room for the tags, need BigTIFF."""
LARGEST_FRACTION = 2**31
"""A RATIONAL is sure to hold what lies between this and its inverse."""
MICROMETRES_PER_CENTIMETRE = 1e4
COLOURS = {"rgb": ("rgb", 3), "cmyk": ("separated", 4)}
REDUCED_LEVEL = {"subfiletype": tifffile.FILETYPE.REDUCEDIMAGE, "metadata": None}
HELD = {
    *("axes", "micrometres", "seconds", "channel_names", "icc_profile", "no_data"),
    *("colour", "alpha", "premultiplied", "white_is_zero"),
}


def _is_named_ome(path: Path) -> bool:
    return path.with_suffix("").suffix.lower() == ".ome"


def _as_ome(image: Export) -> Export | None:
    """Return an image with the axes and type of OME's model, or None if it does not fit that."""
    metadata = image.metadata
    if not metadata.colour and metadata.alpha is None and "C" not in metadata.axes:
        image = image.described(axes=metadata.axes.replace("S", "C"))
    lettered = image.lettered(KNOWN_AXES, spare="ZTC")
    if lettered is None or image.pixels.dtype.name not in ome.TYPES:
        return None
    axes = lettered.metadata.axes
    is_planar = axes.endswith("SYX")
    return lettered.sorted_as(["TCZ", "S", "Y", "X"] if is_planar else ["TCZ", "Y", "X", "S"])


def _needs_ome(path: Path, image: Export) -> bool:
    metadata = image.metadata
    if _is_named_ome(path) or metadata.channel_names or "Z" in metadata.micrometres:
        return True
    return len(image.levels) > 1 or bool(set(metadata.axes) & set("TCZ"))


def _fits_ome(image: Export) -> bool:
    return set(image.metadata.axes) <= set(KNOWN_AXES) and _as_ome(image) is not None


def arrange(path: Path, image: Export) -> Export:
    """Give an image the axes that its kind of TIFF needs."""
    if _is_named_ome(path) and image.pixels.dtype == np.float16:
        warnings.warn(f"OME-TIFF has no float16, so {path.name} holds float32.", stacklevel=1)
        image = image.cast(np.float32)
    if _needs_ome(path, image) and (fitted := _as_ome(image)) is not None:
        return fitted
    if _is_named_ome(path):
        raise image.refusal("OME-TIFF", "plain .tif")
    axes = image.metadata.axes
    if axes.endswith(("YX", "YXS")) and "S" not in axes[:-3]:
        return image
    return image.sorted_as(["?", "Y", "X", "S"])


def _tiles(pixels: Any, samples_last: bool) -> Iterator[Array]:
    """Yield a lazy image's tiles in file order, computing a bounded band of them at a time."""
    leading = pixels.ndim - 2 - samples_last
    height, width = pixels.shape[leading : leading + 2]
    for plane in np.ndindex(*pixels.shape[:leading]):
        for top in range(0, height, TILE):
            for left in range(0, width, BAND):
                band = np.asarray(pixels[*plane, top : top + TILE, left : left + BAND])
                yield from (band[:, x : x + TILE] for x in range(0, band.shape[1], TILE))


def _sample_tags(image: Export) -> dict[str, Any]:
    metadata = image.metadata
    samples = image.length("S")
    grey = "miniswhite" if metadata.white_is_zero else "minisblack"
    photometric, colours = COLOURS.get(metadata.colour, (grey, 1))
    if samples == 1:
        return {"photometric": photometric}
    alpha = "assocalpha" if metadata.premultiplied else "unassalpha"
    extra = [alpha if n == metadata.alpha else "unspecified" for n in range(colours, samples)]
    return {
        "photometric": photometric,
        "planarconfig": "contig" if metadata.axes.endswith("S") else "separate",
        "extrasamples": extra or None,
    }


def _resolution_tags(image: Export, shrunk: float) -> dict[str, Any]:
    sizes = image.metadata.micrometres
    dpi = image.metadata.dpi
    if "X" in sizes and "Y" in sizes:
        density = (MICROMETRES_PER_CENTIMETRE / sizes["X"], MICROMETRES_PER_CENTIMETRE / sizes["Y"])
        unit = "centimeter"
    elif dpi:
        density = dpi
        unit = "inch"
    else:
        return {}
    density = (density[0] * shrunk, density[1] * shrunk)
    fits_a_fraction = all(1 / LARGEST_FRACTION < value < LARGEST_FRACTION for value in density)
    return {"resolution": density, "resolutionunit": unit} if fits_a_fraction else {}


def _write_levels(writer: Any, image: Export, **first_level: Any) -> None:
    metadata = image.metadata
    columns = image.metadata.axes.index("X")
    no_data = [] if metadata.no_data is None else [(NO_DATA, "s", 0, str(metadata.no_data), False)]
    for number, level in enumerate(image.levels):
        settings = {
            **_sample_tags(image),
            **_resolution_tags(image, level.shape[columns] / image.length("X")),
            "iccprofile": metadata.icc_profile,
            "compression": None if level.dtype == bool else "zlib",
            "extratags": no_data,
            **(REDUCED_LEVEL if number else first_level),
        }
        if len(image.levels) > 1 and not number:
            settings["subifds"] = len(image.levels) - 1
        if is_lazy(level) or len(image.levels) > 1:
            tiles = _tiles(level, metadata.axes.endswith("S"))
            writer.write(tiles, shape=level.shape, dtype=level.dtype, tile=(TILE, TILE), **settings)
        else:
            writer.write(level, **settings)


def _own_description(image: Export) -> dict[str, Any]:
    metadata = image.metadata
    about = {name: getattr(metadata, name) for name in ("micrometres", "seconds", "channel_names")}
    name = {"name": image.name} if image.name else {}
    return {"axes": metadata.axes, **name, OWN_KEY: {"note": image.note, **about}}


def write(path: Path, images: Sequence[Export]) -> set[str]:
    """Write a new file."""
    levels = [level for image in images for level in image.levels]
    big = sum(prod(level.shape) * level.dtype.itemsize for level in levels) > CLASSIC_BYTES
    is_ome = any(_needs_ome(path, image) for image in images) and all(map(_fits_ome, images))
    with tifffile.TiffWriter(path, bigtiff=big, ome=False) as writer:
        for number, image in enumerate(images):
            if is_ome:
                xml = None if number else ome.new(images)
                _write_levels(writer, image, description=xml, metadata=None)
            else:
                _write_levels(writer, image, metadata=_own_description(image))
    if not is_ome:
        return HELD
    names = "".join(name for image in images for name in image.metadata.channel_names)
    garbled = {"channel_names"} if ome.NOT_IN_XML.search(names) else set()
    return (HELD | {"channel_colours"}) - garbled
