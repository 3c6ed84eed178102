"""What a Zarr says of itself, in xarray's conventions and in OME's newest."""

import base64
import os
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from lab import MASK, SHAPE, pixels, record_of

from napari_inpaint import io

SEA = np.zeros(SHAPE, bool)
SEA[:, :24] = True
LAND = np.where(SEA, -999, pixels("f4"))
IN_BASE64 = base64.b64encode(struct.pack("<d", -999)).decode()


@pytest.mark.parametrize(
    "settings",
    [
        {"zarr_format": 2, "fill_value": -999, "attributes": {"_ARRAY_DIMENSIONS": ["a", "b"]}},
        {"attributes": {"_FillValue": IN_BASE64}},
        {"attributes": {"missing_value": -999}},
        {"attributes": {"_FillValue": -1, "missing_value": [-5, -999]}},
    ],
)
def test_no_data_in_every_spelling(command, settings):
    zarr.create_array("in.zarr", data=LAND, **settings)
    command("run in.zarr mask.png -o out.ome.zarr --method smooth")
    filled = zarr.open_array("out.ome.zarr/0")[:]
    assert filled[MASK].min() > 5000
    assert np.array_equal(filled[~MASK], LAND[~MASK])
    assert io.read(Path("out.ome.zarr")).blank == io.read(Path("in.zarr")).blank


@pytest.mark.parametrize(
    ("names", "axes"),
    [
        ("time lat lon", "TYX"),
        ("band y x", "CYX"),
        ("lon lat depth", "YXZ"),
        ("time station frequency", "TYX"),
        ("member j i", "QYX"),
    ],
)
def test_names_of_dimensions(names, axes):
    zarr.create_array("in.zarr", shape=(5, 6, 7), dtype="f4", dimension_names=names.split())
    assert io.read(Path("in.zarr")).metadata.axes == axes


@pytest.mark.parametrize("along", ["time", "T", "Q", "0"])
def test_a_mask_and_flags_go_by_those_names(command, along):
    movie = pixels("f4", before=(5,))[..., :48]
    zarr.create_array("in.zarr", data=movie, dimension_names=["time", "nj", "ni"])
    zarr.create_array("mask.zarr", data=MASK[:, :48].T, dimension_names=["ni", "nj"])
    command(f"run in.zarr mask.zarr -o out.zarr --along {along} --method smooth")
    assert np.array_equal((zarr.open_array("out.zarr")[:] != movie).any(0), MASK[:, :48])
    assert record_of("out.zarr")["along"] == 0


def test_version_0_6_has_its_axes_in_a_coordinate_system():
    space = [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    steps = [
        {"type": "scale", "scale": [1, 200, 100]},
        {"type": "translation", "translation": [0, 1, 1]},
    ]
    link = {"type": "sequence", "transformations": steps, "input": "0", "output": "own"}
    systems = [
        {"name": "own", "axes": [{"name": "stain", "type": "channel"}, *space]},
        {"name": "atlas", "axes": [{"name": "z", "type": "space"}, *space]},
    ]
    pyramid = {
        "coordinateSystems": systems,
        "datasets": [{"path": "0", "coordinateTransformations": [link]}],
    }
    group = zarr.open_group(
        "in.zarr", attributes={"ome": {"version": "0.6", "multiscales": [pyramid]}}
    )
    group.create_array("0", data=pixels(before=(2,)))
    metadata = io.read(Path("in.zarr")).metadata
    assert (metadata.axes, metadata.micrometres) == ("CYX", {"Y": 0.2, "X": 0.1})
    assert metadata.foreign == ("position",)


def test_a_damaged_chunk_names_its_store(command):
    zarr.create_array("in.zarr", data=pixels("u2"), chunks=(32, 32))
    os.truncate("in.zarr/c/0/0", 40)
    assert command("run in.zarr mask.png -o out.tif", fails="in.zarr is truncated").count("\n") == 1


@pytest.mark.skipif(os.name == "nt", reason="it has no such names")
def test_a_path_with_two_colons_is_no_url(command):
    tifffile.imwrite("in.tif", pixels())
    command("run in.tif mask.png -o a::b/one.ome.zarr")
    command("run a::b/one.ome.zarr mask.png -o a::b/two.ome.zarr")
    assert np.array_equal(io.read(Path("a::b/two.ome.zarr")).pixels[:][~MASK], pixels()[~MASK])


def test_a_finder_refuses_a_slide_before_reading_it(command):
    zarr.create_array("in.zarr", shape=(50_000, 50_000), dtype="u1", chunks=(5000, 5000))
    command("run in.zarr --find saturated -o out.zarr", fails="over 2^31 values")
