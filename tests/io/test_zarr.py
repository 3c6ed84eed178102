"""OME-Zarr, checked against the NGFF specification."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from fields import box
from lab import MASK, SHAPE, pixels, save_ome_zarr, valid_ngff

from napari_inpaint import inpaint, io


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_keeps_attributes_and_refills_levels(command, version):
    image, group = pixels("u2", (2,)) * ~MASK, zarr.open_group("in.zarr", zarr_format=version)
    axes = [{"name": "c", "type": "channel"}, {"name": "y"}, {"name": "x"}]
    about = {
        "multiscales": [{"axes": axes, "datasets": [{"path": "0"}, {"path": "1"}]}],
        "note": "µ",
    }
    group.attrs.update(about if version == 2 else {"ome": about})
    for level in (0, 1):
        group.create_array(str(level), data=image[:, :: 2**level, :: 2**level], chunks=(1, 20, 20))
    for flags in ("", "--overwrite"):
        command(f"run in.zarr mask.png -o out.zarr {flags}")
    after = zarr.open_group("out.zarr")
    assert dict(after.attrs) == {**group.attrs, "napari-inpaint": after.attrs["napari-inpaint"]}
    assert "64 pixels are synthetic" in after.attrs["napari-inpaint"]
    assert np.array_equal(after["0"][:], inpaint(image, MASK, channel_axis=0))
    assert after["1"][:].min() > 0
    assert np.array_equal(group["0"][:], image)


@pytest.mark.parametrize(
    ("image", "settings", "axes", "order"),
    [
        (pixels(after=(3,)), {}, "cyx", (2, 0, 1)),
        (
            pixels(before=(5, 2)),
            {"imagej": True, "metadata": {"axes": "ZCYX"}},
            "czyx",
            (1, 0, 2, 3),
        ),
        (pixels(before=(5,), after=(3,)), {"metadata": {"axes": "TYXS"}}, "tcyx", (0, 3, 1, 2)),
        (pixels(">f4", (6, 5)), {"byteorder": ">"}, "tzyx", (0, 1, 2, 3)),
    ],
)
def test_a_new_one_is_valid(command, image, settings, axes, order):
    tifffile.imwrite("in.tif", image, **settings)
    command("run in.tif mask.png -o out.ome.zarr --stages")
    about = valid_ngff("out.ome.zarr")
    valid_ngff("out.uncertainty.ome.zarr")
    assert "".join(axis["name"] for axis in about["multiscales"][0]["axes"]) == axes
    assert all({"color", "window"} <= channel.keys() for channel in about["omero"]["channels"])
    assert "synthetic" in about["napari-inpaint"]
    assert np.array_equal(
        zarr.open("out.ome.zarr")["0"][:][..., ~MASK], image.transpose(order)[..., ~MASK]
    )


def test_a_plain_array_becomes_an_image_if_the_name_says_so(command):
    zarr.create_array("in.zarr", data=pixels())
    command("run in.zarr mask.png -o out.ome.zarr")
    command("run in.zarr mask.png -o out.zarr")
    valid_ngff("out.ome.zarr")
    assert np.array_equal(zarr.open_array("out.zarr")[:], inpaint(pixels(), MASK))


def test_too_many_axes(command):
    np.save(
        "in.npy",
        pixels()[None, None, None, None].repeat(2, 0).repeat(2, 1).repeat(2, 2).repeat(2, 3),
    )
    command("run in.npy mask.png -o out.ome.zarr --channel-axis none", fails="plain .zarr")
    assert "plain array" in command("run in.npy mask.png -o out.zarr --channel-axis none")


def test_a_plates_fields(command):
    zarr.open_group("plate.zarr", mode="w", zarr_format=2).attrs["plate"] = {}
    for seed, well in enumerate(("A/2/0", "A/10/0")):
        save_ome_zarr(f"plate.zarr/{well}", pixels(seed=seed), "yx")
    assert "0 (A/2/0, 48 x 64), 1 (A/10/0" in command(
        "run plate.zarr mask.png -o a.zarr", fails="inside it"
    )
    command("run plate.zarr/A/10/0 mask.png -o one.ome.zarr")
    command("run plate.zarr mask.png -o all.zarr --series all")
    valid_ngff("one.ome.zarr")
    for array in ("one.ome.zarr/0", "all.zarr/A/10/0/0"):
        assert np.array_equal(zarr.open_array(array)[:], inpaint(pixels(seed=1), MASK))


@pytest.mark.parametrize("mask", ["in.zarr/labels/dust", "in.zarr/labels/dust/0"])
def test_labels_serve_as_a_mask(command, mask):
    save_ome_zarr("in.zarr", image := pixels(before=(2, 3)), "czyx")
    save_ome_zarr("in.zarr/labels/dust", (box((1, 3, *SHAPE), 0, 1) & MASK).astype("u1"), "czyx")
    assert "filled 64 pixels" in command(f"run in.zarr {mask} -o out.zarr")
    assert (zarr.open("out.zarr")["0"][:] != image).any((0, 2, 3)).tolist() == [False, True, False]
    command(f"run in.zarr {mask} -o in.zarr/labels/other.zarr", fails="is an input")


def test_the_pixel_size_includes_the_outer_scale():
    outer = [{"type": "scale", "scale": [0.25, 0.5]}]
    save_ome_zarr("in.zarr", pixels(), "yx", unit="nanometer", coordinateTransformations=outer)
    assert io.read(Path("in.zarr")).metadata.micrometres == {"Y": 0.00025, "X": 0.0005}


def test_consolidated_metadata_is_brought_up_to_date(command):
    save_ome_zarr("in.zarr", pixels(), "yx")
    zarr.consolidate_metadata("in.zarr")
    command("run in.zarr mask.png -o out.zarr")
    assert "synthetic" in Path("out.zarr/.zmetadata").read_text()
