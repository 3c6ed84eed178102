"""FITS, checked with astropy's own verification."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from astropy.io import fits
from fields import box
from lab import MASK, SHAPE, pixels
from PIL import Image

from napari_inpaint import inpaint


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_fits_keeps_headers_and_other_units(command, dtype):
    image = pixels(dtype)
    first = fits.PrimaryHDU(image, fits.Header({"OBJECT": "M31", "CDELT1": 0.01}))
    fits.HDUList([first, fits.ImageHDU(pixels("u2") + 1, name="ERR")]).writeto("in.fits")
    command("run in.fits mask.png -o out.fits")
    command("run in.fits mask.png -o out.npy")
    with fits.open("in.fits") as before, fits.open("out.fits", memmap=False) as after:
        assert set(before[0].header.items()) <= set(after[0].header.items())
        assert np.array_equal(after["ERR"].data, before["ERR"].data)
        assert np.array_equal(after[0].data, inpaint(image, MASK))
        assert np.array_equal(np.load("out.npy"), after[0].data)


def verified(name):
    """Return each unit's data and header. A wrong checksum warns, which fails the test."""
    with fits.open(name, checksum=True, memmap=False, disable_image_compression=True) as units:
        units.verify("exception")
    with fits.open(name, memmap=False) as units:
        return [(unit.data, unit.header) for unit in units]


@pytest.mark.parametrize("checksum", [True, "datasum"])
@pytest.mark.parametrize("dtype", ["i2", "u2", "f4"])
@pytest.mark.parametrize("name", ["a.fits", "A.FITS.GZ", "a.fits.fz", "a.fz"])
def test_checksums_are_renewed(command, name, dtype, checksum):
    image, is_packed = pixels(dtype), name.endswith("fz")
    kind = fits.CompImageHDU if is_packed else fits.ImageHDU
    units = fits.HDUList(
        [fits.PrimaryHDU(), kind(image, name="SCI"), kind(pixels("f4"), name="ERR")]
    )
    units.writeto(source := f"in{name.lower()}", checksum=checksum)
    assert "2 (ERR" in command(f"run {source} mask.png -o {name}")
    (_, (old, _), (old_other, _)), (_, (new, header), (other, _)) = verified(source), verified(name)
    assert np.array_equal(new, inpaint(old, MASK))
    assert np.array_equal(other, old_other)
    assert "synthetic" in str(header["HISTORY"])
    assert Path(name).read_bytes().startswith(b"\x1f\x8b") == name.endswith("GZ")
    with fits.open(name, disable_image_compression=True) as units:
        assert units[1].verify_datasum() == 1
        assert units[1].verify_checksum() == (1 if checksum is True else 2)
        assert units[1].header.get("ZIMAGE", False) == is_packed


def test_blank_is_no_data(command):
    unit = fits.PrimaryHDU(np.where(MASK, np.int16(-32768), pixels("i2")))
    unit.header["BLANK"] = -32768
    unit.writeto("in.fits")
    assert "filled 64 pixels" in command("run in.fits --find non_finite -o out.fits")
    assert np.isfinite(verified("out.fits")[0][0]).all()
    np.save("corner.npy", box(SHAPE, slice(3), slice(3)))
    command("run in.fits corner.npy -o out.npy")
    assert np.array_equal(np.isnan(np.load("out.npy")), MASK)


@pytest.mark.parametrize("name", ["out.fits", "OUT.FITS.GZ", "out.fits.fz"])
def test_colours_go_on_the_third_axis(command, name):
    Image.fromarray(image := pixels(after=(3,))).save("in.png")
    command(f"run in.png mask.png -o {name}")
    assert np.array_equal(
        verified(name)[-1][0], inpaint(image, MASK, channel_axis=2).transpose(2, 0, 1)
    )
    command(f"run {name} mask.png -o back.png")
    assert np.array_equal(imagecodecs.imread("back.png")[~MASK], image[~MASK])


def test_world_coordinates_are_named_when_they_stay_behind(command):
    fits.PrimaryHDU(
        pixels(), fits.Header({"CTYPE1": "RA---TAN", "CDELT1": 0.01, "CUNIT1": "deg"})
    ).writeto("in.fits")
    assert "world coordinates" in command("run in.fits mask.png -o out.tif")


def test_a_plain_file_is_packed_for_fz(command):
    fits.writeto("in.fits", pixels("f4"), fits.Header({"BUNIT": "Jy"}))
    command("run in.fits mask.png -o out.fits.fz")
    with fits.open("out.fits.fz") as units:
        units.verify("exception")
        assert isinstance(units[1], fits.CompImageHDU)
        assert units[1].header["BUNIT"] == "Jy"
        assert np.array_equal(units[1].data, inpaint(pixels("f4"), MASK))
    assert "unit of intensity" in command("run in.fits mask.png -o out.ome.tif")
