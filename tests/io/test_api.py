"""`read` and `write`, and arrays whose axes have names."""

import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray as xr
from astropy.io import fits
from lab import MASK, pixels, record_of
from PIL import Image as Picture

from napari_inpaint import (
    Image,
    InpaintError,
    Result,
    compare,
    inpaint,
    inpaint_stages,
    masks,
    read,
    write,
)

PLANE = pixels("u2")
STACK = PLANE + np.random.default_rng(0).integers(0, 200, (3, 2, *MASK.shape), "u2")
OME = {
    "axes": "TCYX",
    "PhysicalSizeX": 0.25,
    "PhysicalSizeY": 0.25,
    "Channel": {"Name": ["a", "b"]},
}


def test_a_repair_from_python_is_the_commands(command):
    tifffile.imwrite("in.ome.tif", STACK, metadata=OME)
    image = read("in.ome.tif")
    assert isinstance(image, Image)
    assert (image.axes, image.channel_axis, image.channel_names) == ("TCYX", 1, ("a", "b"))
    assert np.array_equal(image, STACK)
    write(inpaint_stages(image, read("mask.png"), along="T"), "python.ome.tif")
    command("run in.ome.tif mask.png -o command.ome.tif --along T")
    assert np.array_equal(tifffile.imread("python.ome.tif"), tifffile.imread("command.ome.tif"))
    assert record_of("python.ome.tif")["holes"] == record_of("command.ome.tif")["holes"]
    assert read("python.ome.tif").file.micrometres == {"X": 0.25, "Y": 0.25}


@pytest.mark.parametrize("ending", [".ome.tif", ".ome.zarr", ".fits", ".npy"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_record_is_carried_from_file_to_file(ending):
    tifffile.imwrite("in.ome.tif", STACK, metadata=OME)
    write(inpaint_stages(read("in.ome.tif"), MASK, "smooth"), f"first{ending}")
    first = read(f"first{ending}")
    assert isinstance(first, Result)
    assert np.array_equal(np.asarray(first.synthetic), [MASK] * 3)
    other = np.roll(MASK, 20, 1)
    write(inpaint_stages(first, other, "smooth"), "second.ome.tif")
    second = read("second.ome.tif")
    assert np.array_equal(np.asarray(second.synthetic).any(0), MASK | other)
    assert len(second.record["earlier"]) == 1


def test_a_scaled_file_is_read_in_real_units_and_copied_with_its_header():
    unit = fits.PrimaryHDU(PLANE)  # stored as int16, with BZERO
    unit.header["OBJECT"] = "M31"
    unit.writeto("in.fits")
    result = inpaint_stages(read("in.fits"), MASK)
    assert np.array_equal(result.image, inpaint(PLANE, MASK))
    write(result, "out.fits")
    assert np.array_equal(fits.getdata("out.fits"), result.image)
    assert fits.getheader("out.fits")["OBJECT"] == "M31"


def test_no_data_and_transparency_are_no_evidence():
    beside = np.roll(MASK, 8, 1)
    tag = (42113, "s", 0, "9", True)
    tifffile.imwrite("void.tif", np.where(beside, 9, 100).astype("u1"), extratags=[tag])
    assert np.array_equal(masks.non_finite(read("void.tif")), beside)
    Picture.fromarray(np.where(beside[..., None], 0, [100, 100, 100, 255]).astype("u1")).save(
        "a.png"
    )
    for name in ("void.tif", "a.png"):
        assert inpaint(read(name), MASK, "smooth")[MASK].min() == 100


def test_nothing_is_replaced_unasked():
    np.save("in.npy", PLANE)
    result = inpaint_stages(read("in.npy"), MASK, "smooth")
    write(result, "out.npy")
    with pytest.raises(InpaintError, match="overwrite=True"):
        write(result, "out.npy")
    write(result, "out.npy", overwrite=True)
    with pytest.raises(InpaintError, match="is an input"):
        write(result, "in.npy", overwrite=True)
    with pytest.raises(InpaintError, match="inpaint_stages"):
        write(result.image, "bare.npy")
    Path("in.npy").unlink()
    write(result, "later.npy")
    assert np.array_equal(np.load("later.npy"), result.image)


def labelled(values):
    coords = {
        name: (name, 0.5 * np.arange(length), {"units": "um"})
        for name, length in zip("yx", MASK.shape, strict=True)
    }
    stack = xr.DataArray(values, coords, ("time", "stain", "y", "x"), "cells", {"note": "kept"})
    return stack.transpose("y", "stain", "x", "time")


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_data_array_goes_in_and_comes_out(wrap):
    image = labelled(wrap(STACK))
    mask = xr.DataArray(MASK.T[..., None] & (np.arange(3) == 1), dims=("x", "y", "time"))
    expected = inpaint(STACK, mask.values.T, channel_axis=1, along=0)
    filled = inpaint(image, mask, channel_axis="stain", along="time")
    assert isinstance(filled.data, type(image.data))
    xr.testing.assert_identical(filled.compute(), labelled(expected))
    result = inpaint_stages(image, mask, channel_axis="stain", along="time", axes=("y", "x"))
    xr.testing.assert_identical(result.image.compute(), filled.compute())
    write(result, "out.ome.tif")
    again = read("out.ome.tif")
    assert (again.file.axes, again.file.micrometres) == ("CTYX", {"X": 0.5, "Y": 0.5})
    assert np.array_equal(again.image, expected.swapaxes(0, 1))
    assert np.array_equal(again.synthetic, mask.values.T)


def test_compare_takes_names_too_and_a_wrong_name_is_explained():
    image = labelled(STACK)
    mask = xr.DataArray(MASK, dims=("y", "x"))
    assert compare(image, mask, ["smooth"], channel_axis="stain")[0].truth.shape[-1] == 2
    with pytest.raises(InpaintError, match=r"along has 'z'.*'stain', 'x', 'time'"):
        inpaint(image, mask, along="z")
    with pytest.raises(InpaintError, match="give a number"):
        inpaint(STACK, MASK, along="time")


def test_names_match_whatever_their_case_and_an_image_can_be_pickled():
    square = PLANE[:48, :48]
    tifffile.imwrite("in.tif", square)
    image = pickle.loads(pickle.dumps(read("in.tif")))
    mask = MASK[:48, :48]
    assert np.array_equal(inpaint_stages(image, xr.DataArray(mask.T, dims=("x", "y"))).mask, mask)
