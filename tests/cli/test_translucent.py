"""`--damage`, and the hint that an opaque fill discards structure."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from translucent_damage import GRAVEL, TISSUE, inked, loose_mask, soft_disc

from napari_inpaint import inpaint, read

INKED, MASK = inked(TISSUE)
DISC = soft_disc(20, 2.5)


@pytest.fixture(autouse=True)
def files(in_a_folder):
    Image.fromarray(INKED).save("ink.png")
    Image.fromarray(MASK).save("mask.png")


def test_it_gives_python_s_pixels_and_a_record_of_both_kinds(command):
    command("run ink.png mask.png -o out.png --damage translucent --stages")
    expected = inpaint(INKED, MASK, channel_axis=-1, damage="translucent")
    assert np.array_equal(Image.open("out.png"), expected)
    record = json.loads(Path("out.png.inpaint.json").read_text())
    assert (
        record["pixels_corrected"] == sum(length for _, length in record["corrected"]["runs"]) > 0
    )
    assert (tifffile.imread("out.transmission.tif")[~MASK] == 1).all()


def test_the_stages_hold_in_a_scaled_file_s_units(command):
    measured = (100 * GRAVEL * (1 - 0.5 * DISC)).astype("u2")
    fits.writeto("sky.fits", measured)
    np.save("mask.npy", loose_mask(DISC))
    command("run sky.fits mask.npy -o out.fits --damage translucent --stages")
    specimen, transmission, offset = (
        fits.getdata(f"out{name}.fits") for name in ("", ".transmission", ".offset")
    )
    np.testing.assert_allclose(transmission * specimen + offset, measured, atol=1)


def test_frames_of_a_folder_share_one_shadow(command):
    Path("frames").mkdir()
    for number in range(4):
        tifffile.imwrite(f"frames/{number}.tif", np.roll(GRAVEL, 9 * number) * (1 - 0.5 * DISC))
    np.save("mask.npy", loose_mask(DISC))
    command("run frames mask.npy -o out --along T --damage translucent")
    frame = read("out/2.tif")
    assert np.array_equal(frame.corrected, loose_mask(DISC))
    assert frame.record["holes"][0]["estimated_from"] == 4


def test_a_batch_does_not_resume_with_another_kind_of_damage(command):
    Path("frames").mkdir()
    Path("ink.png").rename("frames/ink.png")
    command("run frames mask.png -o out --damage translucent")
    assert "1 done earlier" in command("run frames mask.png -o out --damage translucent")
    command("run frames mask.png -o out", fails="--overwrite")


def test_only_structure_that_shows_through_gets_the_hint(command):
    hint = "--damage translucent"
    assert hint in command("run ink.png mask.png -o a.png")
    assert hint not in command("run ink.png mask.png -o b.png --damage opaque")
    Image.fromarray(INKED * ~MASK[..., None]).save("black.png")
    Image.fromarray(TISSUE).save("intact.png")
    assert hint not in command("run black.png mask.png -o c.png")
    assert hint not in command("run intact.png mask.png -o d.png")
