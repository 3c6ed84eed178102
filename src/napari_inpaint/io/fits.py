"""FITS. The first image is filled in its stored units, so that BSCALE and BZERO stay exact."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint.engine.record import VERSION
from napari_inpaint.engine.sparse import Array
from napari_inpaint.errors import InpaintError
from napari_inpaint.io.image_file import (
    Edit,
    ImageFile,
    Metadata,
    check_size,
    require,
    unnamed_axes,
)

SUFFIXES = (".fits", ".fit", ".fts", ".fits.gz", ".fits.fz")
HISTORY = f"Some pixels are synthetic: filled by napari-inpaint {VERSION}"


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    fits = require("astropy.io.fits", "fits")
    with (
        path.open("rb") as file,
        fits.open(file, do_not_scale_image_data=True, memmap=False) as units,
    ):
        yield units


def _rewrite(original: Path, number: int, target: Path, edit: Edit) -> None:
    fits = require("astropy.io.fits", "fits")
    with _open(original) as units:
        header = units[number].header.copy()
        header.add_history(HISTORY)
        # Compressing floats again would round them again, so the image is stored plainly.
        kind = fits.ImageHDU if number else fits.PrimaryHDU
        unit = kind(edit.pixels, header, do_not_scale_image_data=True)
        for key in ("BSCALE", "BZERO", "BLANK", "EXTEND"):
            if key in header:
                unit.header[key] = (header[key], header.comments[key])
        units[number] = unit
        units.writeto(target, output_verify="ignore", checksum="CHECKSUM" in header)


def _physical(scale: float, zero: float, stored: Array) -> Array:
    if (scale, zero) == (1, 0):
        return stored
    if scale == 1 and stored.dtype.kind == "i" and zero == 2 ** (8 * stored.itemsize - 1):
        unsigned = np.dtype(f"u{stored.itemsize}")
        return np.asarray(stored.astype(unsigned) + unsigned.type(zero))
    return np.asarray(stored * np.float64(scale) + zero)


def read(path: Path) -> ImageFile:
    """Open a file's first image."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "File may have been truncated")
        with _open(path) as units:
            images = (n for n, unit in enumerate(units) if unit.is_image and len(unit.shape) >= 2)
            if (number := next(images, None)) is None:
                raise InpaintError(f"{path} has no image with two or more axes.")
            header = units[number].header
            check_size(path, units[number].shape, abs(header["BITPIX"]) // 8)
            export = partial(_physical, header.get("BSCALE", 1), header.get("BZERO", 0))
            pixels, rewrite = np.array(units[number].data), partial(_rewrite, path, number)
    return ImageFile(
        path, pixels, Metadata(unnamed_axes(pixels.ndim)), rewrite, export, header.get("BLANK")
    )


def check(pixels: Any, metadata: Metadata) -> None:
    """Refuse what this format cannot hold."""
    require("astropy.io.fits", "fits")
    if pixels.dtype.name in ("bool", "float16"):
        raise InpaintError(f"FITS cannot hold {pixels.dtype}: write a .tif.")


def write(path: Path, pixels: Any, metadata: Metadata) -> set[str]:
    """Write a new file."""
    unit = require("astropy.io.fits", "fits").PrimaryHDU(np.asarray(pixels))
    unit.header.add_history(HISTORY)
    unit.writeto(path)
    return set()
