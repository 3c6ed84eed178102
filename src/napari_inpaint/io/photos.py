"""The other picture formats that Pillow reads: BMP, WebP, GIF, Netpbm, TGA and JPEG 2000."""

import re
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image, ImageSequence

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.io.edit import Edit
from napari_inpaint.io.formats import Export, Format
from napari_inpaint.io.identifiers import renewed, renewed_exif
from napari_inpaint.io.image_file import Contents, ImageFile, Metadata
from napari_inpaint.io.large import check_size
from napari_inpaint.io.palette import edited_indices
from napari_inpaint.io.single_picture import arrange_picture, held_roles

BMP = (".bmp", ".dib")
WEBP = (".webp",)
NETPBM = (".pgm", ".ppm", ".pbm", ".pnm")
JPEG_2000 = (".jp2", ".j2k", ".jpx")
NETPBM_HEADER = re.compile(rb"P([2356])" + rb"(?:\s|#.*\n)+(\d+)" * 3 + rb"\s")
NETPBM_GREY = (2, 5)
NETPBM_TEXT = (2, 3)
"""Of the kinds P2, P3, P5 and P6, those that are grey, and those that spell their numbers out."""
WEBP_SIDE = 16383


def _netpbm_pixels(data: bytes, image: Image.Image) -> Array:
    """Return the stored values, which Pillow would stretch to a full range or cut to 8 bits."""
    if not (header := NETPBM_HEADER.match(data)):
        return np.asarray(image)
    kind, width, height, largest = map(int, header.groups())
    shape = (height, width) if kind in NETPBM_GREY else (height, width, 3)
    dtype = np.dtype(">u2" if largest > 255 else "u1")
    body = data[header.end() :]
    count = int(np.prod(shape))
    is_text = kind in NETPBM_TEXT
    values = np.array(body.split()[:count]) if is_text else np.frombuffer(body, dtype, count)
    return values.astype(dtype.newbyteorder("=")).reshape(shape)


def _stored(path: Path, image: Image.Image) -> Array:
    if image.format == "PPM":
        return _netpbm_pixels(path.read_bytes(), image)
    if image.format == "JPEG2000":  # Pillow would cut colours to 8 bits
        return np.asarray(imagecodecs.jpeg2k_decode(path.read_bytes()))
    if image.mode == "1":  # Pillow's bools are bytes of 255
        return np.asarray(image.convert("L")) > 0
    return np.array(image)


def _is_lossy(path: Path, image: Image.Image) -> bool:
    return image.format == "WEBP" and b"VP8L" not in path.read_bytes()


def _read(path: Path, image: Image.Image) -> ImageFile:
    frames = getattr(image, "n_frames", 1)
    check_size(path, (frames, *image.size[::-1], 4), 1)
    mode = "RGBA" if image.has_transparency_data else "RGB"
    indices = None
    if frames > 1:
        pixels = np.stack([np.asarray(one.convert(mode)) for one in ImageSequence.Iterator(image)])
    elif image.mode == "P":
        indices = np.array(image)
        pixels = np.array(image.convert(mode))
    else:
        mode = image.mode
        pixels = _stored(path, image)
    has_samples = pixels.ndim - (frames > 1) == 3
    metadata = Metadata(
        "T" * (frames > 1) + "YX" + "S" * has_samples,
        colour={"RGB": "rgb", "RGBA": "rgb", "CMYK": "cmyk"}.get(mode, ""),
        alpha=pixels.shape[-1] - 1 if mode in ("RGBA", "LA") else None,
        dpi=image.info.get("dpi") if min(image.info.get("dpi", [0])) > 1 else None,
        icc_profile=image.info.get("icc_profile"),
        exif=image.info.get("exif"),
    )
    return ImageFile(path, pixels, metadata, indices=indices, lossy=_is_lossy(path, image))


def _rewrite_palette(opened: ImageFile, target: Path, edit: Edit) -> None:
    assert opened.indices is not None
    with Image.open(opened.path) as image:
        table = np.array(image.getpalette(), np.uint8).reshape(-1, 3)
    picture = Image.fromarray(edited_indices(edit, opened.indices, table))
    picture.putpalette(table.tobytes())
    picture.save(target, "BMP", dpi=opened.metadata.dpi or (0, 0))


def _rewrite_webp(opened: ImageFile, target: Path, edit: Edit) -> None:
    with Image.open(opened.path) as image:
        xmp = renewed(image.info.get("xmp", b""))
    _write_webp(target, [Export.of(edit.pixels, opened.metadata)], xmp)


def _open(path: Path) -> Contents:
    # check_size stands in for Pillow's own limit.
    with (
        warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),
        Image.open(path) as image,
    ):
        opened = _read(path, image)
        kind = image.format
    if kind == "BMP" and opened.indices is not None:
        return Contents.of(opened, partial(_rewrite_palette, opened), BMP)
    if kind == "WEBP" and "T" not in opened.metadata.axes:
        return Contents.of(opened, partial(_rewrite_webp, opened), WEBP)
    return Contents.of(opened)


def _arrange_bmp(path: Path, image: Export) -> Export:
    return arrange_picture(path, image, "BMP", ("bool", "uint8"), (1, 3))


def _write_bmp(path: Path, images: Sequence[Export]) -> set[str]:
    (image,) = images
    Image.fromarray(np.asarray(image.pixels)).save(path, "BMP", dpi=image.metadata.dpi or (0, 0))
    return held_roles(image)


def _arrange_webp(path: Path, image: Export) -> Export:
    if max(image.pixels.shape) > WEBP_SIDE:
        raise InpaintError(f"WebP holds at most {WEBP_SIDE} pixels across: write a .tif.")
    samples = () if image.metadata.colour == "cmyk" else (1, 3, 4)
    picture = arrange_picture(path, image, "WebP", ("uint8",), samples)
    if picture.length("S") == 1:
        warnings.warn(f"WebP has no grey, so {path.name} holds three equal colours.", stacklevel=1)
    return picture


def _write_webp(path: Path, images: Sequence[Export], xmp: bytes = b"") -> set[str]:
    (image,) = images
    metadata = image.metadata
    Image.fromarray(np.asarray(image.pixels)).save(
        path,
        "WEBP",
        lossless=True,
        exact=True,  # keeps the colours under transparent pixels
        icc_profile=metadata.icc_profile or b"",
        exif=renewed_exif(metadata.exif) if metadata.exif else b"",
        xmp=xmp,
    )
    return held_roles(image) | {"icc_profile", "exif"}


FORMATS = (
    Format("BMP", BMP, _open, _write_bmp, _arrange_bmp, holds_floats=False),
    Format("WebP", WEBP, _open, _write_webp, _arrange_webp, holds_floats=False),
    Format("Netpbm", NETPBM, _open),
    Format("GIF", (".gif",), _open),
    Format("TGA", (".tga",), _open),
    Format("JPEG 2000", JPEG_2000, _open),
)
