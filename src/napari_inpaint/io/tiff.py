"""Read TIFF files: plain, ImageJ, OME and BigTIFF."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_inpaint.io.image_file import (
    LAZY_BYTES,
    ImageFile,
    Metadata,
    check_size,
    lazily,
    require,
)
from napari_inpaint.io.tiff_writing import colour_table, rewrite, write

__all__ = ["SUFFIXES", "read", "write"]
SUFFIXES = (".tif", ".tiff", ".ome.tif", ".ome.tiff", ".btf")
MICROMETRES = {
    **dict.fromkeys(("µm", "μm", "um", "micron", "microns", "\\u00B5m"), 1.0),
    **{"Å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": 25400.0},
}
LOST_DATA = ("offset", "corrupt", "missing", "reshape", "failed to read")


@contextmanager
def _refusing_lost_data() -> Iterator[None]:
    """Raise where tifffile would only log that pixels are missing, and go on without them."""
    messages: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    for message in messages:
        if any(sign in message for sign in LOST_DATA) and "TiffTag" not in message:
            raise ValueError(message.split("> ")[-1])


def _check_pages(path: Path, series: Any) -> None:
    first = series.keyframe
    check_size(path, first.chunks, first.dtype.itemsize)
    for page in series.pages:
        if page is None or len(page.dataoffsets) < prod(first.chunked):
            raise ValueError("some of its pixels are missing")
        ends = np.add(page.dataoffsets, page.databytecounts)
        too_few = (
            first.compression == 1
            and 0 not in page.databytecounts
            and 8 * sum(page.databytecounts) < first.size * first.bitspersample
        )
        if ends.max() > page.parent.filehandle.size or too_few:
            raise ValueError("its pixels run past its end")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _metadata(tiff: Any, series: Any) -> Metadata:
    page, names, sizes = series.keyframe, [], {}
    imagej = tiff.imagej_metadata or {}
    unit = MICROMETRES.get(imagej.get("unit", ""), {2: 25400.0, 3: 1e4}.get(page.resolutionunit))
    if (
        unit
        and "XResolution" in page.tags
        and min(page.resolution) > 0
        and (imagej.get("unit") or page.resolution != (1, 1))
    ):
        sizes = {axis: unit / density for axis, density in zip("XY", page.resolution, strict=True)}
        sizes |= {"Z": unit * imagej["spacing"]} if "spacing" in imagej else {}
    if (
        "C" in series.axes
        and len(labels := _listed(imagej.get("Labels", []))) == series.shape[series.axes.index("C")]
    ):
        names = labels
    if tiff.is_ome:
        pixels = _listed(tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"])[0]["Pixels"]
        for axis in "XYZ":
            unit = MICROMETRES.get(pixels.get(f"PhysicalSize{axis}Unit", "µm"))
            if unit and f"PhysicalSize{axis}" in pixels:
                sizes[axis] = unit * float(pixels[f"PhysicalSize{axis}"])
        names = [str(c["Name"]) for c in _listed(pixels.get("Channel", [])) if c and "Name" in c]
    return Metadata(series.axes, sizes, tuple(names), page.iccprofile, cmyk=page.photometric == 5)


class Reopened:
    """A level of a compressed TIFF, opened afresh for each read so that any process can do it."""

    def __init__(self, path: Path, level: int = 0) -> None:
        self._path, self._level = path.resolve(), level
        with self._open() as array:
            self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim
            self.chunks = array.chunks

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with tifffile.imread(self._path, aszarr=True, level=self._level) as store:
            yield require("zarr", "zarr").open(store, mode="r")

    def __getitem__(self, key: Any) -> Any:
        with self._open() as array:
            return array[key]


def _pixels(path: Path, series: Any, level: int = 0) -> Any:
    series = series.levels[level]
    if series.nbytes <= LAZY_BYTES:
        return series.asarray()
    if series.dataoffset is not None:
        return lazily(tifffile.memmap(path, level=level, mode="r"))
    import dask.array as da

    stored = Reopened(path, level)
    chunks = da.core.normalize_chunks(
        "32MiB", stored.shape, dtype=stored.dtype, previous_chunks=stored.chunks
    )
    return da.from_array(
        stored, chunks=chunks, name=False, meta=np.empty((0,) * stored.ndim, stored.dtype)
    )


def read(path: Path) -> ImageFile:
    """Open a file's first series."""
    with tifffile.TiffFile(path) as tiff:
        with _refusing_lost_data():
            series = tiff.series[0]
            check_size(path, series.shape, series.dtype.itemsize, lazy=True)
            _check_pages(path, series)
        metadata, table = _metadata(tiff, series), colour_table(tiff)
        pixels, *levels = (_pixels(path, series, level) for level in range(len(series.levels)))
        no_data = series.keyframe.nodata if 42113 in series.keyframe.tags else None
    if table is None:
        return ImageFile(
            path, pixels, metadata, partial(rewrite, path, levels, None), no_data=no_data
        )
    check_size(path, pixels.shape, 8)
    indices = np.asarray(pixels)
    metadata = replace(metadata, axes=metadata.axes + "S")
    return ImageFile(path, table[indices], metadata, partial(rewrite, path, [], indices))
