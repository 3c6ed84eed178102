"""Masks on images that programs show different ways up."""

from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from lab import MASK, SHAPE, pixels, record_of
from PIL import Image, ImageOps
from region_files import feature, geojson, rectangle, saved, shapes_csv, square

from napari_inpaint.geometry.sparse import SparseMask

BOX = np.zeros(SHAPE, bool)
BOX[3:9, 5:12] = True
DRAWINGS = {
    "imagej": lambda: saved(rectangle()),
    "qupath": lambda: geojson(feature(square(), objectType="annotation")),
    "napari": lambda: shapes_csv([[(3, 5), (3, 11), (8, 11), (8, 5)]], "rectangle"),
}


def filled_pixels(command, line):
    said = command(f"run {line} -o out.npy --method smooth --overwrite")
    return np.asarray(SparseMask.from_runs(**record_of("out.npy")["synthetic"])), said


@pytest.mark.parametrize(
    ("name", "program", "is_flipped", "is_doubted"),
    [
        ("in.fits", "imagej", True, False),
        ("in.fits", "qupath", False, True),
        ("in.fits", "napari", False, False),
        ("in.mrc", "imagej", True, False),
        ("in.mrc", "qupath", True, False),
        ("in.mrc", "napari", False, False),
    ],
)
def test_outlines_lie_where_their_program_showed_them(
    command, name, program, is_flipped, is_doubted
):
    (fits.writeto if name == "in.fits" else mrcfile.write)(name, pixels("f4"))
    drawing = DRAWINGS[program]()
    mask, said = filled_pixels(command, f"{name} {drawing}")
    assert np.array_equal(mask, BOX[::-1] if is_flipped else BOX)
    assert ("--mask-orientation" in said) == is_doubted
    assert "upside down" in said
    for way, expected in (("stored", BOX), ("upright", BOX[::-1])):
        mask, said = filled_pixels(command, f"{name} {drawing} --mask-orientation {way}")
        assert np.array_equal(mask, expected)
        assert "--mask-orientation" not in said


@pytest.mark.parametrize("orientation", range(2, 9))
def test_masks_on_the_stored_pixels_of_a_turned_photo(command, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(pixels()).save("in.jpg", exif=exif)
    Image.fromarray(BOX).save("stored.png")
    Image.fromarray(BOX).save("turned.png", exif=exif)
    with Image.open("turned.png") as picture:
        expected = np.asarray(ImageOps.exif_transpose(picture))
    for mask in (DRAWINGS["napari"](), "stored.png --mask-orientation stored"):
        assert np.array_equal(filled_pixels(command, f"in.jpg {mask}")[0], expected)
    _, said = filled_pixels(command, "in.jpg stored.png")
    assert ("--mask-orientation" in said) == (orientation < 5)  # otherwise its shape tells


def test_a_picture_that_imagej_saved_for_a_fits_file_is_doubted(command):
    fits.writeto("in.fits", pixels("f4"))
    tifffile.imwrite("own.tif", MASK.astype("u1"), imagej=True)
    Path("fiji.tif").write_bytes(Path("own.tif").read_bytes().replace(b"1.11a", b"1.54f"))
    assert "--mask-orientation" not in filled_pixels(command, "in.fits own.tif")[1]
    assert "--mask-orientation" in filled_pixels(command, "in.fits fiji.tif")[1]
