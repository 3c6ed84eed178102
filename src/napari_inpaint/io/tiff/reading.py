"""Read the pixels of one image of a TIFF, lazily if it is large."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, TiffFile

from napari_inpaint._util.arrays import Array
from napari_inpaint.io.formats import require
from napari_inpaint.io.image_file import ImageFile
from napari_inpaint.io.large import check_lazy_size, check_size, in_chunks, is_large, lazily
from napari_inpaint.io.orientation import IMAGEJ
from napari_inpaint.io.tiff.meaning import colour_table, metadata_of
from napari_inpaint.io.tiff.opening import Source, own_pyramids

JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.JPEG_LOSSY)
IMITATED_IMAGEJ = "1.11a"
"""The version that tifffile, and so napari, signs with."""


def _check_pages(source: Source, series: Any) -> None:
    keyframe = series.keyframe
    check_lazy_size(source.path, series.shape)
    if series.dataoffset is not None:
        if series.dataoffset + series.nbytes > keyframe.parent.filehandle.size:
            check_size(source.path, keyframe.shape, keyframe.dtype.itemsize)
            raise ValueError("its pixels run past its end")
        return
    check_size(source.path, keyframe.chunks, keyframe.dtype.itemsize)
    for page in series.pages:
        if page is None or len(page.dataoffsets) < prod(keyframe.chunked):
            raise ValueError("some of its pixels, or another file of its set, are missing")
        lengths = page.databytecounts
        too_few = 0 not in lengths and 8 * sum(lengths) < keyframe.size * keyframe.bitspersample
        past_the_end = np.add(page.dataoffsets, lengths).max() > page.parent.filehandle.size
        if past_the_end or (keyframe.compression == COMPRESSION.NONE and too_few):
            raise ValueError("its pixels run past its end")


class _Reopened:
    """A level of a compressed TIFF, opened afresh for each read so that any process can do it."""

    def __init__(self, source: Source, number: int, level: int) -> None:
        self._source = replace(source, path=source.path.resolve())
        self._number = number
        self._level = level
        with self._open() as array:
            self.shape = array.shape
            self.dtype = array.dtype
            self.ndim = array.ndim
            self.chunks = array.chunks

    @contextmanager
    def _open(self) -> Iterator[Any]:
        zarr = require("zarr", "zarr")
        with self._source.open() as tiff:
            series = own_pyramids(tiff)[self._number][self._level]
            with series.aszarr(level=0) as store:
                yield zarr.open(store, mode="r")

    def __getitem__(self, key: Any) -> Any:
        with self._open() as array:
            return array[key]


def level_pixels(source: Source, series: Any, number: int, level: int) -> Any:
    """Return the stored values of `series`, which is one level of the image with a number."""
    _check_pages(source, series)
    if series.transform is not None:  # a gel scan, which tifffile would scale
        return series.keyframe.asarray()
    if not is_large(series.nbytes):
        return series.asarray()
    if series.dataoffset is not None:
        dtype = series.dtype.newbyteorder(series.parent.byteorder)
        return lazily(np.memmap(source.path, dtype, "r", series.dataoffset, series.shape))
    from dask.array.core import normalize_chunks

    stored = _Reopened(source, number, level)
    chunks = normalize_chunks(
        "32MiB", stored.shape, dtype=stored.dtype, previous_chunks=stored.chunks
    )
    return in_chunks(source.path, stored, chunks)


def _coarser(source: Source, number: int, table: Any) -> list[Any]:
    with source.open() as tiff:
        levels = own_pyramids(tiff)[number]
        stored = [level_pixels(source, level, number, n) for n, level in enumerate(levels) if n]
    return stored if table is None else [table[np.asarray(level)] for level in stored]


def external_mask(source: Source) -> Path:
    """Return where GDAL keeps a file's mask of valid pixels, if that is not inside it."""
    return source.path.with_name(f"{source.path.name}.msk")


def valid_pixels(source: Source, tiff: TiffFile, keyframe: Any) -> Callable[[], Array] | None:
    """Return a reader of GDAL's mask for an image, (rows, columns), if it has one."""
    plane = (keyframe.imagelength, keyframe.imagewidth)
    masks = [n for n, s in enumerate(tiff.series) if s.keyframe.is_mask and s.shape == plane]
    if not masks and external_mask(source).is_file():
        source = Source(external_mask(source))
        with source.open() as external:
            masks = [n for n, series in enumerate(external.series) if series.shape == plane]

    def read() -> Array:
        with source.open() as file:
            return np.asarray(file.series[masks[0]].asarray(), bool)

    return read if masks and not is_large(prod(plane)) else None


def _unmeasured_entries(image: ImageFile, indices: Array) -> Callable[[], Array] | None:
    """Carry what an image of palette indices says of no-data over to its colours."""
    if (missing := image.missing) is not None:
        return lambda: np.asarray(missing()[..., None])
    return None if image.blank is None else lambda: np.asarray(indices[..., None] == image.blank)


def load(source: Source, number: int) -> ImageFile:
    """Open one image."""
    with source.open() as tiff:
        series = own_pyramids(tiff)[number][0]
        pixels = level_pixels(source, series, number, 0)
        table = colour_table(tiff, series)
        metadata = metadata_of(tiff, series)
        keyframe = series.keyframe
        version = (tiff.imagej_metadata or {}).get("ImageJ")
        opaque = valid_pixels(source, tiff, keyframe)
    if source.is_appended:
        metadata = replace(metadata, axes="T" + metadata.axes[1:])
    image = ImageFile(
        source.path,
        pixels,
        metadata,
        levels=partial(_coarser, source, number, table),
        blank=metadata.no_data,
        lossy=keyframe.compression in JPEG,
        author=IMAGEJ if version not in (None, IMITATED_IMAGEJ) else "",
    )
    if opaque is not None:
        metadata = replace(metadata, foreign=(*metadata.foreign, "transparency mask"))
        along = [np.s_[:] if letter in "YX" else None for letter in metadata.axes]
        image = replace(image, metadata=metadata, opaque=opaque, missing=lambda: ~opaque()[*along])
    if series.transform is not None:
        image = replace(image, export=series.transform)
    if table is None:
        return image
    check_size(source.path, pixels.shape, 8)
    indices = np.asarray(pixels, "u1" if len(table) <= 256 else "u2")
    in_colour = replace(metadata, axes=metadata.axes + "S", colour="rgb", no_data=None)
    if indices.itemsize > 1:
        lost = "16-bit palette indices, of which it has the 8-bit colours"
        in_colour = replace(in_colour, foreign=(*in_colour.foreign, lost))
    coloured = replace(image, pixels=table[indices], metadata=in_colour, indices=indices)
    return replace(coloured, blank=None, missing=_unmeasured_entries(image, indices))
