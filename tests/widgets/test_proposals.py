"""Select, Teach, and the preview of halos, with the mouse and the keys."""

import dask.array as da
import numpy as np
import pytest
from damage import deepest, f1, planted
from fields import ball
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMessageBox
from scipy import ndimage as ndi
from window import CONTROL, PLAIN, SHIFT

from napari_inpaint import inpaint_stages, masks
from napari_inpaint.networks import weights

BEADS, BEAD_MASK = planted("beads")
LABELS = ndi.label(BEAD_MASK)[0]
THREE = np.isin(LABELS, (5, 15, 25))
ENTER, ESCAPE = Qt.Key.Key_Return, Qt.Key.Key_Escape


def taken_up(user, title):
    step = user.panel.steps[title]
    step.open()
    step.model.chosen = False
    user.click(step.tool)
    return step


def shown(tint, shape):
    mask = np.zeros(shape, bool)
    for patch in tint.patches:
        mask[*((np.argwhere(patch.cells) + 0.5) * patch.steps + patch.corner).astype(int).T] = True
    return mask


def test_clicks_propose_and_one_key_accepts_one_stroke(viewer, user):
    layer = viewer.add_image(np.array([BEADS.T, BEADS]), name="tilts", scale=(1, 2, 2))
    user.show_window()
    viewer.dims.set_point(0, 1)
    step = taken_up(user, "Select")
    one, other = (number == LABELS for number in (5, 15))
    user.drag(layer, deepest(one))
    user.drag(layer, deepest(other))
    assert f1(shown(step.tint, one.shape), one | other) > 0.95
    spot = step.tint.grab().toImage().pixelColor(user.on_screen(layer, deepest(one)))
    assert spot.red() > spot.blue() + 50
    user.drag(layer, deepest(other), button=Qt.MouseButton.RightButton)
    assert user.names == ["tilts"]
    user.key(ENTER, PLAIN)
    mask = viewer.layers["tilts mask"].data
    assert f1(mask[1] > 0, one) > 0.95
    assert not mask[0].any()
    assert not step.tint.patches

    centre = np.array(deepest(other))
    user.drag(layer, centre - 7, centre, centre + 7, modifiers=SHIFT)
    assert f1(shown(step.tint, one.shape), other) > 0.9
    user.key(ESCAPE, PLAIN)
    assert not step.tint.patches
    user.inpaint()
    record = viewer.layers["tilts inpainted"].metadata["napari_inpaint"]
    assert record["masks"] == [{"how": "selected", "model": "filters"}]
    user.key(Qt.Key.Key_Z, CONTROL)
    assert not mask.any()


def test_a_click_on_nothing_is_forgotten(viewer, user):
    image = np.zeros((300, 300))
    image[20:30, 20:30] = 1
    layer = viewer.add_image(image)
    user.show_window()
    step = taken_up(user, "Select")
    user.drag(layer, (200, 200))
    assert "Nothing stands out" in user.status
    user.drag(layer, (25, 25))
    assert np.array_equal(shown(step.tint, image.shape), image > 0)


def test_the_view_of_a_slide_is_selected_in_and_taught_by(viewer, user):
    image, mask = planted("ring")
    levels = [da.from_array(np.kron(image, np.ones((n, n), "u1")), 512) for n in (8, 4, 1)]
    layer = viewer.add_image(levels, name="slide", contrast_limits=(0, 255))
    user.show_window()
    taken_up(user, "Select")
    user.drag(layer, np.multiply(deepest(mask), 8))
    user.key(ENTER, PLAIN)
    labels = viewer.layers["slide mask"]
    assert f1(labels.data[4::8, 4::8] > 0, mask) > 0.9
    labels.data[:, 760:] = 0
    taken_up(user, "Teach")
    user.key(ENTER, PLAIN)
    assert f1(labels.data[4::8, 4::8] > 0, mask) > 0.9


def test_teaching_follows_the_slider_the_eraser_and_the_planes(viewer, user, tmp_path):
    other, wanted = planted("beads", 1)
    layer = viewer.add_image(np.array([BEADS, other]), name="tilts")
    user.show_window()
    viewer.dims.set_point(0, 0)
    step = taken_up(user, "Teach")
    assert "Mark a little" in user.status
    user.click(step.tool)
    labels = viewer.add_labels(np.array([THREE, 0 * THREE], "u1"), name="tilts mask")
    user.click(step.tool)
    usual = shown(step.tint, THREE.shape)
    assert f1(usual, BEAD_MASK) > 0.95
    step.threshold.setValue(95)
    assert shown(step.tint, THREE.shape).sum() < 0.8 * usual.sum()
    step.threshold.setValue(50)

    user.click(user.panel.subject.tools["erase"])
    labels.brush_size = 14
    before = step._model
    user.drag(layer, deepest(LABELS == 20))
    assert step._model is not before
    assert not shown(step.tint, THREE.shape)[LABELS == 20].any()
    user.key(Qt.Key.Key_Z, CONTROL)
    assert np.array_equal(shown(step.tint, THREE.shape), usual)
    user.key(Qt.Key.Key_Z, CONTROL | SHIFT)
    viewer.dims.set_point(0, 1)
    user.wait()
    assert f1(shown(step.tint, THREE.shape), wanted) > 0.85
    with user.answering(tmp_path / "beads.npz"):
        user.click(step.save_button)
    user.key(ENTER, PLAIN)
    assert not labels.data[0][LABELS == 20].any()
    assert np.array_equal(labels.data[1] > 0, masks.load(tmp_path / "beads.npz")(other))
    user.inpaint()
    notes = viewer.layers["tilts inpainted"].metadata["napari_inpaint"]["masks"]
    assert notes[0].items() >= {"how": "found", "finder": "taught", "model": "filters"}.items()


def test_a_mask_for_all_planes_teaches_by_the_one_on_screen(viewer, user):
    viewer.add_image(np.array([planted("beads", 1)[0], BEADS]))
    labels = viewer.add_labels(THREE.astype("u1"), name="mask")
    viewer.dims.set_point(0, 1)
    user.click(taken_up(user, "Teach").accept_button)
    assert f1(labels.data > 0, BEAD_MASK) > 0.95


def test_a_proposal_goes_with_its_image(viewer, user):
    viewer.add_image(BEADS.T)
    layer = viewer.add_image(BEADS)
    user.show_window()
    step = taken_up(user, "Select")
    user.drag(layer, deepest(THREE))
    viewer.layers.selection.active = viewer.layers[0]
    user.wait()
    assert not step.tint.patches
    assert not step.accept_button.isEnabled()


def test_what_was_taught_or_loaded_serves_the_next_image(viewer, user, tmp_path):
    viewer.add_image(BEADS, name="first")
    viewer.add_labels(THREE.astype("u1"), name="first mask")
    step = taken_up(user, "Teach")
    with user.answering(tmp_path / "beads.npz"):
        user.click(step.save_button)
    other, wanted = planted("beads", 1)
    viewer.add_image(other, name="second")
    user.click(step.tool)
    user.click(step.accept_button)
    assert f1(viewer.layers["second mask"].data > 0, wanted) > 0.95
    viewer.add_image(np.dstack([other] * 3), name="colours")
    with user.answering(tmp_path / "beads.npz"):
        user.click(step.load_button)
    assert "taught on 1 channel, and the image has 3" in user.status


@pytest.mark.parametrize("title", ["Select", "Teach"])
def test_no_network_is_downloaded_unasked(viewer, user, monkeypatch, title):
    monkeypatch.setattr(type(weights.SAM), "cached", lambda self: None)
    asked = []
    monkeypatch.setattr(QMessageBox, "exec", lambda box: asked.append(box.text()))
    layer = viewer.add_image(BEADS)
    viewer.add_labels(THREE.astype("u1"))
    user.show_window()
    step = user.panel.steps[title]
    step.open()
    step.model.chosen = True
    user.click(step.tool)
    user.drag(layer, deepest(THREE))
    assert len(asked) == 1
    assert "Apache-2.0" in asked[0]
    assert "nothing was done" in user.status


def test_halos_are_shown_before_they_are_filled(viewer, panel, user):
    shade = ndi.gaussian_filter(1.0 * ball((128, 128), (64, 64), 12), 3)
    image = np.random.default_rng(0).normal(200, 3, shade.shape) * (1 - shade)
    viewer.add_image(image, name="dust")
    viewer.add_labels((shade > 0.5).astype("u1"))
    user.wait()
    expected = inpaint_stages(image, shade > 0.5, grow="auto")
    assert expected.mask[shade > 0.03].all()
    assert np.array_equal(shown(panel.fill.halos.tint, shade.shape), expected.mask & (shade <= 0.5))
    user.inpaint()
    assert not panel.fill.halos.tint.patches
    assert np.array_equal(viewer.layers["dust inpainted"].data, expected.image)
    assert np.array_equal(user.console(), expected.image)
    assert viewer.layers["dust inpainted"].metadata["napari_inpaint"]["masks"] == [
        {"how": "painted"}
    ]
