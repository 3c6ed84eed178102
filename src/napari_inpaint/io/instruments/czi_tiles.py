"""The subblocks of a CZI file: where each belongs, and its pixels.

czifile was rewritten in 2026 for Python 3.12 and later. Either version lists the subblocks. They
are decoded here, because the one for Python 3.11 cannot read Zstandard, which ZEN often writes.
"""

from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.io.formats import require
from napari_inpaint.io.large import check_size

UNCOMPRESSED = 0
JPEG = 1
LZW = 2
JPEG_XR = 4
ZSTD = 5
ZSTD_WITH_HEADER = 6
COMPRESSIONS = (UNCOMPRESSED, JPEG, LZW, JPEG_XR, ZSTD, ZSTD_WITH_HEADER)
LOW_BYTES_FIRST = b"\x03\x01\x01"
"""The header of 16-bit values that were split into their low and their high bytes."""


@dataclass(frozen=True)
class Tile:
    """A subblock. Its axes are in their stored order, without scene, mosaic index or samples."""

    scene: int
    layer: int
    """Where tiles overlap, the highest is seen."""
    starts: dict[str, int]
    sizes: dict[str, int]
    is_scaled: bool
    """Whether it stores more or fewer pixels than it covers."""
    dtype: np.dtype[Any]
    samples: int
    compression: int
    offset: int
    nbytes: int

    def read(self, path: Path) -> Array:
        """Return the pixels, with samples last and red first."""
        import imagecodecs

        shape = (*self.sizes.values(), self.samples)
        check_size(path, shape, self.dtype.itemsize)
        with path.open("rb") as file:
            file.seek(self.offset)
            data = file.read(self.nbytes)
        if self.compression in (JPEG, JPEG_XR):
            is_jpeg = self.compression == JPEG
            decode = imagecodecs.jpeg_decode if is_jpeg else imagecodecs.jpegxr_decode
            return np.reshape(decode(data), shape)
        unpacked = self._unpacked(data, prod(shape) * self.dtype.itemsize)
        pixels = np.frombuffer(unpacked, self.dtype, prod(shape)).reshape(shape)
        return pixels if self.samples == 1 else pixels[..., [2, 1, 0, 3][: self.samples]]

    def _unpacked(self, data: bytes, size: int) -> bytes:
        import imagecodecs

        if self.compression == UNCOMPRESSED:
            return data
        if self.compression == LZW:
            return bytes(imagecodecs.lzw_decode(data, out=size))
        header = data[: data[0]] if self.compression == ZSTD_WITH_HEADER else b""
        unpacked = bytes(imagecodecs.zstd_decode(data[len(header) :], out=size))
        if header == LOW_BYTES_FIRST and self.dtype.itemsize == 2:
            return np.frombuffer(unpacked, np.uint8).reshape(2, -1).T.tobytes()
        return unpacked


def _tile(file: Any, entry: Any) -> Tile:
    if hasattr(entry, "read_segment_data"):
        segment = entry.read_segment_data(file)
        letters = entry.dims[:-1]
        scene = entry.scene_index
    else:
        segment = entry.data_segment()
        letters = entry.axes[:-1]
        scene = entry.start[letters.index("S")] if "S" in letters else 0
    axes = {letter: axis for axis, letter in enumerate(letters) if letter != "S"}
    return Tile(
        scene=max(scene, 0),
        layer=max(entry.mosaic_index or 0, 0),
        starts={letter: entry.start[axis] for letter, axis in axes.items()},
        sizes={letter: entry.shape[axis] for letter, axis in axes.items()},
        is_scaled=entry.stored_shape != entry.shape,
        dtype=np.dtype(entry.dtype).base,
        samples=entry.shape[-1],
        compression=int(entry.compression),
        offset=segment.data_offset,
        nbytes=segment.data_size,
    )


def _plane(tile: Tile) -> tuple[object, ...]:
    return tile.scene, *(item for item in tile.starts.items() if item[0] not in ("Y", "X"))


def _entries(file: Any) -> Any:
    library = require("czifile", "czi")
    position = file.header.directory_position
    if position and hasattr(library, "CziSegment"):
        # Its own list leaves out the subblocks that are in other files.
        return library.CziSegment(file, position).data().entries
    return file.subblock_directory


def finest_tiles(path: Path, file: Any) -> list[Tile]:
    """List an open file's tiles but for those of its pyramid, and check that they can be read."""
    entries = _entries(file)
    if file.header.file_part or any(entry.file_part for entry in entries):
        raise InpaintError(f"{path} is one of a set of CZI files: save them from ZEN as one.")
    tiles = [_tile(file, entry) for entry in entries if not entry.pyramid_type]
    finest = [tile for tile in tiles if not tile.is_scaled]
    # Some programs do not mark a pyramid's tiles, which then merely repeat a plane.
    if not set(map(_plane, tiles)) <= set(map(_plane, finest)):
        raise InpaintError(
            f"{path} is stored at another scale than it is shown, as PALM and raw fast Airyscan "
            "images are: export it from ZEN as OME-TIFF."
        )
    size = path.stat().st_size
    for tile in finest:
        if tile.offset + tile.nbytes > size:
            raise InpaintError(f"{path} is truncated: some of its pixels are missing.")
        if tile.compression not in COMPRESSIONS:
            raise InpaintError(
                f"{path} uses CZI compression {tile.compression}, which cannot be read: "
                "export it from ZEN as OME-TIFF."
            )
    return finest
