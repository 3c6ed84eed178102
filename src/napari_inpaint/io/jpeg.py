"""JPEG. Pixels are turned upright by the EXIF orientation, as viewers show them."""

import io
import struct
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, JpegImagePlugin

from napari_inpaint._util.arrays import Array
from napari_inpaint.io.edit import Edit
from napari_inpaint.io.formats import Export, Format
from napari_inpaint.io.identifiers import renewed, renewed_exif
from napari_inpaint.io.image_file import Contents, ImageFile, Metadata
from napari_inpaint.io.large import check_size
from napari_inpaint.io.orientation import NAPARI, STORED, UPRIGHT, Orientation, Turn
from napari_inpaint.io.single_picture import arrange_picture, held_roles

ENDINGS = (".jpg", ".jpeg", ".jpe", ".jfif")
CODING_SEGMENTS = ("APP0", "APP14")
"""JFIF's and Adobe's, which say how colours are coded. Pillow writes its own."""
COMMENT = 0xFE
APP0 = 0xE0
START_OF_IMAGE = b"\xff\xd8"
QUALITY = 95
"""Of a new file. A repaired copy keeps the original's tables."""
# For each orientation: whether to swap the axes, then which to reverse.
TURNS = {
    2: (0, (1,)),
    3: (0, (0, 1)),
    4: (0, (0,)),
    5: (1, ()),
    6: (1, (1,)),
    7: (1, (0, 1)),
    8: (1, (0,)),
}


def _upright(orientation: int, pixels: Array) -> Array:
    swap, flips = TURNS.get(orientation, (0, ()))
    return np.flip(pixels.swapaxes(0, swap), flips)


def _as_stored(orientation: int, pixels: Array) -> Array:
    swap, flips = TURNS.get(orientation, (0, ()))
    return np.flip(pixels, flips).swapaxes(0, swap)


def _ways(orientation: int) -> Orientation | None:
    if orientation not in TURNS:
        return None
    swap, flips = TURNS[orientation]
    turns = {STORED: Turn(bool(swap), flips), UPRIGHT: Turn()}
    return Orientation("has an EXIF orientation that some programs ignore", turns, {NAPARI: STORED})


def _picture(pixels: Array, cmyk: bool) -> Image.Image:
    plain = "RGB" if pixels.ndim == 3 else "L"
    mode = "CMYK" if cmyk else plain
    return Image.frombytes(mode, pixels.shape[1::-1], pixels.tobytes())


def _segment(marker: int, data: bytes) -> bytes:
    return bytes([0xFF, marker]) + (len(data) + 2).to_bytes(2) + data


def _kept_segments(image: JpegImagePlugin.JpegImageFile) -> bytes:
    """Return EXIF, XMP, the ICC profile, Photoshop's block, comments and the like."""
    segments = []
    for name, data in image.applist:
        if name not in CODING_SEGMENTS and not data.startswith(b"MPF\0"):
            marker = COMMENT if name == "COM" else APP0 + int(name[3:])
            renew = renewed_exif if data.startswith(b"Exif\0") else renewed
            segments.append(_segment(marker, renew(data)))
    return b"".join(segments)


def _after_jfif(coded: bytes) -> int:
    """Return where other segments may begin: after the start, and JFIF's if that follows."""
    start = len(START_OF_IMAGE)
    _, marker, length = struct.unpack_from(">BBH", coded, start)
    return start + 2 + length if marker == APP0 else start  # the length leaves out the marker


def _rewrite(original: Path, orientation: int, target: Path, edit: Edit) -> None:
    buffer = io.BytesIO()
    with JpegImagePlugin.JpegImageFile(original) as image:
        picture = _picture(_as_stored(orientation, edit.pixels), image.mode == "CMYK")
        # The same tables and sampling change the untouched pixels least.
        picture.save(
            buffer,
            "JPEG",
            qtables=image.quantization,
            subsampling=JpegImagePlugin.get_sampling(image),
            progressive="progressive" in image.info,
            dpi=image.info.get("dpi", (0, 0)) if image.info.get("jfif_unit") else (0, 0),
        )
        kept = _kept_segments(image) + _segment(COMMENT, edit.note.encode())
    coded = buffer.getvalue()
    after_jfif = _after_jfif(coded)
    target.write_bytes(coded[:after_jfif] + kept + coded[after_jfif:])


def _open(path: Path) -> Contents:
    with JpegImagePlugin.JpegImageFile(path) as image:
        check_size(path, (*image.size[::-1], len(image.getbands())), 1)
        if "mp" in image.info:
            message = f"{path} holds further pictures, such as a preview, which are left out."
            warnings.warn(message, stacklevel=1)
        exif = image.getexif()
        orientation = exif.pop(ExifTags.Base.Orientation, 1)
        pixels = _upright(orientation, np.asarray(image))
        metadata = Metadata(
            "YXS"[: pixels.ndim],
            colour={"RGB": "rgb", "CMYK": "cmyk"}.get(image.mode, ""),
            dpi=image.info.get("dpi") if min(image.info.get("dpi", [0])) > 1 else None,
            icc_profile=image.info.get("icc_profile"),
            exif=exif.tobytes() if exif else None,
        )
    opened = ImageFile(path, pixels, metadata, lossy=True, orientation=_ways(orientation))
    return Contents.of(opened, partial(_rewrite, path, orientation), ENDINGS)


def _arrange(path: Path, image: Export) -> Export:
    samples = (4,) if image.metadata.colour == "cmyk" else (1, 3)
    return arrange_picture(path, image, "JPEG", ("uint8",), samples)


def _write(path: Path, images: Sequence[Export]) -> set[str]:
    (image,) = images
    metadata = image.metadata
    exif = metadata.exif and renewed_exif(metadata.exif)
    given = {"icc_profile": metadata.icc_profile, "exif": exif, "dpi": metadata.dpi}
    kept = {name: value for name, value in given.items() if value}
    picture = _picture(np.asarray(image.pixels), metadata.colour == "cmyk")
    picture.save(path, "JPEG", quality=QUALITY, subsampling=0, comment=image.note, **kept)
    return held_roles(image) | {"icc_profile", "exif"}


FORMATS = (Format("JPEG", ENDINGS, _open, _write, _arrange, holds_floats=False, lossy=True),)
