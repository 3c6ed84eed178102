"""PNG, with 16-bit colour, palettes and alpha."""

import io
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image, PngImagePlugin

from napari_inpaint.engine.sparse import Array
from napari_inpaint.errors import InpaintError
from napari_inpaint.io.image_file import Edit, ImageFile, Metadata, check_size
from napari_inpaint.io.palette import to_indices

SUFFIXES = (".png",)
SIGNATURE = b"\x89PNG\r\n\x1a\n"
PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"IDAT", b"IEND")
# These depend on the bit depth, which may grow to 8.
DEPTH_CHUNKS = (b"tRNS", b"sBIT", b"bKGD", b"hIST")


def _chunks(data: bytes) -> list[tuple[bytes, bytes]]:
    file = io.BytesIO(data)
    file.seek(len(SIGNATURE))
    stream = PngImagePlugin.ChunkStream(file)
    found: list[tuple[bytes, bytes]] = []
    while not found or found[-1][0] != b"IEND":
        name, _, length = stream.read()
        found.append((name, file.read(length)))
        stream.crc(*found[-1])
    return found


def _saved(image: Image.Image, **settings: Any) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "PNG", **settings)
    return buffer.getvalue()


def _encode(pixels: Array) -> bytes:
    if pixels.dtype == bool:
        return _saved(Image.fromarray(pixels))
    return bytes(
        imagecodecs.png_encode(np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("=")))
    )


def _splice(path: Path, encoded: bytes, described: bytes) -> None:
    """Write the pixels of one PNG with the other chunks of a second."""
    (header, *own), theirs = _chunks(encoded), _chunks(described)
    comparable = header[1][8:10] == theirs[0][1][8:10] and all(name != b"PLTE" for name, _ in own)
    dropped = PIXEL_CHUNKS if comparable else PIXEL_CHUNKS + DEPTH_CHUNKS
    with path.open("wb") as file:
        file.write(SIGNATURE)
        for name, data in [header, *(chunk for chunk in theirs if chunk[0] not in dropped), *own]:
            PngImagePlugin.putchunk(file, name, data)


def _rewrite(original: Path, palette: tuple[Array, Array] | None, target: Path, edit: Edit) -> None:
    if palette is None:
        encoded = _encode(edit.pixels)
    else:
        image = Image.fromarray(to_indices(edit.pixels, *palette))
        image.putpalette(palette[1].tobytes(), "RGBA"[: palette[1].shape[1]])
        encoded = _saved(image)
    _splice(target, encoded, original.read_bytes())


def photo_metadata(image: Image.Image, ndim: int) -> Metadata:
    """Return what Pillow found in a PNG or JPEG file."""
    density = image.info.get("dpi", (0, 0))
    sizes = {axis: 25400 / float(d) for axis, d in zip("XY", density, strict=True) if d > 0}
    profile, exif = image.info.get("icc_profile"), image.info.get("exif")
    return Metadata("YXS"[:ndim], sizes, (), profile, exif, image.mode == "CMYK")


def photo_settings(metadata: Metadata) -> dict[str, Any]:
    """Return Pillow's keywords for saving metadata."""
    sizes = metadata.micrometres
    density = (25400 / sizes["X"], 25400 / sizes["Y"]) if {"X", "Y"} <= set(sizes) else None
    # A microscope's pixels are too small for these formats' density fields.
    fits = density is not None and max(density) < 65_535
    found = {"icc_profile": metadata.icc_profile, "exif": metadata.exif, "dpi": fits and density}
    return {name: value for name, value in found.items() if value}


def read(path: Path) -> ImageFile:
    """Open a file. A palette becomes colours."""
    with PngImagePlugin.PngImageFile(path) as image:
        check_size(path, (*image.size[::-1], len(image.getbands())), 2)
        if getattr(image, "n_frames", 1) > 1:
            raise InpaintError(f"{path} is animated: save its frames as a TIFF stack.")
        data, palette = path.read_bytes(), None
        header = _chunks(data)[0][1]
        pixels = np.array(image)
        if image.mode == "P":
            image.apply_transparency()
            mode = "RGBA" if image.has_transparency_data else "RGB"
            palette = pixels, np.array(image.getpalette(mode), np.uint8).reshape(-1, len(mode))
            pixels = palette[1][pixels]
        elif header[8] == 16 and header[9] != 0:  # Pillow would drop the low bytes of colours
            pixels = imagecodecs.png_decode(data)[..., : 3 if header[9] == 2 else 4]
        return ImageFile(
            path, pixels, photo_metadata(image, pixels.ndim), partial(_rewrite, path, palette)
        )


def check_photo(
    name: str, pixels: Any, metadata: Metadata, dtypes: tuple[str, ...], samples: tuple[int, ...]
) -> None:
    """Refuse what a format for single pictures cannot hold."""
    one_plane = pixels.ndim == 2 or (
        pixels.ndim == 3 and metadata.axes[2] in "SC" and pixels.shape[2] in samples
    )
    if not one_plane or pixels.dtype.name not in dtypes:
        raise InpaintError(
            f"{name} cannot hold {pixels.dtype} with axes {metadata.axes} {pixels.shape}: "
            "write a .tif."
        )


def check(pixels: Any, metadata: Metadata) -> None:
    """Refuse what this format cannot hold."""
    dtypes = ("uint8", "uint16", *(["bool"] if pixels.ndim == 2 else []))
    check_photo("PNG", pixels, metadata, dtypes, () if metadata.cmyk else (2, 3, 4))


def write(path: Path, pixels: Any, metadata: Metadata) -> set[str]:
    """Write a new file, and return the metadata that it holds."""
    settings = photo_settings(metadata)
    _splice(path, _encode(np.asarray(pixels)), _saved(Image.new("L", (1, 1)), **settings))
    return {"axes", "icc_profile", "exif", *(["micrometres"] if "dpi" in settings else [])}
