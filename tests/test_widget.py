"""The installed plugin, in a real viewer."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from fields import ball, gaussian_field
from PIL import Image
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox
from skimage import data

from napari_inpaint import inpaint
from napari_inpaint.cli import run as run_command
from napari_inpaint.methods import METHODS
from napari_inpaint.methods.base import Step
from napari_inpaint.samples import SAMPLES

IMAGE = (1000 + 100 * gaussian_field((90, 100))).astype("u2")
HOLE = ball(IMAGE.shape, (40, 50), 6)
STAGES = ["cells kriging", "cells innovation", "cells uncertainty"]


@pytest.fixture
def painted(viewer, panel):
    viewer.add_image(IMAGE.copy(), name="cells")
    return viewer.add_labels(HOLE.astype("u1"), name="mask")


@pytest.fixture
def held(monkeypatch, qtbot, viewer, panel, painted):
    """Start a run that shows one stage and then waits for the returned event."""
    release, method = threading.Event(), METHODS["auto"]

    def slow(problem, options):
        assert threading.current_thread() is not threading.main_thread()
        yield Step(0.25, "kriging", problem.image)
        while not release.wait(0.005):
            yield Step(0.25, "kriging")
        return (yield from method.run(problem, options))

    monkeypatch.setitem(METHODS, "auto", replace(method, run=slow))
    panel.run_button.click()
    qtbot.waitUntil(lambda: "cells kriging" in viewer.layers, timeout=60_000)
    yield release
    release.set()


def names(viewer):
    return [layer.name for layer in viewer.layers]


def test_paint_click_and_get_layers(viewer, panel, run):
    look = {"colormap": "green", "gamma": 0.7, "contrast_limits": [800, 1300]}
    place = {"scale": (2, 0.5), "translate": (7, -3), "rotate": 20, "units": ("um", "um")}
    image = viewer.add_image(IMAGE.copy(), name="cells", axis_labels=("y", "x"), **look, **place)
    panel.new_mask.click()
    mask = viewer.layers["cells mask"]
    assert (mask.mode, viewer.layers.selection.active) == ("paint", mask)
    mask.brush_size = 9
    mask.paint((40, 50), 1)
    panel.seed.setValue(3)
    run()

    assert names(viewer) == ["cells", "cells mask", *STAGES, "cells synthetic", "cells inpainted"]
    result = viewer.layers[-1]
    assert np.array_equal(result.data, inpaint(IMAGE, mask.data, seed=3))
    assert np.array_equal(result.data != IMAGE, (result.data != IMAGE) & (mask.data > 0))
    assert np.array_equal(image.data, IMAGE)
    assert result.metadata["napari_inpaint"]["pixels_filled"] == mask.data.sum() > 0
    for name in ("colormap", "gamma", "contrast_limits", "units", "axis_labels"):
        assert getattr(result, name) == getattr(image, name)
    for layer in viewer.layers:
        np.testing.assert_allclose(layer.data_to_world((11, 29)), image.data_to_world((11, 29)))
    assert viewer.layers.selection.active is mask
    mask.paint((10, 10), 1)
    assert viewer.layers[-1] is mask


def test_a_second_run_updates_the_layers(viewer, panel, painted, run):
    run()
    layers, first = list(viewer.layers), viewer.layers[-1].data
    panel.seed.setValue(1)
    run()
    assert list(viewer.layers) == layers
    assert not np.array_equal(viewer.layers[-1].data, first)
    panel.show_stages.setChecked(False)
    run()
    assert names(viewer) == ["cells", "mask", "cells synthetic", "cells inpainted"]


def test_other_layers_are_never_overwritten(viewer, panel, painted, run):
    own = viewer.add_image(np.zeros((5, 5)), name="cells inpainted")
    run()
    kept = viewer.layers[-1]
    kept.name, pixels = "keep me", kept.data
    run()
    assert own.data.shape == (5, 5)
    assert kept.data is pixels
    assert viewer.layers[-1] is not kept


def test_every_control_reaches_the_fill(viewer, panel, painted, run):
    painted.data[5:8, 5:8] = 2
    source = viewer.add_labels((np.indices(IMAGE.shape)[1] > 30).astype("u1"))
    panel.source.layer = source
    panel.label.setValue(1)
    panel.grow.setValue(2)
    panel.method.setCurrentText("kriging")
    assert not panel.options.isExpanded()
    control = panel.options._forms["kriging"].innovation
    assert "best estimate" in control.tooltip
    control.value = 0.5
    run()
    expected = inpaint(IMAGE, HOLE, "kriging", source=source.data, grow=2, innovation=0.5)
    assert np.array_equal(viewer.layers["cells inpainted"].data, expected)


def test_transparent_pixels_teach_nothing(viewer, panel, run):
    rgba = np.full((90, 100, 4), 255, "u1")
    rgba[..., :3] = (IMAGE // 10)[..., None]
    rgba[:, 60:] = 0
    viewer.add_image(rgba, rgb=True, name="photo")
    viewer.add_labels(HOLE.astype("u1"))
    run()
    expected = inpaint(rgba, HOLE, channel_axis=-1, source=rgba[..., 3])
    assert np.array_equal(viewer.layers["photo inpainted"].data, expected)
    assert viewer.layers["photo inpainted"].rgb


def test_the_event_loop_runs_during_work_and_cancel_stops_it(qtbot, viewer, panel, held, finish):
    ticks, timer = [], QTimer()
    timer.timeout.connect(lambda: ticks.append(panel.bar.value()))
    timer.start(5)
    qtbot.waitUntil(lambda: len(ticks) > 10)
    timer.stop()
    assert ticks[-1] == 25
    assert not panel.run_button.isEnabled()
    panel.cancel_button.click()
    finish()
    assert panel.status.text() == "Cancelled."
    assert names(viewer) == ["cells", "mask"]


def test_a_runtime_error_is_one_sentence_and_the_panel_recovers(viewer, panel, painted, run):
    def broken(problem, options):
        yield Step(0, "kriging")
        raise RuntimeError("<b>cuFFT</b> error\nlong trace")

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(METHODS, "auto", replace(METHODS["auto"], run=broken))
        run()
    assert panel.status.text() == "It failed with RuntimeError: <b>cuFFT</b> error."
    assert panel.status.textFormat() == Qt.TextFormat.PlainText
    run()
    assert "cells inpainted" in viewer.layers


def test_painting_and_deleting_in_mid_run(viewer, painted, held, finish):
    painted.paint((10, 10), 1)
    viewer.layers.clear()
    held.set()
    finish()
    assert np.array_equal(viewer.layers["cells inpainted"].data, inpaint(IMAGE, HOLE, "kriging"))


def test_closing_the_panel_stops_the_worker(qtbot, viewer, panel, held):
    viewer.window.remove_dock_widget(panel)
    qtbot.waitUntil(lambda: all(t.name != "napari-inpaint" for t in threading.enumerate()))
    time.sleep(0.05)
    assert "cells inpainted" not in viewer.layers


def test_mistakes_are_explained(viewer, panel, run):
    def complaint():
        run()
        return panel.status.text()

    assert "no image" in complaint()
    viewer.add_image(IMAGE)
    assert "New mask" in complaint()
    panel.new_mask.click()
    assert "nothing painted" in complaint()
    panel.mask_layer.layer = viewer.add_labels(HOLE.astype("u1"), translate=(300, 0))
    assert "lies outside" in complaint()
    panel.mask_layer.layer = viewer.add_labels(np.ones(IMAGE.shape, "u1"))
    assert "covers all" in complaint()


@pytest.mark.parametrize("sample", SAMPLES)
def test_samples_open_and_fill(viewer, panel, run, sample):
    panel.show_stages.setChecked(False)
    image, mask = viewer.open_sample("napari-inpaint", sample)
    run()
    changed = np.atleast_3d(viewer.layers[f"{sample} inpainted"].data != image.data).any(-1)
    assert changed[mask.data > 0].mean() > 0.6
    assert not changed[mask.data == 0].any()


def choose(panel, title):
    next(
        action for action in panel.export.menu().actions() if action.text().startswith(title)
    ).trigger()


def test_saved_settings_and_the_copied_call_reproduce_the_pixels(
    viewer, panel, run, tmp_path, monkeypatch
):
    stack, name = np.stack([IMAGE, IMAGE[::-1], IMAGE]), 'it\'s "raw"\\'
    viewer.add_image(stack, name=name, rgb=False)
    viewer.add_labels(2 * HOLE.astype("u1"), name="mask")
    viewer.dims.set_point(0, 2)
    panel.method.setCurrentText("kriging")
    panel.scope.setCurrentText("this plane")
    panel.options.values = {"innovation": 0.5}
    for box, value in ((panel.grow, 1), (panel.seed, 7), (panel.label, 2)):
        box.setValue(value)
    run()
    pixels = viewer.layers[-1].data
    assert (pixels != stack).any((1, 2)).tolist() == [False, False, True]

    choose(panel, "Copy Python")
    console = {"viewer": viewer}
    exec(QApplication.clipboard().text(), console)
    assert np.array_equal(console["filled"], pixels)

    monkeypatch.chdir(tmp_path)
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: ("s.json", ""))
    choose(panel, "Save settings")
    np.save("in.npy", stack)
    np.save("mask.npy", 2 * HOLE)
    assert (
        run_command(["run", "in.npy", "mask.npy", "-o", "out.npy", "--settings=s.json"], None) == 0
    )
    assert np.array_equal(np.load("out.npy"), pixels)
    saved = panel.request()
    panel.method.setCurrentText("smooth")
    panel.grow.setValue(0)
    choose(panel, "Load settings")
    assert panel.request() == saved


def test_filling_a_result_again_accumulates(viewer, panel, painted, run):
    run()
    panel.image.layer = viewer.layers["cells inpainted"]
    painted.data = np.roll(painted.data, 5)
    run()
    both = HOLE | np.roll(HOLE, 5)
    assert np.array_equal(viewer.layers["cells inpainted synthetic"].data, both)
    choose(panel, "Copy methods")
    assert f"({both.sum()} pixels" in QApplication.clipboard().text()


def test_keys_run_and_flip_and_another_sample_differs(qtbot, viewer, panel, painted, finish):
    def press(key):
        qtbot.keyClick(
            viewer.window._qt_viewer.canvas.native, key, Qt.KeyboardModifier.ShiftModifier
        )

    press(Qt.Key.Key_I)
    finish()
    result = viewer.layers["cells inpainted"]
    for visible in (False, True):
        press(Qt.Key.Key_B)
        assert result.visible == visible
    panel.another.click()
    finish()
    assert np.array_equal(result.data, inpaint(IMAGE, HOLE, seed=1))


def test_live_mode_follows_strokes_undo_and_redo(qtbot, viewer, panel, painted):
    def settles():
        def is_current():
            result = viewer.layers[-1]
            return not panel.busy and np.array_equal(result.data, expected)

        expected = inpaint(IMAGE, painted.data)
        qtbot.waitUntil(is_current, timeout=30_000)
        assert np.array_equal(viewer.layers["cells synthetic"].data, painted.data)

    panel.live.setChecked(True)
    settles()
    for change in (lambda: painted.paint((80, 10), 1), painted.undo, painted.redo):
        change()
        settles()


def test_weights_are_offered_and_borrowed_pictures_shown(
    viewer, panel, run, vgg_file, tmp_path, monkeypatch
):
    picture, asked = data.camera()[100:190, 200:300], []
    Image.fromarray(picture).save(tmp_path / "<b>print.png")
    viewer.add_image(picture)
    viewer.add_labels(ball(IMAGE.shape, (40, 50), 12).astype("u1"))
    panel.method.setCurrentText("style_aware")
    panel.options.values = {"collection": str(tmp_path), "terms": "baseline"}

    def answer(question):
        asked.append([button.text() for button in question.buttons()])
        next(
            b for b in question.buttons() if ("Cancel", "Choose")[len(asked) - 1] in b.text()
        ).click()

    monkeypatch.setattr(QMessageBox, "exec", answer)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (vgg_file, ""))
    run()
    assert "needs VGG weights" in panel.status.text()
    assert "Download (548 MB)" in asked[0]
    run()
    assert "&lt;b&gt;print.png" in panel.donors.item(0).toolTip()


def test_found_damage_can_be_undone_and_a_compared_method_picked(qtbot, viewer, panel):
    image = IMAGE.copy()
    image[30] = 0
    viewer.add_image(image, name="cells")
    _, finder = viewer.window.add_plugin_dock_widget("napari-inpaint", "Find damage")
    finder.finder.setCurrentText("scan lines")
    finder.run_button.click()
    qtbot.waitUntil(finder.run_button.isEnabled, timeout=30_000)
    mask = viewer.layers["cells mask"]
    assert np.array_equal(mask.data, image == 0)
    mask.undo()
    assert not mask.data.any()
    mask.redo()

    _, table = viewer.window.add_plugin_dock_widget("napari-inpaint", "Compare methods")
    table.run_button.click()
    qtbot.waitUntil(table.run_button.isEnabled, timeout=60_000)
    assert table.table.item(3, 0).text() == "smooth"
    assert not table.table.item(3, 0).icon().isNull()
    table.table.cellClicked.emit(3, 0)
    assert panel.method.currentText() == "smooth"
