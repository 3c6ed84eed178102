"""Read folders of example pictures, for training and for collections.

Unlike `io`, this keeps nothing but the look: one plane, three colours, and unit contrast.
"""

from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError

SUFFIXES = frozenset([".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".gif", ".npy"])
SMALLEST = 16
"""In pixels, along either axis."""
MOST_VALUES = 1 << 29
"""A larger TIFF is refused before it is read."""
MOST_COLOURS = 4
"""A longer last axis is not one of colours and alpha."""
SAMPLED_SIDE = 128
"""Contrast is measured at about so many pixels along the shorter axis."""
LARGEST = 12
"""Normalised values are clipped to this, so that a hot pixel does not rule a loss."""
PathName: TypeAlias = str | PathLike[str]


def find_pictures(folder: Path) -> list[Path]:
    """List the pictures in a folder and those below it, leaving out hidden ones."""
    if not folder.is_dir():
        raise InpaintError(f"{folder} is not a folder.")
    found = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in SUFFIXES
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and path.is_file()
    ]
    if not found:
        raise InpaintError(f"{folder} has no pictures ({', '.join(sorted(SUFFIXES))}).")
    return found


def _decode(path: Path) -> Array:
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    if suffix in (".tif", ".tiff"):
        import tifffile

        with tifffile.TiffFile(path) as tiff:
            if tiff.series[0].size > MOST_VALUES:
                raise ValueError(f"it has more than {MOST_VALUES:,} values")
            if tiff.pages.first.photometric == tifffile.PHOTOMETRIC.PALETTE:
                return np.asarray(tiff.pages.first.colormap.T[tiff.pages.first.asarray()])
            return np.asarray(tiff.asarray())
    from PIL import Image, ImageOps

    with Image.open(path) as opened:
        upright = ImageOps.exif_transpose(opened)
        is_deep_grey = upright.mode[0] in "IF"  # which converting would clip to 8 bits
        return np.asarray(upright if is_deep_grey else upright.convert("RGB"))


def _read(path: Path) -> Array:
    try:
        return _decode(path).squeeze()
    except Exception as error:  # each decoder has its own types
        raise InpaintError(f"{path} cannot be read: {error}") from error


def read_channels(path: Path, count: int) -> Array | None:
    """Return a picture as (rows, columns, `count`), or None if it has other channels."""
    pixels = _read(path)
    if count in (1, 3):
        colours = _in_three_colours(pixels, path)
        return colours if count == 3 else colours.mean(2, float, keepdims=True)
    if pixels.ndim != 3 or count not in pixels.shape[::2] or pixels.dtype.kind not in "biuf":
        return None
    return pixels if pixels.shape[2] == count else np.moveaxis(pixels, 0, -1)


def read_picture(path: Path) -> Array:
    """Return a picture as (rows, columns, 3), in its own dtype. A stack gives its middle plane."""
    return _in_three_colours(_read(path), path)


def _in_three_colours(pixels: Array, path: Path) -> Array:
    while pixels.ndim > 3:
        pixels = pixels[len(pixels) // 2]
    if pixels.ndim == 3 and pixels.shape[2] > MOST_COLOURS:
        pixels = np.moveaxis(pixels, 0, -1) if len(pixels) == 3 else pixels[len(pixels) // 2]
    if pixels.ndim < 2 or min(pixels.shape[:2]) < SMALLEST or pixels.dtype.kind not in "biuf":
        raise InpaintError(f"{path} is not a picture of at least {SMALLEST} x {SMALLEST} pixels.")
    pixels = np.atleast_3d(pixels)
    return pixels[..., :3] if pixels.shape[2] >= 3 else pixels[..., [0, 0, 0]]


def normalise_picture(pixels: Array) -> NDArray[np.float32]:
    """Scale each channel as the engine scales a crop, and put the channels first."""
    count = pixels.shape[2]
    step = max(1, min(pixels.shape[:2]) // SAMPLED_SIDE)
    sample = pixels[::step, ::step].reshape(-1, count).astype(float)
    sample = sample[np.isfinite(sample).all(1)]
    if len(sample) == 0:
        sample = np.zeros((1, count))
    low, middle, high = np.percentile(sample, [5, 50, 95], 0)
    scale = np.maximum(high - middle, middle - low)
    scale = np.where(scale > 0, scale, np.ptp(sample, 0))
    channels = []
    for channel in range(count):
        normalised = (pixels[..., channel] - middle[channel]) / (scale[channel] or 1)
        channels.append(np.nan_to_num(normalised).clip(-LARGEST, LARGEST).astype(np.float32))
    return np.stack(channels)
