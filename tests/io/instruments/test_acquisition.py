"""What holds for every instrument's format."""

import pickle
import sys
from pathlib import Path

import numpy as np
import ome_types
import psutil
import pytest
import tifffile
from acquisitions import names_in, noise, read, write_experiment
from instrument_files import (
    czi_tile,
    lif_image,
    write_czi,
    write_lif,
    write_nd2,
)
from lab import MASK, SHAPE
from numpy.testing import assert_array_equal

from napari_inpaint import io
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.memory import VARIABLE
from napari_inpaint.geometry.sparse import is_lazy
from napari_inpaint.io import large
from napari_inpaint.io.instruments import acquisition, czi, lif

FILES = ["in.nd2", "in.czi", "in.lif"]


@pytest.mark.parametrize("name", FILES)
def test_each_position_is_a_series_with_its_calibration(name):
    data = write_experiment(name)
    assert names_in(name) == ["A1", "B2"]
    assert_array_equal(read(name).pixels, data[0], strict=True)
    second = read(name, "b2")
    assert_array_equal(second.pixels, data[1], strict=True)
    sizes = {"X": 0.25, "Y": 0.25, "Z": 1.5}
    assert second.metadata == io.Metadata("TZCYX", sizes, ("DAPI", "488"), 2.5)


@pytest.mark.parametrize("name", FILES)
def test_the_command_converts_every_position_to_ome_tiff(command, name):
    data = write_experiment(name)
    command(f"run {name} mask.png -o out.ome.tif --series all")
    images = ome_types.from_tiff("out.ome.tif", validate=True).images
    assert [image.name for image in images] == ["A1", "B2"]
    for number, image in enumerate(images):
        described = image.pixels
        assert (described.physical_size_x, described.physical_size_z) == (0.25, 1.5)
        assert described.time_increment == 2.5
        assert [channel.name for channel in described.channels] == ["DAPI", "488"]
        with tifffile.TiffFile("out.ome.tif") as tiff:
            series = tiff.series[number]
            written = series.asarray().transpose([series.axes.index(a) for a in "TZCYX"])
        assert_array_equal(written[..., ~MASK], data[number][..., ~MASK])
        assert (written[..., MASK] != data[number][..., MASK]).mean() > 0.9


@pytest.mark.parametrize("name", FILES)
def test_a_large_image_is_read_in_parts_with_no_file_left_open(name, monkeypatch):
    monkeypatch.setattr(large, "LAZY_BYTES", 0)
    monkeypatch.setattr(acquisition, "CHUNK_BYTES", 30_000)
    monkeypatch.setattr(czi, "CHUNK_SIDE", 40)
    monkeypatch.setattr(lif, "CHUNK_SIDE", 40)
    data = write_experiment(name)[1]
    lazy = pickle.loads(pickle.dumps(read(name, "1").pixels))
    assert is_lazy(lazy)
    assert lazy.npartitions > 1
    for key in np.s_[..., (1, 2, 0), (0, slice(1, 3), 1, slice(45, 5, -3)), (1, [2, 0]), 0:0]:
        assert_array_equal(np.asarray(lazy[key]), data[key], strict=True)
    assert not [file for file in psutil.Process().open_files() if file.path.endswith(name)]


@pytest.mark.parametrize("name", ["in.nd2", "in.czi"])
def test_a_plane_too_large_to_decode_is_refused(name, monkeypatch):
    write_nd2("in.nd2", noise(1, *SHAPE, 1))
    write_czi("in.czi", [czi_tile(noise(*SHAPE))])
    monkeypatch.setenv(VARIABLE, "0.00001")
    with pytest.raises(InpaintError, match="to be read at once"):
        read(name)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("share", [0, 0.001, 0.4, 0.9])
def test_a_truncated_file_is_refused(name, share):
    write_experiment(name)
    whole = Path(name).read_bytes()
    Path(name).write_bytes(whole[: int(len(whole) * share)])
    with pytest.raises(InpaintError, match=f"{name} is truncated"):
        read(name, str(len(names_in(name)) - 1))


@pytest.mark.parametrize(
    ("module", "extra"), [("nd2", "nd2"), ("czifile", "czi"), ("liffile", "lif")]
)
def test_a_missing_library_names_its_extra(command, monkeypatch, module, extra):
    write_experiment(f"in.{extra}")
    monkeypatch.setitem(sys.modules, module, None)
    command(f"run in.{extra} mask.png -o out.ome.tif", fails=f"napari-inpaint[{extra}]")


@pytest.mark.parametrize("name", FILES)
def test_colours_come_red_first_and_no_size_is_made_up(name):
    rgb = noise(*SHAPE, 3, dtype="uint8")
    write_nd2("in.nd2", rgb[None, ..., ::-1])
    write_czi("in.czi", [czi_tile(rgb)], {"X": 0, "Y": 0})
    write_lif("in.lif", lif_image("slide", rgb[..., ::-1], "YXS"))
    image = read(name)
    assert_array_equal(image.pixels, rgb)
    metadata = image.metadata
    assert (metadata.axes, metadata.colour, metadata.alpha) == ("YXS", "rgb", None)
    assert metadata.micrometres == {}


@pytest.mark.parametrize("name", ["in.czi", "in.lif"])
def test_an_axis_with_no_letter_is_q(name):
    data = noise(2, *SHAPE)
    write_czi("in.czi", [czi_tile(data[r], R=r) for r in (0, 1)])
    write_lif("in.lif", lif_image("turned", data, "RYX"))
    metadata = read(name).metadata
    assert (metadata.axes, metadata.foreign) == ("QYX", ("name of the rotation axis",))
