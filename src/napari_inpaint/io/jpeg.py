"""JPEG. Pixels are turned upright by the EXIF orientation, as viewers show them."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, JpegImagePlugin

from napari_inpaint.engine.sparse import Array
from napari_inpaint.io.image_file import Edit, ImageFile, Metadata, check_size
from napari_inpaint.io.png import check_photo, photo_metadata, photo_settings

SUFFIXES = (".jpg", ".jpeg")
LOSSY = True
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


def _picture(pixels: Array, cmyk: bool) -> Image.Image:
    mode = "CMYK" if cmyk else "RGB" if pixels.ndim == 3 else "L"
    return Image.frombytes(mode, pixels.shape[1::-1], pixels.tobytes())


def _rewrite(original: Path, orientation: int, target: Path, edit: Edit) -> None:
    with JpegImagePlugin.JpegImageFile(original) as image:
        kept = {
            name: image.info[name]
            for name in ("exif", "icc_profile", "dpi", "xmp", "comment")
            if name in image.info
        }
        # The same tables and sampling change the untouched pixels least.
        sampling = JpegImagePlugin.get_sampling(image)
        picture = _picture(_as_stored(orientation, edit.pixels), image.mode == "CMYK")
        picture.save(target, "JPEG", qtables=image.quantization, subsampling=sampling, **kept)


def read(path: Path) -> ImageFile:
    """Open a file."""
    with JpegImagePlugin.JpegImageFile(path) as image:
        check_size(path, (*image.size[::-1], len(image.getbands())), 1)
        exif = image.getexif()
        orientation = exif.pop(ExifTags.Base.Orientation, 1)
        pixels = _upright(orientation, np.asarray(image))
        metadata = replace(
            photo_metadata(image, pixels.ndim), exif=exif.tobytes() if exif else None
        )
    rewrite, orient = partial(_rewrite, path, orientation), partial(_upright, orientation)
    return ImageFile(path, pixels, metadata, rewrite, orient=orient)


def check(pixels: Any, metadata: Metadata) -> None:
    """Refuse what this format cannot hold."""
    check_photo("JPEG", pixels, metadata, ("uint8",), (4,) if metadata.cmyk else (3,))


def write(path: Path, pixels: Any, metadata: Metadata) -> set[str]:
    """Write a new file, and return the metadata that it holds."""
    settings = photo_settings(metadata)
    _picture(np.asarray(pixels), metadata.cmyk).save(
        path, "JPEG", quality=95, subsampling=0, **settings
    )
    return {"axes", "icc_profile", "exif", "cmyk", *(["micrometres"] if "dpi" in settings else [])}
