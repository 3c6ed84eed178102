"""What a TIFF's tags say of an image: the roles of its samples, its pixel size and its names."""

import json
import re
from typing import Any

import numpy as np
import tifffile

from napari_inpaint._util.arrays import Array
from napari_inpaint.io.image_file import Metadata, coloured_channels, named_channels
from napari_inpaint.io.lengths import INCH, from_density, in_micrometres, in_seconds, other_units
from napari_inpaint.io.tiff import ome
from napari_inpaint.io.tiff.segments import decodes_to_rgb

Photometric = tifffile.PHOTOMETRIC
Unit = tifffile.RESUNIT
Fields = dict[str, Any]
OWN_KEY = "napari_inpaint"
"""Under which a plain TIFF's JSON description holds what OME-XML could not be used for."""
ORIENTATION = 274
NO_DATA = 42113
DOTS_PER_INCH = {
    Unit.INCH: 1.0,
    Unit.CENTIMETER: 2.54,
    Unit.MILLIMETER: 25.4,
    Unit.MICROMETER: INCH,
}
"""For one dot to each ResolutionUnit. The last two are tifffile's own."""
PLACEHOLDER_DENSITIES = ((1, 1), (0.01, 0.01))
"""One pixel to an inch, a centimetre or a metre is what programs write for "not known"."""
FOREIGN_TAGS = {33550: "georeferencing", 34264: "georeferencing", 34665: "EXIF"}
"""ModelPixelScale, ModelTransformation and the pointer to EXIF."""
COLOUR_SPACES = {
    Photometric.YCBCR: "YCbCr",
    Photometric.CIELAB: "CIELab",
    Photometric.ICCLAB: "CIELab",
    Photometric.ITULAB: "CIELab",
    Photometric.CFA: "colour filter",
}
LUT_SHAPE = (3, 256)
"""Of each of ImageJ's look-up tables."""


def colour_table(tiff: Any, series: Any) -> Array | None:
    """Return a palette as (entries, 3). ImageJ's look-up tables only colour an intensity."""
    page = series.keyframe
    if page.photometric != Photometric.PALETTE or tiff.is_imagej or tiff.is_ome or tiff.is_lsm:
        return None
    if tiff.is_stk or page.colormap is None:
        return None
    table = np.asarray(page.colormap).T
    return (table >> 8 if table.max() > 255 else table).astype(np.uint8)


def own_description(page: Any) -> Fields:
    """Return the JSON description that tifffile gives an array."""
    try:
        return dict(json.loads(page.shaped_description))
    except (TypeError, ValueError):
        return {}


def _samples(series: Any) -> Fields:
    page = series.keyframe
    found: Fields = {"white_is_zero": page.photometric == Photometric.MINISWHITE}
    if "S" not in series.axes:
        return found
    if page.photometric == Photometric.RGB or decodes_to_rgb(page):
        found["colour"] = "rgb"
    elif page.photometric == Photometric.SEPARATED and page.samplesperpixel >= 4:
        found["colour"] = "cmyk"
    first_extra = page.samplesperpixel - len(page.extrasamples)
    for index, kind in enumerate(page.extrasamples, first_extra):
        if kind != tifffile.EXTRASAMPLE.UNSPECIFIED and "alpha" not in found:
            found |= {"alpha": index, "premultiplied": kind == tifffile.EXTRASAMPLE.ASSOCALPHA}
    return found


def _density(page: Any) -> tuple[float, float] | None:
    """Return the pixels to a unit along X and Y."""
    fractions = [page.tags.valueof(name) for name in ("XResolution", "YResolution")]
    if not all(isinstance(one, tuple) and len(one) == 2 and min(one) > 0 for one in fractions):
        return None
    (x, x_over), (y, y_over) = fractions
    return x / x_over, y / y_over


def _from_resolution(page: Any) -> Fields:
    density = _density(page)
    factor = DOTS_PER_INCH.get(page.resolutionunit)
    is_placeholder = density in PLACEHOLDER_DENSITIES and page.resolutionunit <= Unit.CENTIMETER
    if density is None or factor is None or is_placeholder:
        return {}
    return from_density((density[0] * factor, density[1] * factor), metric=factor != 1)


def _brightest_colours(about: Fields, series: Any) -> tuple[str, ...]:
    """Return the last entry of each channel's look-up table."""
    tables = about.get("LUTs", [])
    own = series.keyframe.colormap
    tables = np.reshape(tables, (-1, *LUT_SHAPE)) if len(tables) or own is None else [own >> 8]
    count = dict(zip(series.axes, series.shape, strict=True)).get("C", 1)
    colours = [table[:, -1].astype(np.uint8).tobytes().hex() for table in tables]
    return coloured_channels(colours, count)


def _from_imagej(tiff: Any, series: Any) -> Fields:
    about = tiff.imagej_metadata
    found: Fields = {}
    labels = about.get("Labels", [])
    if "C" in series.axes:
        count = series.shape[series.axes.index("C")]
        found["channel_names"] = named_channels(labels if isinstance(labels, list) else [], count)
    if "S" not in series.axes:
        found["channel_colours"] = _brightest_colours(about, series)
    if "finterval" in about:
        found["seconds"] = in_seconds(about["finterval"], about.get("tunit", "s"))
    if unit := about.get("unit"):
        x, y = _density(series.keyframe) or (1, 1)
        sizes = {"X": (1 / x, unit), "Y": (1 / y, about.get("yunit", unit))}
        if "spacing" in about or "Z" in series.axes:  # ImageJ leaves out a spacing of 1
            sizes["Z"] = (about.get("spacing", 1), about.get("zunit", unit))
        found |= {"micrometres": in_micrometres(sizes), "foreign": other_units(sizes), "dpi": None}
    if "cf" in about:
        found["foreign"] = (*found.get("foreign", ()), "calibration of intensities")
    return found


def _sized(x: Any, y: Any, unit: object, z: Any = None) -> Fields:
    sizes = in_micrometres({"X": (x, unit), "Y": (y, unit), "Z": (z, unit)})
    return {"micrometres": sizes, "dpi": None} if sizes else {}


def _from_fei(tiff: Any, series: Any) -> Fields:
    about = tiff.fei_metadata or {}
    scan = about.get("Scan") or about.get("EScan") or about.get("IScan") or {}
    return _sized(scan.get("PixelWidth"), scan.get("PixelHeight", scan.get("PixelWidth")), "m")


def _from_zeiss_sem(tiff: Any, series: Any) -> Fields:
    about = tiff.sem_metadata or {}
    # Each entry is (title, value, unit). The second is for a picture 1024 pixels wide.
    for key, width in (("ap_image_pixel_size", None), ("ap_pixel_size", 1024)):
        if len(entry := about.get(key, ())) == 3 and isinstance(entry[1], int | float):
            size = entry[1] * (width / series.keyframe.imagewidth if width else 1)
            return _sized(size, size, entry[2])
    return {}


def _from_lsm(tiff: Any, series: Any) -> Fields:
    about = tiff.lsm_metadata
    lengths = dict(zip(series.axes, series.shape, strict=True))
    if lengths.get("X") != about.get("DimensionX"):  # the thumbnails
        return {}
    depth = about.get("VoxelSizeZ") if "Z" in lengths else None
    names = (about.get("ChannelColors") or {}).get("ColorNames", [])
    return {
        **_sized(about.get("VoxelSizeX"), about.get("VoxelSizeY"), "m", depth),
        "seconds": in_seconds(about.get("TimeIntervall"), "s"),
        "channel_names": named_channels(names, lengths.get("C", 1)),
    }


def _from_stk(tiff: Any, series: Any) -> Fields:
    about = tiff.stk_metadata or {}
    if not about.get("SpatialCalibration"):
        return {"micrometres": {}}
    depth = np.median(about["ZDistance"]) if "Z" in series.axes else None
    unit = about.get("CalibrationUnits")
    return _sized(about.get("XCalibration"), about.get("YCalibration"), unit, depth)


def _from_svs(tiff: Any, series: Any) -> Fields:
    found = re.search(r"\|MPP *= *([\d.]+)", series.keyframe.description)
    return _sized(found[1], found[1], "um") if found and series is tiff.series[0] else {}


def _from_own_description(tiff: Any, series: Any) -> Fields:
    about = own_description(series.keyframe).get(OWN_KEY)
    if not isinstance(about, dict):
        return {}
    names = tuple(about.get("channel_names", ()))
    sizes = {"micrometres": about.get("micrometres", {}), "seconds": about.get("seconds")}
    return {**sizes, "channel_names": names, **({"dpi": None} if sizes["micrometres"] else {})}


def _from_ome(tiff: Any, series: Any) -> Fields:
    found = ome.described(tiff.ome_metadata, tiff.filename, series)
    return {name: value for name, value in found.items() if value}


# The later ones know better.
DIALECTS = {
    "shaped": _from_own_description,
    "stk": _from_stk,
    "fei": _from_fei,
    "sem": _from_zeiss_sem,
    "svs": _from_svs,
    "lsm": _from_lsm,
    "imagej": _from_imagej,
    "ome": _from_ome,
}


def _foreign(page: Any) -> list[str]:
    found = [words for code, words in FOREIGN_TAGS.items() if code in page.tags]
    if page.tags.valueof(ORIENTATION, 1) != 1:
        found.append("orientation")
    if page.photometric in COLOUR_SPACES and not decodes_to_rgb(page):
        found.append(f"{COLOUR_SPACES[page.photometric]} coding")
    return found


def metadata_of(tiff: Any, series: Any) -> Metadata:
    """Return what a file says of one series."""
    page = series.keyframe
    fields = {**_samples(series), **_from_resolution(page), "icc_profile": page.iccprofile}
    for dialect, read in DIALECTS.items():
        # The newest tifffile calls only tiled files Aperio's.
        if getattr(tiff, f"is_{dialect}") or (
            dialect == "svs" and page.description[:6] == "Aperio"
        ):
            fields |= read(tiff, series)
    fields["foreign"] = tuple(dict.fromkeys([*fields.get("foreign", ()), *_foreign(page)]))
    if NO_DATA in page.tags:
        fields["no_data"] = _no_data(page)
    return Metadata(series.axes.replace("I", "Q"), **fields)


def _no_data(page: Any) -> float | None:
    """Return GDAL's value in the page's own type. tifffile's `nodata` is 0 for one it doubts."""
    try:
        value = float(str(page.tags.valueof(NO_DATA)).replace(",", "."))
    except ValueError:
        return None
    if page.dtype.kind != "f":
        return int(value) if value.is_integer() else None
    largest = float(np.finfo(page.dtype).max)
    return float(page.dtype.type(np.clip(value, -largest, largest)))
