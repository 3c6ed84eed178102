"""Decode the strips and tiles that tifffile reads otherwise than libtiff and GDAL write them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG

from napari_inpaint._util.arrays import Array

Decoder = Callable[[Any, bytes, Sequence[int], Any], Array]
"""From a page, a segment's bytes, its (rows, columns, samples) and JPEG's tables, to its values."""


def _lerc(page: Any, data: bytes, shape: Sequence[int], tables: Any) -> Array:
    """LERC has a mask of valid pixels, in which libtiff keeps either alpha or where NaN is."""
    values, valid = imagecodecs.lerc_decode(data, masks=True)
    valid = np.ones(values.shape[:2], bool) if valid is None else valid.astype(bool)
    if valid.ndim == 3:  # each band has its own
        values, valid = (np.moveaxis(planes, 0, -1) for planes in (values, valid))
    values, valid = np.atleast_3d(values, valid)
    if values.shape[2] == shape[2] - 1:
        alpha = np.where(valid, np.iinfo(values.dtype).max, 0).astype(values.dtype)
        values = np.dstack([values, alpha])
        valid = np.ones_like(valid)
    blank = np.nan if values.dtype.kind == "f" else page.nodata
    return np.where(valid, values, values.dtype.type(blank))


def _jpeg_bands(page: Any, data: bytes, shape: Sequence[int], tables: Any) -> Array:
    """Decode one band, or three that have had no colour transform."""
    space = "RGB" if shape[2] == 3 else "GRAYSCALE"
    return np.atleast_3d(
        imagecodecs.jpeg8_decode(data, tables=tables, colorspace=space, outcolorspace=space)
    )


def _decoder_for(page: Any) -> Decoder | None:
    if page.compression == COMPRESSION.LERC:
        return _lerc
    if page.compression != COMPRESSION.JPEG or page.samplesperpixel == 1:
        return None
    if page.planarconfig == PLANARCONFIG.SEPARATE:
        return _jpeg_bands
    is_grey = page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
    return _jpeg_bands if is_grey and page.samplesperpixel == 3 and not page.is_jfif else None


def _decode(
    page: Any, usual: Any, decoder: Decoder, data: bytes | None, index: int, **more: Any
) -> tuple[Any, ...]:
    """Stand in for a page's `usual` decoder, which still tells where a segment lies."""
    _, place, shape = usual(None, index, **more)
    if data is None:
        return None, place, shape
    own = decoder(page, data, shape[1:], more.get("jpegtables"))[: shape[1], : shape[2]]
    values = np.zeros(shape, page.dtype)
    values[0, : own.shape[0], : own.shape[1]] = own
    return values, place, shape


def correct_decoders(series: Any) -> None:
    """Give a series's pages a decoder of our own, if they need one."""
    if (decoder := _decoder_for(series.keyframe)) is None:
        return
    for page in (series.keyframe, *(page.keyframe for page in series.pages if page is not None)):
        if not isinstance(page.decode, partial):
            page.decode = partial(_decode, page, page.decode, decoder)
