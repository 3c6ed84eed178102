"""Put new values into a TIFF page's strips or tiles, coded as the page is."""

import io
from collections.abc import Iterator
from functools import partial
from math import prod
from typing import Any

import imagecodecs
import numpy as np
import tifffile

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.geometry.sparse import ceil_divide, group_by
from napari_inpaint.io.bits import packed
from napari_inpaint.io.tiff.splicing import Segment, TagChanges

DEFLATE = tifffile.COMPRESSION.ADOBE_DEFLATE
REPEATABLE = tuple(
    tifffile.COMPRESSION[name]
    for name in ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD")
)
"""The compressions that can be applied again with no loss."""
COMPRESSION = 259
PHOTOMETRIC = 262
CODEC_TAGS = (266, 292, 293, 317, 347, 529, 530, 531, 532, 50674)
"""Fill order, fax options, predictor, JPEG's tables and colour space, and LERC's parameters."""


def is_repeatable(keyframe: Any) -> bool:
    """Tell whether pages can be coded again as they are. Others become Deflate."""
    return keyframe.compression in REPEATABLE


def decodes_to_rgb(keyframe: Any) -> bool:
    """Tell whether pages say YCbCr only because their codec uses it."""
    return keyframe.photometric == tifffile.PHOTOMETRIC.YCBCR and not is_repeatable(keyframe)


def deflate_tags(keyframe: Any) -> TagChanges:
    """Return the changes to the tags of a page that becomes Deflate."""

    def short(value: int) -> tuple[int, bytes]:
        return tifffile.DATATYPE.SHORT, np.array(value, f"{keyframe.parent.byteorder}u2").tobytes()

    colours = {PHOTOMETRIC: short(tifffile.PHOTOMETRIC.RGB)} if decodes_to_rgb(keyframe) else {}
    return {**dict.fromkeys(CODEC_TAGS), COMPRESSION: short(DEFLATE), **colours}


def _compressed(rows: Array, keyframe: Any) -> bytes:
    """Code (rows, columns, samples), by having tifffile write it as a file of one strip."""
    same = is_repeatable(keyframe)
    if keyframe.bitspersample != 8 * rows.itemsize:
        rows = packed(rows.reshape(len(rows), -1), keyframe.bitspersample)[..., None]
    has_samples = rows.shape[2] > 1
    is_predicted = same and keyframe.predictor > tifffile.PREDICTOR.NONE
    buffer = io.BytesIO()
    tifffile.imwrite(
        buffer,
        rows if has_samples else rows[..., 0],
        byteorder=keyframe.parent.byteorder,
        photometric="minisblack",
        planarconfig="contig" if has_samples else None,
        compression=keyframe.compression if same else DEFLATE,
        predictor=keyframe.predictor if is_predicted else None,
        rowsperstrip=len(rows),
        metadata=None,
    )
    buffer.seek(0)
    with tifffile.TiffFile(buffer) as written:
        page = written.pages.first
        data = buffer.getvalue()[page.dataoffsets[0] :][: sum(page.databytecounts)]
    is_reversed = same and keyframe.fillorder == tifffile.FILLORDER.LSB2MSB
    return bytes(imagecodecs.bitorder_encode(data)) if is_reversed else data


def _decoded(page: Any, index: int) -> Array:
    """Return a segment as (depth, rows, columns, samples), padded if it is a tile on an edge."""
    keyframe = page.keyframe
    handle = page.parent.filehandle
    handle.seek(page.dataoffsets[index])
    data = handle.read(page.databytecounts[index]) or None
    stored, _, shape = keyframe.decode(data, index, jpegtables=page.jpegtables)
    values = np.full(shape, keyframe.nodata if stored is None else 0, keyframe.dtype)
    if stored is not None:
        values[tuple(slice(n) for n in stored.shape)] = stored
    return values


def _edited(page: Any, index: int, places: tuple[Array, ...], new: Array) -> bytes:
    keyframe = page.keyframe
    values = _decoded(page, index)
    values[places] = new
    refusal = f"{page.parent.filename} is stored in a way that cannot be written again"
    try:
        data = _compressed(values.reshape(-1, *values.shape[2:]), keyframe)
        back = keyframe.decode(data, index)[0] if is_repeatable(keyframe) else values
    except (ValueError, KeyError, NotImplementedError) as error:
        raise InpaintError(f"{refusal} ({error}): write it as .ome.zarr.") from error
    if not np.array_equal(back, values, equal_nan=True):
        raise InpaintError(f"{refusal}: write it as .ome.zarr.")
    return data


def new_segments(page: Any, flat: Array, values: Array) -> Iterator[Segment]:
    """Yield the segments that hold new `values`, at `flat` indices into the page.

    Of a page that becomes Deflate, it yields them all.
    """
    keyframe = page.keyframe
    _, _, _, width, samples = keyframe.shaped  # separate samples, depth, rows, columns, samples
    tile = (keyframe.tiledepth, keyframe.tilelength, keyframe.tilewidth)
    strip = (1, keyframe.rowsperstrip, width)
    sides = np.array([1, *(tile if keyframe.is_tiled else strip), samples])
    grid = tuple(ceil_divide(np.array(keyframe.shaped), sides))
    cells, within = np.divmod(np.unravel_index(flat, keyframe.shaped), sides[:, None])
    indices = np.asarray(np.ravel_multi_index(tuple(cells), grid))
    members = {int(indices[some[0]]): some for some in group_by(indices)}
    for index in members if is_repeatable(keyframe) else range(prod(grid)):
        some = members.get(index, indices[:0])
        encode = partial(_edited, page, index, tuple(within[1:, some]), values[some])
        yield Segment(page.offset, index, encode)
