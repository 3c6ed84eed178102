"""Leica's LIF."""

from pathlib import Path

import liffile
import pytest
from acquisitions import names_in, noise, read
from instrument_files import (
    lif_flim,
    lif_image,
    write_lif,
)
from lab import SHAPE
from numpy.testing import assert_array_equal

from napari_inpaint._util.errors import InpaintError


@pytest.mark.parametrize(
    ("stored", "axes"), [("CZYX", "ZCYX"), ("ZYCX", "ZCYX"), ("YZX", "ZYX"), ("CYXS", "CYXS")]
)
@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_lif_pixels_are_those_of_the_library(stored, axes, dtype):
    lengths = {"C": 2, "Z": 4, "Y": 6, "X": 8, "S": 3}
    data = noise(*(lengths[letter] for letter in stored), dtype=dtype)
    write_lif("in.lif", lif_image("scan", data, stored))
    image = read("in.lif")
    assert image.metadata.axes == axes
    expected = liffile.imread("in.lif").transpose([stored.index(letter) for letter in axes])
    assert_array_equal(image.pixels, expected, strict=True)


def test_lif_wavelengths_are_channels_unless_there_are_some():
    sweep = lif_image("sweep", noise(3, *SHAPE), "λYX", {"λ": 7.5e-9})
    both = lif_image("both", noise(3, 2, *SHAPE), "λCYX", {"λ": 7.5e-9}, dyes=["DAPI"])
    write_lif("in.lif", sweep, both)
    metadata = read("in.lif", "sweep").metadata
    assert (metadata.axes, metadata.channel_names) == ("CYX", ("500 nm", "507.5 nm", "515 nm"))
    metadata = read("in.lif", "both").metadata
    assert (metadata.axes, metadata.channel_names) == ("QCYX", ("DAPI", "Gray"))


def test_lif_lists_namesakes_and_each_tile():
    data = noise(2, 2, *SHAPE)
    twins = [lif_image("cell", plane, "YX") for plane in data[0]]
    write_lif("in.lif", *twins, lif_image("scan", data, "ZMYX"), folder="day")
    assert names_in("in.lif") == ["day/cell", "day/cell", "day/scan/tile 0", "day/scan/tile 1"]
    assert_array_equal(read("in.lif", "0").pixels, data[0, 0])
    assert_array_equal(read("in.lif", "1").pixels, data[0, 1])
    assert_array_equal(read("in.lif", "3").pixels, data[:, 1])


def test_lif_says_what_it_skips():
    cell = lif_image("cell", noise(*SHAPE), "YX")
    empty, _ = lif_image("planned", noise(*SHAPE), "YX")
    write_lif("in.lif", lif_flim("decay"), (empty, b""), cell)
    with pytest.warns(UserWarning, match="Skipped") as caught:
        assert names_in("in.lif") == ["cell"]
    assert [str(warning.message) for warning in caught] == [
        "Skipped 'decay' in in.lif: it is raw FLIM data.",
        "Skipped 'planned' in in.lif: it has no pixels.",
    ]


def test_an_xz_scan_is_one_picture_and_outlasts_a_later_image_that_is_cut_short():
    scan = noise(6, 8, dtype="uint8")
    write_lif("in.lif", lif_image("xz", scan, "ZX"), lif_image("movie", noise(9, 6, 8), "TYX"))
    Path("in.lif").write_bytes(Path("in.lif").read_bytes()[:-100])
    assert read("in.lif", "xz").metadata.axes == "YX"
    assert_array_equal(read("in.lif", "xz").pixels, scan)
    with pytest.raises(InpaintError, match="pixels of 'movie' are missing"):
        read("in.lif", "movie")
