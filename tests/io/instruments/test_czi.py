"""Zeiss's CZI."""

import numpy as np
import pytest
from acquisitions import names_in, noise, read
from instrument_files import (
    czi_tile,
    write_czi,
)
from lab import MASK, SHAPE
from numpy.testing import assert_allclose, assert_array_equal

from napari_inpaint._util.errors import InpaintError


@pytest.mark.parametrize("compression", ["none", "lzw", "jpegxr", "zstd", "zstd1"])
@pytest.mark.parametrize(("samples", "dtype"), [((), "uint16"), ((3,), "uint8")])
def test_czi_lossless_compression(compression, samples, dtype):
    data = noise(*SHAPE, *samples, dtype=dtype)
    write_czi("in.czi", [czi_tile(data, compression)])
    assert_array_equal(read("in.czi").pixels, data, strict=True)


def test_czi_jpeg_is_red_first():
    orange = np.full((*SHAPE, 3), (250, 120, 10), np.uint8)
    write_czi("in.czi", [czi_tile(orange, "jpeg")])
    assert_allclose(read("in.czi").pixels.astype(int), orange, atol=2)


def test_czi_alpha_is_kept():
    rgba = noise(*SHAPE, 4, dtype="uint8")
    write_czi("in.czi", [czi_tile(rgba)])
    image = read("in.czi")
    assert_array_equal(image.pixels, rgba)
    assert image.metadata.alpha == 3


@pytest.mark.parametrize("pyramid", [0, 2])
def test_czi_mosaic_is_stitched_without_its_pyramid(pyramid):
    below, above = noise(2, 20, 30)
    tiles = [
        czi_tile(above, X=-75, Y=510, M=1),
        czi_tile(below, X=-100, Y=500, M=0),
        czi_tile(noise(16, 28), X=-100, Y=500, zoom=2, pyramid=pyramid),
    ]
    write_czi("in.czi", tiles)
    expected = np.zeros((30, 55), np.uint16)
    expected[:20, :30] = below
    expected[10:, 25:] = above
    assert_array_equal(read("in.czi").pixels, expected)


def test_czi_grey_and_colour_channels_are_separate_series():
    grey, rgb = noise(2, *SHAPE), noise(*SHAPE, 3, dtype="uint8")
    tiles = [czi_tile(grey[0], C=0), czi_tile(rgb, C=1), czi_tile(grey[1], C=2)]
    write_czi("in.czi", tiles, channels=("DAPI", "Bright", "GFP"), scenes=("slide",))
    assert names_in("in.czi") == ["slide/grey", "slide/colour"]
    assert_array_equal(read("in.czi").pixels, grey)
    assert read("in.czi").metadata.channel_names == ("DAPI", "GFP")
    assert_array_equal(read("in.czi", "1").pixels, rgb)


@pytest.mark.parametrize(
    ("stamps", "seconds", "foreign"),
    [((7.0, 9.0, 11.0), 2, ()), ((7.0, 9.0, 60.0), None, ("uneven time steps",))],
)
def test_czi_time_step_is_the_measured_one(stamps, seconds, foreign):
    tiles = [czi_tile(noise(*SHAPE), T=t) for t in range(3)]
    write_czi("in.czi", tiles, interval=1, stamps=stamps)
    metadata = read("in.czi").metadata
    assert (metadata.seconds, metadata.foreign) == (seconds, foreign)


@pytest.mark.parametrize(
    ("oddity", "message"),
    [({"compression": "raw"}, "compression 100"), ({"zoom": 2}, "another scale")],
)
def test_czi_that_cannot_be_read_rightly_is_refused(oddity, message):
    write_czi("in.czi", [czi_tile(noise(*SHAPE), **oddity)])
    with pytest.raises(InpaintError, match=message):
        read("in.czi")


def test_czi_with_tiles_in_another_file_is_refused():
    write_czi("in.czi", [czi_tile(noise(*SHAPE), Z=0), czi_tile(noise(*SHAPE), Z=1, part=1)])
    with pytest.raises(InpaintError, match="one of a set"):
        read("in.czi")


@pytest.mark.parametrize("is_lazy", [False, True])
def test_the_gaps_of_a_mosaic_are_no_evidence(command, monkeypatch, is_lazy):
    monkeypatch.setattr("napari_inpaint.io.large.LAZY_BYTES", 100 if is_lazy else 10**9)
    tiles = [np.full((24, 32), 900, "u2")] * 3
    places = [{"Y": 0, "X": 0}, {"Y": 0, "X": 32}, {"Y": 24, "X": 32}]
    write_czi("in.czi", [czi_tile(t, M=n, **places[n]) for n, t in enumerate(tiles)])
    assert "gaps" in command("run in.czi mask.png -o out.npy --method smooth")
    assert_array_equal(np.load("out.npy")[MASK], 900)
    assert_array_equal(np.load("out.npy")[24:, :32], 0)
