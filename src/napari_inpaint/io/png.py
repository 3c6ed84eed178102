"""PNG, at every depth, with palettes and transparency."""

import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.io import png_pixels as stored
from napari_inpaint.io.edit import Edit
from napari_inpaint.io.formats import Export, Format
from napari_inpaint.io.identifiers import renewed, renewed_exif
from napari_inpaint.io.image_file import Contents, ImageFile, Metadata
from napari_inpaint.io.large import check_size
from napari_inpaint.io.lengths import INCH, from_density, in_micrometres
from napari_inpaint.io.palette import edited_indices
from napari_inpaint.io.png_pixels import Chunk, Header
from napari_inpaint.io.single_picture import arrange_picture, held_roles

ENDINGS = (".png",)
OUTDATED = (b"IHDR", b"IDAT", b"IEND", b"iDOT", b"dSIG")
"""The last two hold offsets into the old pixels, and a signature of them."""
EXIF_MARK = b"Exif\0\0"
METRE = 1
"""The unit's code in sCAL and pHYs."""
LARGEST_PROFILE = 1 << 26
"""In bytes, once it is inflated."""
INTEGER_LIMIT = 2**31
"""PNG's integers are below it."""
MICROMETRES_PER_METRE = 1e6
INCHES_PER_METRE = MICROMETRES_PER_METRE / INCH
DENSITY = struct.Struct(">IIB")


def _note(text: str) -> Chunk:
    return b"tEXt", b"Comment\0" + text.encode()


def _size(chunks: dict[bytes, bytes]) -> dict[str, Any]:
    """Return the true pixel size, from sCAL, or else whatever pHYs amounts to."""
    if (scale := chunks.get(b"sCAL", b"\0"))[0] == METRE:
        sizes = zip("XY", scale[1:].decode().split("\0"), strict=False)
        return {"micrometres": in_micrometres({axis: (size, "m") for axis, size in sizes})}
    x, y, unit = DENSITY.unpack(chunks.get(b"pHYs", bytes(DENSITY.size)))
    return from_density((x / INCHES_PER_METRE, y / INCHES_PER_METRE), True) if unit else {}


def _metadata(chunks: dict[bytes, bytes], pixels: Array) -> Metadata:
    samples = pixels.shape[2] if pixels.ndim == 3 else 1
    _, _, after_name = chunks.get(b"iCCP", b"").partition(b"\0")
    profile = after_name[1:]  # the first byte names the compression
    return Metadata(
        "YXS"[: pixels.ndim],
        colour="rgb" if samples > 2 else "",
        alpha=samples - 1 if samples in (2, 4) else None,
        icc_profile=zlib.decompressobj().decompress(profile, LARGEST_PROFILE) or None,
        exif=EXIF_MARK + chunks[b"eXIf"] if b"eXIf" in chunks else None,
        **_size(chunks),
    )


def _palette(chunks: dict[bytes, bytes]) -> Array:
    table = np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3)
    if b"tRNS" not in chunks:
        return table
    alpha = chunks[b"tRNS"].ljust(len(table), b"\xff")[: len(table)]
    return np.column_stack([table, np.frombuffer(alpha, np.uint8)])


def _transparent_colour(header: Header, chunks: dict[bytes, bytes]) -> Array | None:
    has_key = header.kind in (stored.GREY, stored.RGB) and b"tRNS" in chunks
    return np.frombuffer(chunks[b"tRNS"], ">u2") if has_key else None


def _differs_from(key: Array, pixels: Array) -> Array:
    return np.asarray((np.atleast_3d(pixels) != key).any(-1))


def _new_samples(header: Header, chunks: dict[bytes, bytes], image: ImageFile, edit: Edit) -> Array:
    if image.indices is not None:
        return edited_indices(edit, image.indices, _palette(chunks))
    if edit.pixels.dtype == bool:
        return np.asarray(edit.pixels, np.uint8)
    samples: Array = np.minimum(edit.pixels, 2**header.depth - 1)
    if (key := _transparent_colour(header, chunks)) is not None:  # a fill must not be see-through
        filled = np.zeros(samples.shape, bool)
        filled.put(edit.values()[0], True)
        see_through = ~_differs_from(key, samples)[..., None]
        np.atleast_3d(samples)[np.atleast_3d(filled) & see_through] ^= 1
    return samples


def _kept(chunks: list[Chunk]) -> Iterator[Chunk]:
    for name, data in chunks:
        if name == b"iTXt":
            yield name, renewed(data)
        elif name == b"eXIf":
            yield name, renewed_exif(data)
        elif name not in OUTDATED:
            yield name, data


def _rewrite(header: Header, image: ImageFile, target: Path, edit: Edit) -> None:
    chunks = stored.chunks_in(image.path.read_bytes())
    pixels = stored.encode(_new_samples(header, dict(chunks), image, edit), header.depth)
    first = replace(header, interlaced=0).chunk
    parts = [first, *_kept(chunks), _note(edit.note), *pixels, (b"IEND", b"")]
    target.write_bytes(stored.file_of(parts))


def _open(path: Path) -> Contents:
    listed = stored.chunks_in(path.read_bytes())
    chunks = dict(listed)
    header = Header(*stored.HEADER.unpack(chunks[b"IHDR"]))
    check_size(path, (header.height, header.width, stored.SAMPLES[header.kind]), 2)
    if int.from_bytes(chunks.get(b"acTL", b"")[:4]) > 1:
        raise InpaintError(f"{path} is animated: save its frames as a TIFF stack.")
    samples = stored.decode(header, b"".join(data for name, data in listed if name == b"IDAT"))
    if header.kind == stored.PALETTE:
        colours = _palette(chunks)[samples]
        image = ImageFile(path, colours, _metadata(chunks, colours), indices=samples)
    else:
        pixels = samples.astype(bool) if header.depth == 1 else samples
        image = ImageFile(path, pixels, _metadata(chunks, samples))
    if header.kind == stored.GREY and header.depth in (2, 4):
        step = 255 // (2**header.depth - 1)
        image = replace(image, export=lambda pixels: pixels.clip(None, 255 // step) * step)
    if (key := _transparent_colour(header, chunks)) is not None:
        metadata = replace(image.metadata, foreign=("transparent colour",))
        image = replace(image, metadata=metadata, opaque=partial(_differs_from, key, samples))
    return Contents.of(image, partial(_rewrite, header, image), ENDINGS)


def _arrange(path: Path, image: Export) -> Export:
    samples = () if image.metadata.colour == "cmyk" else (1, 2, 3, 4)
    return arrange_picture(path, image, "PNG", ("bool", "uint8", "uint16"), samples)


def _describing(metadata: Metadata) -> Iterator[Chunk]:
    if metadata.icc_profile:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc_profile)
    if metadata.exif:
        yield b"eXIf", renewed_exif(metadata.exif).removeprefix(EXIF_MARK)
    per_metre = [dots * INCHES_PER_METRE for dots in metadata.dpi or ()]
    if {"X", "Y"} <= metadata.micrometres.keys():
        metres = [metadata.micrometres[axis] / MICROMETRES_PER_METRE for axis in "XY"]
        yield b"sCAL", bytes([METRE]) + "\0".join(map(repr, metres)).encode()
        per_metre = [1 / size for size in metres]
    if per_metre and all(1 <= density < INTEGER_LIMIT for density in per_metre):
        yield b"pHYs", DENSITY.pack(*map(round, per_metre), METRE)


def _write(path: Path, images: Sequence[Export]) -> set[str]:
    (image,) = images
    pixels = np.asarray(image.pixels)
    depth = 1 if pixels.dtype == bool else 8 * pixels.itemsize
    kind = (stored.GREY, stored.GREY_ALPHA, stored.RGB, stored.RGB_ALPHA)[image.length("S") - 1]
    header = Header(image.length("X"), image.length("Y"), depth, kind)
    coded = stored.encode(pixels.astype(np.uint8) if depth == 1 else pixels, depth)
    chunks = [header.chunk, *_describing(image.metadata), _note(image.note), *coded, (b"IEND", b"")]
    path.write_bytes(stored.file_of(chunks))
    is_sized = image.metadata.micrometres.keys() == {"X", "Y"}
    return held_roles(image) | {"icc_profile", "exif", *(["micrometres"] if is_sized else [])}


FORMATS = (Format("PNG", ENDINGS, _open, _write, _arrange, holds_floats=False),)
