"""Strips and tiles as libtiff and GDAL code them."""

import os
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from lab import MASK, OME, pixels

from napari_inpaint import io


def write_coded(name, like, segments, compression, **settings):
    """Write an image's tags with strips that are coded already."""
    tifffile.imwrite(name, like, metadata=None, rowsperstrip=1000, **settings)
    with Path(name).open("ab") as file:
        offsets = [(file.tell(), file.write(segment))[0] for segment in segments]
    with tifffile.TiffFile(name, mode="r+b") as tiff:
        for code, value in ((259, compression), (273, offsets), (279, list(map(len, segments)))):
            tiff.pages.first.tags[code].overwrite(value, dtype=3 if code == 259 else 4)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_lercs_mask_is_nan(command, monkeypatch, is_lazy):
    monkeypatch.setattr("napari_inpaint.io.large.LAZY_BYTES", 100 if is_lazy else 10**9)
    heights = np.where(np.roll(MASK, 8, 1), np.nan, pixels("f4"))
    coded = imagecodecs.lerc_encode(np.nan_to_num(heights), masks=~np.isnan(heights), version=4)
    write_coded("in.tif", heights, [coded], 34887)
    command("run in.tif mask.png -o out.tif --method smooth")
    filled = tifffile.imread("out.tif")
    assert np.array_equal(filled[~MASK], heights[~MASK], equal_nan=True)
    assert filled[MASK].min() > 5000


def test_lercs_mask_is_alpha():
    picture = np.dstack([pixels(after=(3,)) * ~MASK[..., None], 255 * ~MASK]).astype("u1")
    coded = imagecodecs.lerc_encode(picture[..., :3].copy(), masks=~MASK, version=4)
    write_coded("in.tif", picture, [coded], 34887, photometric="rgb", extrasamples=["unassalpha"])
    assert np.array_equal(io.read(Path("in.tif")).pixels, picture)


def test_jpeg_bands_have_no_colour_transform():
    bands = pixels(before=(3,)) // np.array([1, 2, 4], "u1")[:, None, None]
    planes = [imagecodecs.jpeg8_encode(band, 100) for band in bands]
    write_coded("planes.tif", bands, planes, 7, photometric="rgb", planarconfig="separate")
    assert np.abs(io.read(Path("planes.tif")).pixels - bands.astype(int)).max() <= 2

    bands = np.moveaxis(bands, 0, -1).copy()
    coded = bytearray(imagecodecs.jpeg8_encode(bands, 100, colorspace="RGB", outcolorspace="RGB"))
    del coded[2 : 2 + 16]  # Adobe's note that they are not YCbCr
    for marker, first, step in ((b"\xff\xc0", 10, 3), (b"\xff\xda", 5, 2)):  # nor named R, G, B
        place = coded.index(marker) + first
        coded[place : place + 3 * step : step] = b"\0\1\2"
    write_coded("pixels.tif", bands, [coded], 7, photometric="minisblack", planarconfig="contig")
    assert np.abs(io.read(Path("pixels.tif")).pixels - bands.astype(int)).max() <= 2


def test_a_file_that_ends_in_its_ome_xml_is_refused(command):
    tifffile.imwrite("in.ome.tif", pixels(before=(2, 5)), metadata=OME)
    os.truncate("in.ome.tif", Path("in.ome.tif").stat().st_size - 50)
    command("run in.ome.tif mask.png -o out.ome.tif", fails="in.ome.tif is truncated")


def test_white_space_in_a_channel_name_survives_a_copy(command):
    names = ("a\tb\nc", "d")
    image = io.formats.Export.of(pixels(before=(2,)), io.Metadata("CYX", channel_names=names))
    io.tiff.write(Path("in.ome.tif"), [image])
    command("run in.ome.tif mask.png -o out.ome.tif")
    assert io.read(Path("out.ome.tif")).metadata.channel_names == names


def test_a_wide_palette_names_what_a_conversion_loses(command):
    table = np.tile(np.arange(2**16, dtype="u2"), (3, 1))
    tifffile.imwrite("in.tif", pixels("u2"), colormap=table)
    assert "16-bit palette indices" in command("run in.tif mask.png -o out.npy")
