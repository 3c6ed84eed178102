"""The installed plugin, in a real viewer."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from fields import ball, gaussian_field
from npe2 import PluginManifest
from qtpy.QtCore import Qt, QTimer

from napari_inpaint import inpaint
from napari_inpaint.methods import METHODS
from napari_inpaint.methods.base import Step
from napari_inpaint.samples import SAMPLES

IMAGE = (1000 + 100 * gaussian_field((90, 100))).astype("u2")
HOLE = ball(IMAGE.shape, (40, 50), 6)
STAGES = ["cells kriging", "cells innovation", "cells uncertainty"]


@pytest.fixture
def viewer(make_napari_viewer):
    return make_napari_viewer()


@pytest.fixture
def panel(viewer, npe2pm):
    npe2pm.register(PluginManifest.from_distribution("napari-inpaint"))
    return viewer.window.add_plugin_dock_widget("napari-inpaint", "Inpaint")[1]


@pytest.fixture
def painted(viewer, panel):
    viewer.add_image(IMAGE.copy(), name="cells")
    return viewer.add_labels(HOLE.astype("u1"), name="mask")


@pytest.fixture
def finish(qtbot, panel):
    return lambda: qtbot.waitUntil(panel.run_button.isEnabled, timeout=120_000)


@pytest.fixture
def run(qtbot, panel, finish):
    def click_and_wait():
        qtbot.mouseClick(panel.run_button, Qt.MouseButton.LeftButton)
        finish()

    return click_and_wait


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

    assert names(viewer) == ["cells", "cells mask", *STAGES, "cells inpainted"]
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
    assert names(viewer) == ["cells", "mask", "cells inpainted"]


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
    assert np.array_equal(viewer.layers["cells inpainted"].data, inpaint(IMAGE, HOLE))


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
    panel.mask_layer.layer = viewer.add_labels(np.ones((4, 4), "u1"))
    assert "(4, 4)" in complaint()
    panel.mask_layer.layer = viewer.add_labels(HOLE.astype("u1"), translate=(3, 0))
    assert "does not line up" in complaint()
    panel.mask_layer.layer = viewer.add_labels(np.ones(IMAGE.shape, "u1"))
    assert "covers all" in complaint()


@pytest.mark.parametrize("sample", SAMPLES)
def test_samples_open_and_fill(viewer, panel, run, sample):
    image, mask = viewer.open_sample("napari-inpaint", sample)
    run()
    changed = np.atleast_3d(viewer.layers[f"{sample} inpainted"].data != image.data).any(-1)
    assert changed[mask.data > 0].mean() > 0.6
    assert not changed[mask.data == 0].any()
