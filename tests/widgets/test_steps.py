"""Working step by step: accumulating, live mode, undo, and what is shown."""

import copy
import json

import numpy as np
import pytest
from fields import ball
from qtpy.QtCore import Qt
from window import CONTROL, HOLE, IMAGE, OTHER, SHIFT

from napari_inpaint import inpaint, inpaint_stages
from napari_inpaint.widgets.layers.inputs import camera_of

pytestmark = pytest.mark.slow


def result(viewer):
    return viewer.layers["cells inpainted"].data


def paint(layer, where, label=1):
    layer.data_setitem(np.nonzero(where), label)


def test_live_mode_fills_each_stroke_with_the_settings_of_its_time(viewer, panel, painted, user):
    panel.fill.live.setChecked(True)
    user.wait()
    first = result(viewer).copy()
    assert np.array_equal(first, inpaint(IMAGE, HOLE))
    panel.fill.method.setCurrentText("smooth")
    paint(painted, OTHER)
    user.wait()
    both = np.where(OTHER, inpaint(IMAGE, HOLE | OTHER, "smooth"), first)
    assert np.array_equal(result(viewer), both)
    holes = viewer.layers["cells inpainted"].metadata["napari_inpaint"]["holes"]
    assert [hole["settings"]["method"] for hole in holes] == ["auto", "smooth"]
    assert np.array_equal(user.console(), both)
    paint(painted, HOLE, 0)
    user.wait()
    assert np.array_equal(result(viewer), np.where(OTHER, both, IMAGE))
    for pixels, marks in ((both, HOLE | OTHER), (first, HOLE), (IMAGE, HOLE)):
        user.click(panel.undo)
        assert np.array_equal(result(viewer), pixels)
        assert np.array_equal(painted.data, marks)


@pytest.mark.parametrize("active", ["mask", "cells inpainted"])
def test_the_keys(viewer, painted, user, active):
    user.key(Qt.Key.Key_I, SHIFT)
    first = result(viewer).copy()
    paint(painted, OTHER)
    user.key(Qt.Key.Key_I, SHIFT)
    both, viewer.layers.selection.active = result(viewer).copy(), viewer.layers[active]
    user.key(Qt.Key.Key_Z, CONTROL)
    assert np.array_equal(result(viewer), first)
    assert np.array_equal(painted.data, HOLE)
    user.key(Qt.Key.Key_Z, CONTROL | SHIFT)
    assert np.array_equal(result(viewer), both)
    assert np.array_equal(painted.data, HOLE | OTHER)
    for seen in ("cells", "cells inpainted"):
        user.key(Qt.Key.Key_B, SHIFT)
        assert user.seen == [seen, "mask"]


def test_a_renamed_layer_never_changes_again(viewer, panel, painted, user):
    panel.fill.live.setChecked(True)
    user.wait()
    kept = [viewer.layers[f"cells {role}"] for role in ("inpainted", "kriging")]
    for number, layer in enumerate(kept):
        layer.name = f"keep {number}"
    before = [np.array(layer.data) for layer in kept]
    record = copy.deepcopy(kept[0].metadata["napari_inpaint"])
    paint(painted, OTHER)
    user.wait()
    assert (result(viewer) != IMAGE)[OTHER].any()
    assert user.names.index("cells inpainted") > user.names.index("keep 0")
    for _ in range(2):
        user.click(panel.undo)
    assert all(map(np.array_equal, [layer.data for layer in kept], before))
    assert kept[0].metadata["napari_inpaint"] == record


def test_a_kept_layer_can_be_repaired_further(viewer, panel, painted, user):
    user.inpaint()
    kept = viewer.layers["cells inpainted"]
    kept.name = "kept"
    panel.subject.image.chosen = kept
    user.click(panel.subject.tools["paint"])
    paint(viewer.layers["kept mask"], OTHER)
    user.inpaint()
    user.show("changed pixels")
    assert np.array_equal(viewer.layers["kept synthetic"].data, HOLE | OTHER)


def test_step_redraw_refill_and_restore(viewer, panel, painted, user):
    paint(painted, OTHER)
    user.inpaint()
    first = result(viewer).copy()
    user.click(panel.holes.previous)
    assert panel.holes.title.text() == "Hole 2 of 2"
    assert camera_of(viewer).center[1:] == (75, 15)
    user.click(panel.fill.another)
    assert np.array_equal(
        result(viewer), np.where(OTHER, inpaint(IMAGE, painted.data, seed=1), first)
    )
    assert "seed 1" in panel.holes.words.text()
    panel.fill.method.setCurrentText("smooth")
    user.inpaint()
    smooth = np.where(OTHER, inpaint(IMAGE, painted.data, "smooth"), first)
    assert np.array_equal(result(viewer), smooth)
    user.click(panel.holes.next)
    user.click(panel.holes.restore)
    assert np.array_equal(result(viewer), np.where(HOLE, IMAGE, smooth))
    assert np.array_equal(painted.data, OTHER)
    user.click(panel.undo)
    assert np.array_equal(result(viewer), smooth)
    assert np.array_equal(painted.data, HOLE | OTHER)


def test_shapes_stay_on_top_and_are_undone_and_restored(viewer, panel, user):
    viewer.add_image(IMAGE, name="cells")
    shapes = viewer.add_shapes([np.array([[10, 10], [16, 18]])], shape_type="rectangle")
    user.inpaint()
    first = result(viewer).copy()
    shapes.add_rectangles([np.array([[60, 60], [66, 68]])])
    user.inpaint()
    assert user.seen == ["cells inpainted", "Shapes"]
    user.click(panel.undo)
    assert (len(shapes.data), np.array_equal(result(viewer), first)) == (1, True)
    user.click(panel.redo)
    assert (len(shapes.data), np.array_equal(result(viewer), first)) == (2, False)
    user.click(panel.holes.restore)
    assert (len(shapes.data), np.array_equal(result(viewer), first)) == (1, True)


def test_show_flips_between_layers_and_adds_them_when_asked(viewer, painted, user):
    user.inpaint()
    stages = inpaint_stages(IMAGE, HOLE).stages
    for title, seen in {
        "original": ["cells", "mask"],
        "kriging": ["cells kriging", "mask"],
        "uncertainty": ["cells inpainted", "cells uncertainty", "mask"],
        "changed pixels": ["cells inpainted", "mask", "cells synthetic"],
        "result": ["cells inpainted", "mask"],
    }.items():
        user.show(title)
        assert user.seen == seen
        assert viewer.layers.selection.active is painted
    for name in ("kriging", "uncertainty"):
        assert np.array_equal(viewer.layers[f"cells {name}"].data, stages[name])
    assert viewer.layers["cells uncertainty"].contrast_limits == [0, np.max(stages["uncertainty"])]
    viewer.layers["cells kriging"].visible = True
    user.wait()
    assert (user.seen, user.panel.shown.currentText()) == (["cells kriging", "mask"], "kriging")


def test_the_uncertainty_of_colours_is_one_channel(viewer, user):
    image = np.dstack([IMAGE // 8, IMAGE // 10, IMAGE.T[:90, :1] + 0 * IMAGE]).astype("u1")
    viewer.add_image(image, name="cells")
    viewer.add_labels(HOLE.astype("u1"))
    user.inpaint()
    user.show("uncertainty")
    layer, spread = viewer.layers["cells uncertainty"], inpaint_stages(image, HOLE, channel_axis=-1)
    expected = np.sqrt(np.square(np.asarray(spread.stages["uncertainty"])).mean(-1))
    np.testing.assert_allclose(layer.data, expected, rtol=1e-5)
    assert not layer.rgb
    assert user.panel.legend.high.text() == f"{expected.max():.3g}"


def test_display_settings_survive_a_run(viewer, painted, user):
    user.inpaint()
    layer = viewer.layers["cells inpainted"]
    layer.contrast_limits, layer.colormap, painted.contour = (900, 1100), "magma", 0
    paint(painted, ball(IMAGE.shape, (20, 80), 3))
    user.inpaint()
    user.show("original")
    for one in (layer, viewer.layers["cells"]):
        assert (one.contrast_limits, one.colormap.name) == ([900, 1100], "magma")
    assert painted.contour == 0


def test_deleting_the_result_uncovers_the_original_and_loses_no_fill(viewer, painted, user):
    user.inpaint()
    viewer.layers.remove("cells inpainted")
    user.wait()
    assert user.seen == ["cells", "mask"]
    paint(painted, OTHER)
    user.inpaint()
    assert np.array_equal(result(viewer) != IMAGE, (result(viewer) != IMAGE) & (HOLE | OTHER))
    assert np.array_equal(result(viewer)[HOLE], inpaint(IMAGE, HOLE)[HOLE])


def test_the_brush_spares_a_segmentation(viewer, panel, user):
    viewer.add_image(IMAGE, name="cells")
    cells = viewer.add_labels(3 * HOLE.astype("u1"), name="my cells")
    user.click(panel.subject.tools["paint"])
    paint(viewer.layers["cells mask"], OTHER)
    viewer.layers.selection.active = cells
    user.inpaint()
    assert np.array_equal(result(viewer), inpaint(IMAGE, OTHER))


@pytest.mark.parametrize("changed", ["cells", "cells inpainted"])
def test_a_new_pixel_size_moves_no_hole(viewer, painted, user, changed):
    user.inpaint()
    viewer.layers[changed].scale = (0.5, 0.25)
    user.inpaint()
    assert np.array_equal(result(viewer), inpaint(IMAGE, HOLE))
    assert {tuple(layer.scale) for layer in viewer.layers} == {(0.5, 0.25)}


def test_one_frame_is_restored_under_a_flat_mask(viewer, panel, user):
    viewer.add_image(np.stack([IMAGE] * 5), name="cells")
    mask = viewer.add_labels(HOLE.astype("u1"))
    user.inpaint()
    user.click(panel.holes.next)
    user.click(panel.holes.restore)
    assert (result(viewer) != IMAGE).any((1, 2)).tolist() == [False, True, True, True, True]
    assert np.array_equal(mask.data, HOLE)


def test_two_images_with_one_mask(viewer, panel, painted, user):
    user.inpaint()
    viewer.add_image(IMAGE[::-1], name="second")
    panel.subject.mask_layer.chosen = painted
    paint(painted, OTHER)
    user.inpaint()
    panel.subject.image.chosen = viewer.layers["cells"]
    user.wait()
    assert user.seen[-2:] == ["cells inpainted", "mask"]
    user.click(panel.undo)
    assert np.array_equal(result(viewer), IMAGE)
    assert painted.data[OTHER].all()


def test_a_finder_and_its_options_are_saved_and_loaded(viewer, panel, user, tmp_path):
    image = IMAGE.copy()
    image[20, 30] = 9000
    viewer.add_image(image)
    step = panel.steps["Find"]
    step.finder.setCurrentText("saturated")
    step.options.values = {"level": 8000}
    user.click(step.run_button)
    user.choose("Save settings", tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text())["find"] == {"saturated": {"level": 8000}}
    assert "leave out" not in user.status
    step.options.values = {"level": 1100}
    user.click(step.run_button)
    user.click(panel.undo)
    viewer.layers[-1].data[50, 50] = 1
    user.choose("Save settings", tmp_path / "s.json")
    assert "besides its finders' marks" in user.status
    step.options.values = {"level": None}
    step.finder.setCurrentText("hot pixels")
    user.choose("Load settings", tmp_path / "s.json")
    assert (step.finder.currentText(), step.options.values) == ("saturated", {"level": 8000})
