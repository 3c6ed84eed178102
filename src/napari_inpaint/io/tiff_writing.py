"""Write TIFF files: an edited copy of one, or a new one."""

import shutil
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_inpaint.engine.sparse import Array, is_lazy
from napari_inpaint.errors import InpaintError
from napari_inpaint.io.image_file import Edit, Metadata, Reopened
from napari_inpaint.io.palette import to_indices

TILE, BAND = 512, 8192
CLASSIC_BYTES = 2**32 - 2**26
LOSSLESS = (1, 5, 8, 32773, 32946, 34925, 50000)
# Tags that describe how the pixels are stored, or point into the file. The writer makes its own.
STRUCTURAL = frozenset(
    {
        *range(254, 260),
        262,
        266,
        270,
        273,
        277,
        278,
        279,
        282,
        283,
        284,
        292,
        293,
        296,
        305,
        317,
        320,
    }
    | {*range(322, 326), 330, 338, 339, 347, 400, *range(512, 522), *range(529, 533), 32997, 32998}
)
POINTERS = frozenset({34665, 34853, 40965})


def colour_table(tiff: Any) -> Array | None:
    """Return a palette as (entries, 3). ImageJ's look-up tables only colour an intensity."""
    page = tiff.series[0].keyframe
    if page.photometric != tifffile.PHOTOMETRIC.PALETTE or tiff.is_imagej or tiff.is_ome:
        return None
    table = np.asarray(page.colormap).T
    return (table >> 8 if table.max() > 255 else table).astype(np.uint8)


def _tiles(pixels: Any, samples_last: bool) -> Iterator[Array]:
    """Yield a lazy image's tiles in file order, computing a bounded band of them at a time."""
    leading = pixels.ndim - 2 - samples_last
    height, width = pixels.shape[leading : leading + 2]
    for plane in np.ndindex(*pixels.shape[:leading]):
        for top in range(0, height, TILE):
            for left in range(0, width, BAND):
                band = np.asarray(pixels[*plane, top : top + TILE, left : left + BAND])
                yield from (band[:, x : x + TILE] for x in range(0, band.shape[1], TILE))


def _write(writer: Any, pixels: Any, samples_last: bool, **settings: Any) -> None:
    if is_lazy(pixels):
        settings |= {"tile": (TILE, TILE), "shape": pixels.shape, "dtype": pixels.dtype}
    writer.write(_tiles(pixels, samples_last) if is_lazy(pixels) else pixels, **settings)


def _settings(tiff: Any, page: Any) -> dict[str, Any]:
    """Return how to write pixels with everything that a page says about them."""
    extra = [
        tag.astuple()
        for tag in page.tags.values()
        if tag.code not in STRUCTURAL | POINTERS and tag.dtype != 13
    ]
    descriptions = [tag.astuple() for tag in page.tags.getall(270, [])]
    lossless, samples = page.compression in LOSSLESS, page.samplesperpixel > 1
    return {
        "photometric": "rgb"
        if page.photometric == tifffile.PHOTOMETRIC.YCBCR
        else page.photometric,
        "planarconfig": page.planarconfig if samples else None,
        "extrasamples": page.extrasamples if samples else None,
        "compression": page.compression if lossless else None if page.dtype == bool else "zlib",
        "predictor": lossless and page.predictor > 1,
        "tile": page.tile[-2:] if page.is_tiled else None,
        "colormap": page.colormap
        if page.bitspersample >= 8 or page.colormap is None
        else np.pad(page.colormap, ((0, 0), (0, 256 - page.colormap.shape[1]))),
        "resolution": tuple(page.tags[code].value for code in (282, 283))
        if 282 in page.tags and 283 in page.tags
        else None,
        "resolutionunit": page.resolutionunit if 282 in page.tags else None,
        "subfiletype": page.subfiletype,
        "description": bytes(descriptions[0][3]).rstrip(b"\0") if descriptions else None,
        "software": page.software.encode() or False,
        "extratags": [*extra, *descriptions[1:]],
        "metadata": None,
    }


def _patch_a_copy(original: Path, target: Path, series: Any, edit: Edit) -> None:
    shutil.copyfile(original, target)
    dtype = series.dtype.newbyteorder(series.parent.byteorder)
    if series.dataoffset is not None:
        edit.apply_to(Reopened(np.memmap(target, dtype, "r+", series.dataoffset, series.shape)))
        return
    shape = series.keyframe.shape
    planes = edit.pixels.reshape(len(series.pages), *shape)
    with target.open("r+b") as file:
        for number, page in enumerate(series.pages):
            file.seek(page.dataoffsets[0])
            file.write(np.asarray(planes[number], dtype).tobytes())


def rewrite(
    original: Path, levels: Sequence[Any], indices: Array | None, target: Path, edit: Edit
) -> None:
    """Write an edit of the first series. An uncompressed file keeps every other byte."""
    with tifffile.TiffFile(original) as tiff:
        series, table = tiff.series[0], colour_table(tiff)
        if series.is_multifile or any(page.parent is not tiff for page in series.pages):
            raise InpaintError(f"{original} is one of a set of files: write it as .ome.zarr.")
        if indices is not None and table is not None:
            whole = [tuple(slice(0, n) for n in indices.shape)]
            edit = replace(
                edit, pixels=to_indices(edit.pixels, indices, table), boxes=lambda: whole
            )
        if series.keyframe.is_final and not levels:
            _patch_a_copy(original, target, series, edit)
            return
        if series.keyframe.compression not in LOSSLESS or POINTERS & set(
            series.keyframe.tags.keys()
        ):
            warnings.warn(
                f"{original}: the copy has no EXIF block, and only lossless compression.",
                stacklevel=1,
            )
        big = tiff.is_bigtiff or 1.4 * sum(other.nbytes for other in tiff.series) > CLASSIC_BYTES
        with tifffile.TiffWriter(
            target, bigtiff=big, byteorder=tiff.byteorder, ome=False
        ) as writer:
            coarser, last = edit.levels(levels), series.axes.endswith("S")
            nested = {"subifds": len(coarser)} if coarser and series.keyframe.subifds else {}
            _write(writer, edit.pixels, last, **_settings(tiff, series.keyframe), **nested)
            for level, stored in zip(coarser, series.levels[1:], strict=False):
                _write(writer, level.pixels, last, **_settings(tiff, stored.keyframe))
            for other in tiff.series[1:]:
                writer.write(other.asarray(), **_settings(tiff, other.keyframe))


def write(path: Path, pixels: Any, metadata: Metadata) -> set[str]:
    """Write a new file, as OME-TIFF if its name or its metadata call for that."""
    axes, sizes = metadata.axes, metadata.micrometres
    samples = pixels.shape[axes.index("S")] if "S" in axes else 1
    colours = 4 if metadata.cmyk else 3 if samples in (3, 4) else 1
    settings: dict[str, Any] = {
        "photometric": {1: "minisblack", 3: "rgb", 4: "separated"}[colours],
        "planarconfig": None if samples == 1 else "contig" if axes.endswith("S") else "separate",
        "extrasamples": ["unassalpha"] if (samples, colours) in ((2, 1), (4, 3)) else None,
        "iccprofile": metadata.icc_profile,
        "compression": None if pixels.dtype == bool else "zlib",
        "metadata": {"axes": axes},
    }
    if "X" in sizes and "Y" in sizes:
        settings |= {
            "resolution": (1e4 / sizes["X"], 1e4 / sizes["Y"]),
            "resolutionunit": "centimeter",
        }
    fits_ome = pixels.dtype.str[1:] in (
        "b1",
        "u1",
        "i1",
        "u2",
        "i2",
        "u4",
        "i4",
        "f4",
        "f8",
    ) and len(set(axes)) == len(axes)
    ome = (
        fits_ome
        and axes.rstrip("S").endswith("YX")
        and bool(".ome." in path.name.lower() or metadata.channel_names or "Z" in sizes)
    )
    if ome:
        settings["metadata"] |= {f"PhysicalSize{axis}": size for axis, size in sizes.items()}
        settings["metadata"] |= (
            {"Channel": {"Name": list(metadata.channel_names)}} if metadata.channel_names else {}
        )
    big = prod(pixels.shape) * pixels.dtype.itemsize > CLASSIC_BYTES
    with tifffile.TiffWriter(path, bigtiff=big, ome=ome) as writer:
        _write(writer, pixels, axes.endswith("S"), **settings)
    return {"axes", "micrometres", "icc_profile", "cmyk", *(["channel_names"] if ome else [])}
