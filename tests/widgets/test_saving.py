"""Files, settings and code out of the window, and files back in."""

import json
from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
from astropy.io import fits
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from window import CONTROL, HOLE, IMAGE, OTHER

from napari_inpaint import inpaint, io
from napari_inpaint.cli import run
from napari_inpaint.widgets.layers.inputs import camera_of
from napari_inpaint.widgets.plugin.files import get_reader

pytestmark = pytest.mark.slow

NAMES = ["DAPI", "<GFP>", "RFP"]
STACK = np.array([[np.roll(IMAGE, 9 * z + 30 * c, 1) for c in range(3)] for z in range(4)])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sizes = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25, "PhysicalSizeZ": 2.0}
    about = {"axes": "ZCYX", "Channel": {"Name": NAMES}, "Description": "mine", **sizes}
    tifffile.imwrite("cells.ome.tif", STACK, photometric="minisblack", metadata=about)


def record_of(name):
    return json.loads(Path(f"{name}.inpaint.json").read_text())


def shown(viewer, stem):
    return np.stack([viewer.layers[f"{stem} {name} inpainted"].data for name in NAMES], 1)


def test_a_whole_job_with_the_mouse(viewer, panel, user):
    user.open("cells.ome.tif")
    user.show_window()
    assert panel.height() <= viewer.window.geometry()[3] <= 860
    user.click(panel.subject.tools["paint"])
    mask = viewer.layers["cells mask"]
    assert mask.scale.tolist() == [2, 0.25, 0.25]
    panel.subject.brush_size.setValue(5)
    panel.fill.along.chosen = None  # the slices are copies, and would come back exactly
    viewer.dims.set_current_step(0, 1)
    user.drag(mask, (20, 20), (20, 26), (22, 32))
    user.drag(mask, (70, 75))
    user.inpaint()
    assert mask.data[1, [20, 22, 70], [20, 32, 75]].all()
    two = shown(viewer, "cells")
    viewer.dims.set_current_step(0, 3)
    panel.fill.method.setCurrentText("texto")
    user.drag(mask, (45, 50), (50, 50))
    user.inpaint()
    three = shown(viewer, "cells")
    assert np.array_equal(three[:3], two[:3])
    assert (three[3] != STACK[3]).any()

    viewer.dims.set_current_step(0, 1)
    user.click(panel.subject.tools["pan_zoom"])
    user.drag(mask, (70, 76))
    assert panel.holes.title.text() == "Hole 2 of 3"
    (ring,), point = panel.rings.on_screen(), user.on_screen(mask, (70, 75))
    np.testing.assert_allclose(ring.mean(0), (point.y(), point.x()), atol=1)
    assert "by kriging (chosen by auto), seed 0" in panel.holes.words.text()
    user.click(panel.fill.another)
    changed = np.argwhere(shown(viewer, "cells") != three)
    assert np.abs(changed[:, [0, 2, 3]] - (1, 70, 75)).max() <= 3
    user.key(Qt.Key.Key_Z, CONTROL)
    assert np.array_equal(shown(viewer, "cells"), three)
    user.click(panel.holes.previous)
    assert viewer.dims.current_step[0] == 3
    np.testing.assert_allclose(camera_of(viewer).center[1:], (47.5 / 4, 50 / 4), atol=0.3)

    user.save("day1.ome.tif")
    assert np.array_equal(tifffile.imread("day1.ome.tif"), three)
    (saved,) = ome_types.from_tiff("day1.ome.tif").images
    assert (saved.description, saved.pixels.physical_size_x) == ("mine", 0.25)
    assert [channel.name for channel in saved.pixels.channels] == NAMES
    marks = mask.data > 0

    layers = viewer.open("day1.ome.tif.inpaint.json", plugin=None)
    user.wait()
    assert [layer.name for layer in layers] == [f"day1 {name}" for name in (*NAMES, "synthetic")]
    assert layers[0].scale.tolist() == [2, 0.25, 0.25]
    assert np.array_equal(layers[-1].data, marks)
    viewer.dims.set_current_step(0, 3)
    user.drag(layers[0], (47, 50))
    assert "by texto" in panel.holes.words.text()
    user.click(panel.subject.tools["paint"])
    user.drag(layers[0], (15, 80))
    user.inpaint()
    user.show("changed pixels")
    marks |= viewer.layers["day1 mask"].data > 0
    assert np.array_equal(layers[-1].data, marks)
    user.save("day2.ome.tif")
    assert np.array_equal(tifffile.imread("day2.ome.tif"), shown(viewer, "day1"))
    record = record_of("day2.ome.tif")
    assert record["pixels_synthetic"] == marks.sum()
    assert [len(one["holes"]) for one in (*record["earlier"], record)] == [3, 1]

    np.save("more.npy", OTHER)
    assert run(["run", "day2.ome.tif", "more.npy", "-o", "day3.ome.tif"], None) == 0
    assert record_of("day3.ome.tif")["pixels_synthetic"] == (marks | OTHER).sum()


def test_the_source_is_never_replaced(viewer, user):
    before = Path("cells.ome.tif").read_bytes()
    viewer.open("cells.ome.tif", plugin="napari")
    viewer.add_labels(HOLE.astype("u1"))
    user.inpaint()
    Path("link.ome.tif").symlink_to("cells.ome.tif")
    for name in ("cells.ome.tif", "link.ome.tif"):
        user.save(name)
        assert "never replaced" in user.status
    viewer.layers.selection.active = viewer.layers["cells.ome inpainted"]
    with pytest.raises(OSError, match="never replaced"):
        viewer.layers.save("cells.ome.tif", selected=True, plugin="napari-inpaint")
    assert Path("cells.ome.tif").read_bytes() == before


def test_naparis_menu_saves_the_files_metadata_and_the_record(viewer, user):
    viewer.open("cells.ome.tif", plugin="napari")
    viewer.add_labels(HOLE.astype("u1"))
    user.inpaint()
    viewer.layers.selection.active = viewer.layers["cells.ome inpainted"]
    viewer.layers.save("out.ome.tif", selected=True, plugin="napari-inpaint")
    image = io.read(Path("out.ome.tif"))
    assert np.array_equal(image.pixels, inpaint(STACK, HOLE, channel_axis=1, along=0))
    assert image.metadata == io.read(Path("cells.ome.tif")).metadata
    assert record_of("out.ome.tif")["pixels_synthetic"] == 4 * HOLE.sum()


def test_one_channel_of_several_can_be_saved_from_the_menu(viewer, user):
    user.open("cells.ome.tif")
    viewer.add_labels(HOLE.astype("u1"), scale=(0.25, 0.25), units=("um", "um"))
    user.inpaint()
    layer = viewer.layers.selection.active = viewer.layers["cells RFP inpainted"]
    viewer.layers.save("one.ome.tif", selected=True, plugin="napari-inpaint")
    image, outline = viewer.open("one.ome.tif.inpaint.json", plugin=None)
    assert np.array_equal(image.data, layer.data)
    assert image.scale.tolist() == [2, 0.25, 0.25]
    assert np.array_equal(outline.data, [HOLE] * 4)


def test_layers_with_no_file_give_their_own_scale_and_names(viewer, user):
    place = {"scale": (30, 200, 200), "units": ("s", "nm", "nm"), "axis_labels": tuple("tyx")}
    viewer.add_image(STACK, channel_axis=1, name=NAMES, **place)
    user.panel.subject.new_mask(flat=True).data = HOLE.astype("u1")
    user.inpaint()
    user.save("out.ome.zarr")
    image = io.read(Path("out.ome.zarr"))
    metadata = image.metadata
    assert (metadata.axes, metadata.seconds, metadata.channel_names) == ("TCYX", 30, (*NAMES,))
    assert metadata.micrometres == {"X": 0.2, "Y": 0.2}
    assert np.array_equal(image.pixels, inpaint(STACK, HOLE, channel_axis=1, along=0))
    assert np.array_equal(
        viewer.open("out.ome.zarr.inpaint.json", plugin=None)[-1].data.compute(), [HOLE] * 4
    )


def test_a_layer_that_was_changed_is_saved_as_it_is(viewer, user):
    (layer,) = viewer.open("cells.ome.tif", plugin="napari")
    layer.data[0, 0, 0, 0] = 7
    viewer.add_labels(HOLE.astype("u1"))
    user.inpaint()
    user.save("out.ome.tif")
    assert "not the same image" in user.status
    image = io.read(Path("out.ome.tif"))
    assert np.array_equal(image.pixels, viewer.layers["cells.ome inpainted"].data)
    assert image.metadata.micrometres["X"] == 0.25


def test_a_loss_is_told_in_the_panel(viewer, user):
    viewer.add_image((IMAGE // 8).astype("u1"))
    viewer.add_labels(HOLE.astype("u1"))
    user.inpaint()
    user.save("out.jpg")
    assert "JPEG is a lossy format" in user.status


def test_a_scaled_fits_file_keeps_its_header(viewer, user):
    fits.writeto("sky.fits", IMAGE, fits.Header({"OBJECT": "M31"}))
    user.open("sky.fits")
    viewer.add_labels(HOLE.astype("u1"))
    user.inpaint()
    user.save("out.fits")
    pixels, header = fits.getdata("out.fits", header=True)
    assert (header["OBJECT"], header["BZERO"]) == ("M31", 32768)
    assert np.array_equal(pixels, inpaint(IMAGE, HOLE))


def test_the_record_beside_a_file_from_the_command_is_noticed(viewer, user):
    np.save("mask.npy", HOLE)
    assert run(["run", "cells.ome.tif", "mask.npy", "-o", "out.ome.tif"], None) == 0
    (layer,) = viewer.open("out.ome.tif", plugin=None)
    user.wait()
    assert f"{4 * HOLE.sum()} synthetic pixels" in user.status
    assert layer.scale.tolist() == [2, 1, 0.25, 0.25]
    user.show("changed pixels")
    assert np.array_equal(
        viewer.layers["out.ome synthetic"].data, np.broadcast_to(HOLE, STACK.shape)
    )
    assert get_reader("out.ome.tif") is None


def test_saved_settings_and_the_copied_call_reproduce_the_pixels(viewer, panel, user):
    stack, name, fill = np.stack([IMAGE, IMAGE[::-1], IMAGE]), 'it\'s "raw"\\', panel.fill
    viewer.add_image(stack, name=name, rgb=False)
    mask = viewer.add_labels(2 * HOLE.astype("u1"), name="mask")
    viewer.dims.set_point(0, 2)
    fill.method.setCurrentText("kriging")
    fill.scope.setCurrentText("this plane")
    fill.along.chosen = None
    fill.options.values = {"innovation": 0.5}
    for box, value in ((fill.grow, 1), (fill.seed, 7), (fill.label, 2)):
        box.setValue(value)
    user.inpaint()
    pixels = viewer.layers[f"{name} inpainted"].data
    assert (pixels != stack).any((1, 2)).tolist() == [False, False, True]
    assert np.array_equal(user.console(), pixels)
    assert "marked(" not in QApplication.clipboard().text()

    user.choose("Save settings", "s.json")
    np.save("in.npy", stack)
    np.save("mask.npy", 2 * HOLE)
    assert run(["run", "in.npy", "mask.npy", "-o", "out.npy", "--settings=s.json"], None) == 0
    assert np.array_equal(np.load("out.npy"), pixels)
    saved = fill.asked().saved()

    fill.method.setCurrentText("smooth")
    mask.data[OTHER] = 2
    user.inpaint()
    user.choose("Save settings", "part.json")
    assert "1 of the 2 holes" in user.status
    assert json.loads(Path("part.json").read_text())["leaves_out"] in user.status
    user.choose("Copy methods")
    assert "kriging (" in QApplication.clipboard().text()
    for file in ("part.json", "s.json"):
        user.choose("Load settings", file)
        assert user.status == f"Loaded {file}."
    assert fill.asked().saved() == saved


def test_a_layer_that_was_never_repaired_is_saved_with_no_record(viewer, tmp_path):
    (tmp_path / "own").mkdir()
    path = str(tmp_path / "own/x.npy")
    assert viewer.add_image(np.eye(5)).save(path) == [path]
    assert [path.name for path in (tmp_path / "own").iterdir()] == ["x.npy"]
    assert np.array_equal(np.load(tmp_path / "own/x.npy"), np.eye(5))
