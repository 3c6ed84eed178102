"""Filling through the installed panel, in a real viewer."""

import gc
import threading
import weakref
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from fields import ball
from napari.layers import Labels
from napari.utils._proxies import PublicOnlyProxy
from PIL import Image
from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import QApplication, QMessageBox
from skimage import data
from window import HOLE, IMAGE, OTHER, User, pause, wait_until

from napari_inpaint import inpaint
from napari_inpaint._util.progress import Step
from napari_inpaint.methods import METHODS
from napari_inpaint.samples import SAMPLES, load_stack
from napari_inpaint.widgets.layers.napari_internals import (
    canvas_of,
    insert_unselected,
    painted_box,
    unwrapped,
)
from napari_inpaint.widgets.qt import preload

pytestmark = pytest.mark.slow


@pytest.fixture
def hold(monkeypatch, viewer, panel):
    """Give a way to start a run that shows the stage coarse, and waits for the returned event."""
    release, method = threading.Event(), METHODS["auto"]

    def slow(problem, options):
        assert threading.current_thread() is not threading.main_thread()
        while not release.wait(0.005):
            yield Step(0.25, "coarse", problem.image)
        return (yield from method.run(problem, options))

    def start():
        monkeypatch.setitem(METHODS, "auto", replace(method, run=slow))
        panel.fill.run_button.click()
        wait_until(
            lambda: "cells coarse" in viewer.layers and viewer.layers["cells coarse"].visible
        )
        return release

    yield start
    release.set()


def test_paint_click_and_get_layers(viewer, panel, user):
    look = {"colormap": "green", "gamma": 0.7, "contrast_limits": [800, 1300]}
    place = {"scale": (2, 0.5), "translate": (7, -3), "rotate": 20, "units": ("um", "um")}
    image = viewer.add_image(IMAGE.copy(), name="cells", axis_labels=("y", "x"), **look, **place)
    user.click(panel.subject.tools["paint"])
    mask = viewer.layers["cells mask"]
    assert (mask.mode, viewer.layers.selection.active) == ("paint", mask)
    panel.subject.brush_size.setValue(9)
    assert mask.brush_size == 9
    mask.paint((40, 50), 1)
    panel.fill.seed.setValue(3)
    user.inpaint()

    assert user.names == ["cells", "cells kriging", "cells inpainted", "cells mask"]
    assert user.seen == ["cells inpainted", "cells mask"]
    assert "1 hole" in user.status
    assert "with kriging" in user.status
    result = viewer.layers["cells inpainted"]
    assert np.array_equal(result.data, inpaint(IMAGE, mask.data, seed=3))
    assert np.array_equal(image.data, IMAGE)
    assert result.metadata["napari_inpaint"]["pixels_filled"] == mask.data.sum() > 0
    for name in ("colormap", "gamma", "contrast_limits", "units", "axis_labels"):
        assert getattr(result, name) == getattr(image, name)
    for layer in viewer.layers:
        np.testing.assert_allclose(layer.data_to_world((11, 29)), image.data_to_world((11, 29)))
    assert (mask.mode, viewer.layers.selection.active) == ("paint", mask)


def test_other_layers_are_never_overwritten(viewer, painted, user):
    own = viewer.add_image(np.zeros((5, 5)), name="cells inpainted")
    viewer.layers.selection.active = painted
    user.inpaint()
    assert not own.data.any()
    assert np.array_equal(viewer.layers["cells inpainted [1]"].data, inpaint(IMAGE, HOLE))


def test_every_control_reaches_the_fill(viewer, panel, painted, user):
    painted.data[5:8, 5:8] = 2
    source = viewer.add_labels((np.indices(IMAGE.shape)[1] > 30).astype("u1"))
    panel.fill.source.chosen = source
    panel.fill.label.setValue(1)
    panel.fill.grow.setValue(2)
    panel.fill.method.setCurrentText("kriging")
    assert not panel.fill.options_fold.isExpanded()
    control = panel.fill.options.controls["innovation"]
    assert "best estimate" in control.tooltip
    control.value = 0.5
    user.inpaint()
    expected = inpaint(IMAGE, painted.data, "kriging", source=source.data, grow=2, innovation=0.5)
    expected[:12, :12] = IMAGE[:12, :12]
    assert np.array_equal(viewer.layers["cells inpainted"].data, expected)
    assert "grow 2, innovation 0.5" in panel.holes.words.text()


def test_unset_options_say_what_they_mean(panel):
    panel.fill.method.setCurrentText("style_aware")
    controls = panel.fill.options.controls
    assert controls["iterations"].native.text() == "as the preset"
    assert controls["collection"].line_edit.native.placeholderText() == "this image"


def test_transparent_pixels_teach_nothing(viewer, user):
    rgba = np.full((90, 100, 4), 255, "u1")
    rgba[..., :3] = (IMAGE // 10)[..., None]
    rgba[:, 60:] = 0
    viewer.add_image(rgba, rgb=True, name="photo")
    viewer.add_labels(HOLE.astype("u1"))
    user.inpaint()
    expected = inpaint(rgba, HOLE, channel_axis=-1, source=rgba[..., 3])
    assert np.array_equal(viewer.layers["photo inpainted"].data, expected)
    assert viewer.layers["photo inpainted"].rgb
    assert np.array_equal(user.console(), expected)


def test_the_event_loop_runs_during_work_and_cancel_loses_nothing(
    viewer, panel, painted, user, hold
):
    user.inpaint()
    before, stage = (user.names, user.seen), np.array(viewer.layers["cells kriging"].data)
    hold()
    ticks, timer = [], QTimer()
    timer.timeout.connect(lambda: ticks.append(panel.work.bar.value()))
    timer.start(5)
    wait_until(lambda: len(ticks) > 10)
    timer.stop()
    assert ticks[-1] == 25
    assert not panel.fill.run_button.isEnabled()
    panel.work.cancel_button.click()
    user.wait()
    assert user.status == "Cancelled."
    assert (user.names, user.seen) == before
    assert np.array_equal(viewer.layers["cells kriging"].data, stage)


def test_a_runtime_error_is_one_sentence_and_the_panel_recovers(viewer, panel, painted, user):
    def broken(problem, options):
        yield Step(0, "kriging")
        raise RuntimeError("<b>cuFFT</b> error\nlong trace")

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(METHODS, "auto", replace(METHODS["auto"], run=broken))
        user.inpaint()
    assert user.status == "It failed with RuntimeError: <b>cuFFT</b> error."
    assert panel.work.status.textFormat() == Qt.TextFormat.PlainText
    user.inpaint()
    assert "cells inpainted" in viewer.layers


def test_painting_and_deleting_in_mid_run(viewer, painted, user, hold):
    release = hold()
    painted.paint((10, 10), 1)
    viewer.layers.clear()
    release.set()
    user.wait()
    assert np.array_equal(viewer.layers["cells inpainted"].data, inpaint(IMAGE, HOLE, "kriging"))


def test_closing_the_panel_stops_the_worker(viewer, panel, painted, hold):
    hold()
    viewer.window.remove_dock_widget(panel)
    wait_until(lambda: all(thread.name != "napari-inpaint" for thread in threading.enumerate()))
    pause(0.05)
    assert [layer.name for layer in viewer.layers if layer.visible] == ["cells", "mask"]


def test_a_closed_panel_is_collected_and_the_repair_stays(viewer, plugin):
    viewer.add_image(IMAGE, name="cells")
    mask, panels = viewer.add_labels(HOLE.astype("u1")), []
    callbacks = list(viewer.mouse_drag_callbacks)
    for count, hole in enumerate((HOLE, OTHER), 1):
        mask.data[hole] = 1
        panel = viewer.window.add_plugin_dock_widget("napari-inpaint", "Inpaint")[1]
        User(viewer, panel).inpaint()
        assert len(viewer.layers["cells inpainted"].metadata["napari_inpaint"]["holes"]) == count
        viewer.window.remove_dock_widget(panel)
        panels.append(weakref.ref(panel))
        del panel
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    assert [panel() for panel in panels] == [None, None]
    assert (viewer.keymap, mask.keymap, viewer.mouse_drag_callbacks) == ({}, {}, callbacks)


def test_the_menu_entries_open_their_step_of_one_panel(viewer, panel, painted, user):
    for entry, step in (
        ("Find damage", "Find"),
        ("Compare methods", "Compare"),
        ("Inpaint", "Fill"),
    ):
        assert viewer.window.add_plugin_dock_widget("napari-inpaint", entry)[1] is panel
        assert panel.tabs.tabText(panel.tabs.currentIndex()) == step
        assert len(viewer.window.dock_widgets) == 1
    user.inpaint()
    assert "cells inpainted" in viewer.layers


def test_torch_is_loaded_when_the_panel_opens(panel, monkeypatch):
    loaded = threading.Event()
    monkeypatch.setattr(preload, "_THREAD", threading.Thread(target=loaded.set))
    wait_until(loaded.is_set, 10)
    assert all(map(find_spec, (f"napari_inpaint.{name}" for name in preload.MODULES)))


def test_mistakes_are_explained(viewer, panel, user):
    def complaint():
        user.inpaint()
        return user.status

    assert "no image" in complaint()
    viewer.add_image(IMAGE)
    assert "press Brush" in complaint()
    user.click(panel.subject.new_button)
    assert "nothing painted" in complaint()
    panel.subject.mask_layer.chosen = viewer.add_labels(HOLE.astype("u1"), translate=(300, 0))
    assert "lies outside" in complaint()
    panel.subject.mask_layer.chosen = viewer.add_labels(np.ones(IMAGE.shape, "u1"))
    assert "covers all" in complaint()
    panel.fill.label.setValue(7)
    assert "no label 7" in complaint()


@pytest.mark.parametrize("sample", SAMPLES)
def test_samples_open_and_fill(viewer, user, sample):
    image, mask = viewer.open_sample("napari-inpaint", sample)
    user.inpaint()
    changed = np.atleast_3d(viewer.layers[f"{sample} inpainted"].data != image.data).any(-1)
    assert changed[mask.data > 0].mean() > 0.6
    assert not changed[mask.data == 0].any()
    added = {name.split()[-1] for name in user.names} - {sample, "mask"}
    assert {"inpainted", "kriging"} <= added <= {"inpainted", "kriging", "coarse", "fine"}


def test_the_sample_stack_is_one_calibrated_image(viewer, panel, user):
    layers, sample = viewer.open_sample("napari-inpaint", "stack"), load_stack()
    panel.subject.new_mask().data = sample.labels
    user.inpaint()
    results = np.stack([viewer.layers[f"{layer.name} inpainted"].data for layer in layers], -1)
    expected = inpaint(sample.image, sample.labels, channel_axis=-1, along=0, grow="auto")
    assert np.array_equal(results, expected)
    assert panel.holes.title.text() == "3 holes"


def test_the_panel_follows_the_active_layer_and_offers_its_own_mask(viewer, panel, painted, user):
    user.inpaint()
    second = viewer.add_image(IMAGE[::-1], name="second")
    assert (panel.subject.image.chosen, panel.subject.mask_layer.chosen) == (second, None)
    user.click(panel.subject.tools["paint"])
    assert panel.subject.mask_layer.chosen is viewer.layers["second mask"]
    for name in ("cells inpainted", "second mask", "mask", "second"):
        viewer.layers.selection.active = viewer.layers[name]
        own = ("second", "second mask") if "second" in name else ("cells", "mask")
        assert (panel.subject.image.currentText(), panel.subject.mask_layer.currentText()) == own


def test_weights_are_offered_and_borrowed_pictures_shown(
    viewer, panel, user, vgg_file, tmp_path, monkeypatch
):
    picture, asked = data.camera()[100:190, 200:300], []
    Image.fromarray(picture).save(tmp_path / "<b>print.png")
    mask = ball(IMAGE.shape, (40, 50), 12)
    viewer.add_image(picture * ~mask)
    viewer.add_labels(mask.astype("u1"))
    panel.fill.method.setCurrentText("style_aware")
    panel.fill.options.values = {"collection": str(tmp_path), "terms": "baseline"}

    def answer(question):
        assert "Cancel" in question.defaultButton().text()
        asked.append([button.text() for button in question.buttons()])
        wanted = ("Cancel", "Choose")[len(asked) - 1]
        next(button for button in question.buttons() if wanted in button.text()).click()

    monkeypatch.setattr(QMessageBox, "exec", answer)
    user.inpaint()
    assert "needs the VGG-19 weights" in user.status
    assert "Download (548 MB)" in asked[0]
    with user.answering(vgg_file):
        user.inpaint()
    assert "&lt;b&gt;print.png" in panel.fill.donors.item(0).toolTip()


def test_found_damage_goes_into_the_current_mask_and_is_ringed(viewer, panel, user):
    image = IMAGE.copy()
    image[30, 40] = 9000
    viewer.add_image(image, name="cells")
    user.click(panel.subject.new_button)
    mask = viewer.layers["cells mask"]
    panel.steps["Find"].finder.setCurrentText("hot pixels")
    user.click(panel.steps["Find"].run_button)
    assert np.array_equal(mask.data, image == 9000)
    assert user.status.startswith("Added 1 pixel to")
    assert len(panel.rings.on_screen()) == 1
    user.click(panel.undo)
    assert not mask.data.any()
    user.click(panel.redo)
    user.inpaint()
    assert viewer.layers["cells inpainted"].data.max() < 2000
    assert len(panel.rings.on_screen()) == 0


def test_a_compared_method_can_be_picked(panel, painted, user):
    panel.steps["Compare"].open()
    user.click(panel.steps["Compare"].run_button)
    table = panel.steps["Compare"].table
    assert table.item(3, 0).text() == "smooth"
    assert not table.item(3, 0).icon().isNull()
    table.cellClicked.emit(3, 0)
    assert panel.fill.method.currentText() == "smooth"
    assert panel.tabs.currentWidget() is panel.fill


def test_what_is_taken_from_naparis_insides(viewer, painted):
    assert unwrapped(PublicOnlyProxy(viewer)) is viewer
    assert canvas_of(viewer).inherits("QOpenGLWidget")
    insert_unselected(viewer, 0, Labels(HOLE))
    assert viewer.layers.selection.active is painted
    boxes = []
    painted.events.paint.connect(lambda event: boxes.append(painted_box(event, IMAGE.shape)))
    painted.brush_size = 3
    painted.paint((10, 20), 1)
    painted.data_setitem((np.array([3, 5]), np.array([9, 7])), 2)
    assert boxes == [np.s_[9:12, 19:22], np.s_[3:6, 7:10]]
