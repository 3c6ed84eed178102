"""A folder of frames as one movie."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from lab import MASK, pixels, record_of
from PIL import Image

from napari_inpaint import inpaint
from napari_inpaint.io.frames import in_counting_order

NUMBERS = (8, 9, 10, 11, 12)
MOVIE = pixels("u2") + np.random.default_rng(0).integers(0, 200, (5, *MASK.shape), "u2")
DAMAGE = np.array([MASK & (number in (9, 10)) for number in NUMBERS])
DAMAGE[2] = np.roll(MASK, 20, 1)


@pytest.fixture(autouse=True)
def frames():
    for folder in ("frames", "masks"):
        Path(folder).mkdir()
    for number, frame, mask in zip(NUMBERS, MOVIE, DAMAGE, strict=True):
        tifffile.imwrite(f"frames/t{number}.tif", frame * ~mask, description="own", metadata=None)
        if mask.any():
            Image.fromarray(mask).save(f"masks/t{number}_mask.png")


def test_frames_are_filled_together_and_each_keeps_its_file_and_record(command):
    assert "no mask for 3 frames" in command("run frames masks -o out --along T --stages")
    filled = np.array([tifffile.imread(f"out/t{number}.tif") for number in NUMBERS])
    assert np.array_equal(filled, inpaint(MOVIE, DAMAGE, along=0))
    assert tifffile.tiffcomment("out/t9.tif") == "own"
    assert [record_of(f"out/t{n}.tif")["pixels_synthetic"] for n in NUMBERS] == [0, 64, 64, 0, 0]
    assert record_of("out/t9.tif")["holes"][0]["method"] == "recovery"
    assert tifffile.imread("out/t9.estimate.tif").shape == MASK.shape
    assert "done earlier" in command("run frames masks -o out --along T --stages")
    Path("out/t10.tif").unlink()
    Path("out/t10.tif.inpaint.json").unlink()
    for stage in Path("out").glob("t10.*"):
        stage.unlink()
    command("run frames masks -o out --along T --stages")
    assert np.array_equal(tifffile.imread("out/t10.tif"), filled[2])


def test_one_file_carries_the_frames_records_on(command):
    command("run frames masks -o out --along T")
    Image.fromarray(np.roll(MASK, 20, 0)).save("more.png")
    command("run out more.png -o movie.ome.tif --along T")
    assert record_of("movie.ome.tif")["pixels_synthetic"] == 7 * 64
    with tifffile.TiffFile("movie.ome.tif") as file:
        assert file.series[0].axes == "TYX"


def test_masks_may_go_by_their_numbers_and_a_long_movie_is_read_lazily(command, monkeypatch):
    for number in (9, 10):
        Path(f"masks/t{number}_mask.png").rename(f"masks/dust{number:03}.png")
    monkeypatch.setattr("napari_inpaint.io.large.LAZY_BYTES", 10_000)
    command("run frames masks -o out --along Z")
    assert np.array_equal(tifffile.imread("out/t10.tif"), inpaint(MOVIE, DAMAGE, along=0)[2])


def test_an_unlike_frame_is_named(command):
    command("run frames masks -o movie.tif", fails="--along T")
    tifffile.imwrite("frames/t11.tif", MOVIE[0, :40])
    command("run frames masks -o out --along T", fails="t11.tif has shape (40, 64)")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "names",
    [
        "z0 z0.5 z1 z1.5 z2",
        "tilt_-2 tilt_-1 tilt_0 tilt_1 tilt_2",
        "a_-3.0 a_-1.5 a_+0.0 a_+1.5",
        "frame-8 frame-9 frame-10",
        "run1.8 run1.9 run1.10 run1.11",
    ],
)
def test_frames_go_by_the_value_of_their_numbers(names):
    paths = [Path(f"{name}.tif") for name in names.split()]
    assert in_counting_order(paths[::-1]) == paths


@pytest.mark.parametrize(
    ("names", "words"),
    [("t0_c0 t0_c1 t1_c0 t1_c1", "other channels"), ("t0 t1 t2 t8", "gap after t2.tif")],
)
def test_names_that_are_not_one_even_series_are_pointed_out(names, words):
    with pytest.warns(UserWarning, match=words):
        in_counting_order([Path(f"{name}.tif") for name in names.split()])


def test_stages_are_no_frames_and_a_deleted_output_is_made_again(command):
    command("run frames masks -o out --along T --stages")
    assert "in 5 frames" in command("run out masks -o again --along T")
    Path("out/t9.tif").unlink()
    command("run frames masks -o out --along T --stages")
    assert record_of("out/t9.tif")["pixels_filled"] == 64


def test_a_stack_among_the_frames_is_named(command):
    command("run frames masks -o frames/movie.ome.tif --along T")
    said = command("run frames mask.png -o out --along T", fails="failed")
    assert "movie.ome.tif is a stack by itself" in said


@pytest.mark.parametrize("flags", ["", "--along T"])
def test_each_file_may_hold_its_own_mask(command, flags):
    Path("fits").mkdir()
    for number in range(3):
        units = [
            fits.PrimaryHDU(MOVIE[number]),
            fits.ImageHDU(4 * DAMAGE[1].astype("u1"), name="DQ"),
        ]
        fits.HDUList(units).writeto(f"fits/e{number}.fits")
    command(f"run fits fits -o out --mask-series DQ --bits 4 --method smooth {flags}")
    assert record_of("out/e2.fits")["pixels_filled"] == 64
