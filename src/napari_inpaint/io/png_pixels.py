"""PNG's chunks, and its samples exactly as they are stored: at any depth, with no expansion."""

import struct
import zlib
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace

import imagecodecs
import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.io.bits import packed, unpacked

Chunk = tuple[bytes, bytes]
SIGNATURE = b"\x89PNG\r\n\x1a\n"
GREY = 0
RGB = 2
PALETTE = 3
GREY_ALPHA = 4
RGB_ALPHA = 6
SAMPLES = {GREY: 1, RGB: 3, PALETTE: 1, GREY_ALPHA: 2, RGB_ALPHA: 4}
# Of each pass of an interlaced file: the first row and column, and the steps between them.
ADAM7 = [
    *((0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4)),
    *((2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)),
]
HEADER = struct.Struct(">IIBBxxB")


@dataclass(frozen=True)
class Header:
    """The chunk IHDR."""

    width: int
    height: int
    depth: int
    kind: int
    interlaced: int = 0

    @property
    def chunk(self) -> Chunk:
        """As it is stored."""
        return b"IHDR", HEADER.pack(*astuple(self))

    @property
    def row_bytes(self) -> int:
        """The length of a row, without its filter's byte."""
        return -(-self.width * SAMPLES[self.kind] * self.depth // 8)


def _checksum(name: bytes, content: bytes) -> bytes:
    return zlib.crc32(content, zlib.crc32(name)).to_bytes(4)


def chunks_in(data: bytes) -> list[Chunk]:
    """Split a file, checking its sums."""
    if not data.startswith(SIGNATURE):
        raise ValueError("not a PNG file")
    found: list[Chunk] = []
    start = len(SIGNATURE)
    name = b""
    while name != b"IEND":
        # A chunk is its length, its name, its content and a sum. All but the content take 4 bytes.
        length = int.from_bytes(data[start : start + 4])
        name = data[start + 4 : start + 8]
        end = start + 8 + length
        content = data[start + 8 : end]
        if _checksum(name, content) != data[end : end + 4]:
            raise ValueError("a chunk is cut short, or fails its checksum")
        found.append((name, content))
        start = end + 4
    return found


def file_of(chunks: Iterable[Chunk]) -> bytes:
    """Join chunks into a file."""
    stored = (len(data).to_bytes(4) + name + data + _checksum(name, data) for name, data in chunks)
    return SIGNATURE + b"".join(stored)


def _decoded_pass(header: Header, filtered: bytes) -> Array:
    """Have libpng undo the filters, showing it indices and packed bits as 8-bit grey."""
    is_bytes = header.depth < 8 or header.kind == PALETTE
    shown = Header(header.row_bytes, header.height, 8, GREY) if is_bytes else header
    stream = zlib.compress(filtered, 0)
    rows: Array = imagecodecs.png_decode(file_of([shown.chunk, (b"IDAT", stream), (b"IEND", b"")]))
    return unpacked(rows, header.depth, header.width) if header.depth < 8 else rows


def decode(header: Header, stream: bytes) -> Array:
    """Return the samples, (rows, columns) or (rows, columns, samples), from the joined IDAT."""
    samples = SAMPLES[header.kind]
    shape = (header.height, header.width, samples)[: 2 if samples == 1 else 3]
    pixels = np.empty(shape, np.uint16 if header.depth == 16 else np.uint8)
    inflater = zlib.decompressobj()
    for top, left, down, across in ADAM7 if header.interlaced else [(0, 0, 1, 1)]:
        part = pixels[top::down, left::across]
        if part.size:
            own = replace(header, height=part.shape[0], width=part.shape[1], interlaced=0)
            filtered = inflater.decompress(stream, own.height * (1 + own.row_bytes))
            stream = inflater.unconsumed_tail
            part[...] = _decoded_pass(own, filtered).reshape(part.shape)
    return pixels


def encode(pixels: Array, depth: int) -> list[Chunk]:
    """Return the IDAT chunks of samples, not interlaced."""
    rows = packed(pixels, depth) if depth < 8 else pixels
    coded = imagecodecs.png_encode(np.ascontiguousarray(rows, rows.dtype.newbyteorder("=")))
    return [chunk for chunk in chunks_in(bytes(coded)) if chunk[0] == b"IDAT"]
