"""The two magicgui widgets."""

import threading

import numpy as np
import pytest
import tifffile
from fields import ball
from magicgui import magicgui
from skimage import data
from window import HOLE, IMAGE, wait_until

from napari_inpaint import inpaint, inpaint_stages
from napari_inpaint.engine.batch import Batch

INPAINT = "Image math > Inpaint under labels"
FIND = "Segmentation / binarization > Mark damage"


@pytest.fixture
def widget_of(viewer, plugin):
    return lambda title: viewer.window.add_plugin_dock_widget("napari-inpaint", title)[1]


def called(widget):
    future = widget()
    wait_until(future.done)
    wait_until(lambda: not widget.extras.value.work.busy)
    return future.result()


def test_a_fill_and_its_stages_become_layers_from_a_worker(viewer, widget_of, monkeypatch):
    image = data.immunohistochemistry()[:128, :128]
    hole = ball((128, 128), (64, 64), 14)
    widget = widget_of(INPAINT)
    viewer.add_image(image, name="slide", scale=(2, 2))
    viewer.add_labels(hole[::2, ::2].astype("u1"), scale=(4, 4), translate=(1, 1))
    threads, fill = set(), Batch.fill
    monkeypatch.setattr(
        Batch, "fill", lambda *a: (threads.add(threading.current_thread()), fill(*a))[1]
    )
    widget.method.value = "texto"
    widget.seed.value = 3
    called(widget)
    assert threads
    assert threading.main_thread() not in threads
    mask = hole[::2, ::2].repeat(2, 0).repeat(2, 1)
    expected = inpaint_stages(image, mask, "texto", channel_axis=-1, seed=3)
    layer = viewer.layers["slide inpainted"]
    assert np.array_equal(layer.data, expected.image)
    assert (layer.rgb, tuple(layer.scale)) == (True, (2, 2))
    assert layer.metadata["napari_inpaint"]["pixels_synthetic"] == mask.sum()
    for stage in ("kriging", "coarse", "fine"):
        own = np.asarray(expected.stages[stage]).clip(0, 255)
        assert np.abs(viewer.layers[f"slide {stage}"].data - own).max() <= 0.5


def test_options_come_from_the_form_and_a_failure_is_a_sentence(viewer, widget_of):
    widget = widget_of(INPAINT)
    viewer.add_image(IMAGE, name="cells")
    mask = viewer.add_labels(np.zeros(IMAGE.shape, "u1"))
    assert called(widget) == []
    assert "nothing painted" in widget.extras.value.work.status.text()
    mask.data = HOLE.astype("u1")
    widget.method.value = "kriging"
    widget.extras.value.form.values = {"innovation": 0}
    assert np.array_equal(called(widget)[-1][0], inpaint(IMAGE, HOLE, "kriging", innovation=0))


def test_damage_becomes_labels(viewer, widget_of):
    image = IMAGE.copy()
    image[20, 30] = 9000
    widget = widget_of(FIND)
    viewer.add_image(image, name="cells", translate=(5, 5))
    widget.finder.value = "saturated"
    widget.extras.value.form.values = {"level": 8000}
    called(widget)
    layer = viewer.layers["cells saturated mask"]
    assert (np.argwhere(layer.data).tolist(), tuple(layer.translate)) == ([[20, 30]], (5, 5))


def test_arrays_give_arrays_as_napari_assistant_needs(widget_of):
    image = IMAGE.copy()
    image[20, 30] = 9000
    labels = widget_of(FIND)._function(image, "")
    assert np.argwhere(labels).tolist() == [[20, 30]]
    filled = widget_of(INPAINT)._function(image, labels, "", 1, 1)
    assert np.array_equal(filled, inpaint(image, labels, grow=1, seed=1))


def test_magicgui_takes_the_public_function(qtbot):
    widget = magicgui(inpaint, image={"bind": IMAGE}, mask={"bind": HOLE})
    qtbot.addWidget(widget.native)
    widget.seed.value = 2
    assert np.array_equal(widget(), inpaint(IMAGE, HOLE, seed=2))


def test_no_layer_is_overwritten_and_the_files_no_data_is_no_evidence(viewer, widget_of, tmp_path):
    widget = widget_of(INPAINT)
    assert called(widget) == []
    assert "There is no image" in widget.extras.value.work.status.text()
    image = np.where(np.roll(HOLE, 12, 1), 9, IMAGE).astype("u2")
    tifffile.imwrite(tmp_path / "a.tif", image, extratags=[(42113, "s", 0, "9", True)])
    viewer.open(tmp_path / "a.tif", plugin="napari")
    viewer.add_labels(HOLE.astype("u1"))
    mine = viewer.add_image(IMAGE, name="a kriging")
    called(widget)
    assert mine.data is IMAGE
    assert np.array_equal(viewer.layers["a inpainted [1]"].data, inpaint(image, HOLE, nodata=9))
