"""Stacks, pyramids and other grids, in a real viewer."""

import dask.array as da
import numpy as np
import pytest
from fields import ball, box, gaussian_field
from napari.layers import Image, Labels, Shapes

from napari_inpaint import inpaint
from napari_inpaint.widgets import layer_mask

pytestmark = pytest.mark.slow

STACK = (1000 + 100 * gaussian_field((12, 40, 50))).astype("u2")
DISC, BALL = ball((40, 50), (20, 25), 4), ball(STACK.shape, (6, 20, 25), 3)


def test_one_mask_for_a_time_lapse(viewer, panel, user):
    viewer.add_image(STACK, name="film", scale=(5, 0.5, 0.5))
    panel.subject.new_mask(flat=True).data = DISC.astype("u1")
    user.inpaint()
    assert np.array_equal(viewer.layers["film inpainted"].data, inpaint(STACK, DISC, along=0))


def test_a_volume_and_a_rolled_view(viewer, panel, user):
    viewer.add_image(STACK, name="stack")
    viewer.add_labels(BALL.astype("u1"))
    panel.fill.scope.setCurrentText("the volume")
    user.inpaint()
    result = viewer.layers["stack inpainted"]
    assert np.array_equal(result.data, inpaint(STACK, BALL, axes=(0, 1, 2)))
    user.click(panel.undo)
    viewer.dims.order = (1, 2, 0)
    viewer.dims.set_point(1, 21)
    panel.fill.scope.setCurrentText("this plane")
    panel.fill.along.chosen = None
    user.inpaint()
    assert np.array_equal(
        result.data, inpaint(STACK, BALL & box(STACK.shape, slice(None), 21), axes=(0, 2))
    )
    assert (viewer.dims.order, viewer.dims.point[1]) == ((1, 2, 0), 21)


def test_frames_accumulate_and_this_plane_needs_a_plane(viewer, panel, user):
    viewer.add_image(STACK, name="film")
    viewer.add_labels(DISC.astype("u1"))
    panel.fill.scope.setCurrentText("this plane")
    for frame in (5, 6):
        viewer.dims.set_point(0, frame)
        user.inpaint()
    result = viewer.layers["film inpainted"].data
    assert np.flatnonzero((result != STACK).any((1, 2))).tolist() == [5, 6]
    viewer.dims.ndisplay = 3
    user.inpaint()
    assert "3-D display shows no one plane" in user.status


def test_a_huge_multiscale_layer_gives_a_lazy_pyramid(viewer, panel, user):
    reads = []

    def level(side, name):
        def chunk(block_id=None):
            reads.append((name, block_id))
            return np.full((500, 500), 90, "u1")

        return da.map_blocks(
            chunk, chunks=((500,) * (side // 500),) * 2, meta=np.empty((0, 0), "u1")
        )

    viewer.add_image(
        [level(32_000, 0), level(4000, 1), level(500, 2)], name="slide", contrast_limits=(0, 255)
    )
    mask = panel.subject.new_mask()
    assert panel.subject.brush_size.value() == 32
    assert mask.data.shape == (8000, 8000)
    mask.data = np.pad(np.ones((3, 3), "u1"), ((125, 0), (125, 0)))
    panel.fill.method.setCurrentText("kriging")
    user.inpaint()
    result = viewer.layers["slide inpainted"]
    assert [data.shape for data in result.data] == [(32_000,) * 2, (4000,) * 2, (500,) * 2]
    assert all(isinstance(data, da.Array) for data in result.data)
    assert result.metadata["napari_inpaint"]["holes"][0]["start"] == [500, 500]
    assert len({place for name, place in reads if name == 0}) == 4
    user.show("changed pixels")
    assert np.asarray(viewer.layers["slide synthetic"].data[2]).any()


def test_an_offset_mask_is_resampled(viewer, panel, user):
    viewer.add_image(STACK[0], name="cells", scale=(0.5, 0.5), translate=(100, 0))
    viewer.add_labels(np.ones((2, 3), "u1"), scale=(1.5, 1.5), translate=(105, 4))
    user.inpaint()
    expected = box((40, 50), slice(9, 15), slice(7, 16))
    assert np.array_equal(viewer.layers["cells inpainted"].data, inpaint(STACK[0], expected))


def test_rotated_and_finer_masks_land_where_they_are_shown():
    image, labels = Image(STACK[0], rotate=25, translate=(3, 4)), np.zeros((300, 300), "u1")
    labels[40:80, 100:160] = labels[20, 100:140] = 1
    layer = Labels(labels, scale=(0.25, 0.25))
    found = layer_mask(layer, image)
    shown = np.array(
        [layer.get_value(image.data_to_world(p), world=True) == 1 for p in np.ndindex(40, 50)]
    )
    assert found.ravel()[shown].all()
    assert shown.sum() + 10 <= found.sum() < 1.5 * shown.sum()


@pytest.mark.parametrize(
    ("kind", "vertices", "area"),
    [
        ("line", [[5.25, 2.25], [5.25, 22.25]], 40 * 6),
        ("path", [[5.25, 3.25], [5.25, 13.25], [15.25, 13.25]], 40 * 6),
        ("rectangle", [[2.25, 2.25], [7.25, 12.25]], 10 * 20),
        ("ellipse", [[4, 4], [14, 4], [14, 20], [4, 20]], np.pi * 10 * 16),
        ("polygon", [[2.1, 2.1], [12.1, 2.1], [2.1, 22.1]], 20 * 40 / 2),
    ],
)
def test_shapes_are_masks_and_lines_have_width(kind, vertices, area):
    layer = Shapes([np.array(vertices)], shape_type=kind, edge_width=3, scale=(2, 2))
    assert layer_mask(layer, Image(STACK[0])).sum() == pytest.approx(area, rel=0.08)


def test_a_shape_in_a_stack_marks_its_own_plane():
    layer = Shapes([np.array([[4, 5, 5], [4, 30, 40]])], shape_type="line", edge_width=0.1)
    counts = layer_mask(layer, Image(STACK)).sum((1, 2))
    assert np.flatnonzero(counts).tolist() == [4]
    assert counts[4] >= 36


def test_layers_and_sliders_in_different_units(viewer, panel, user):
    viewer.add_image(STACK, name="stack", scale=(2, 200, 200), units=("um", "nm", "nm"))
    viewer.add_labels(BALL.astype("u1"), scale=(2000, 0.2, 0.2), units=("nm", "um", "um"))
    viewer.dims.set_current_step(0, 7)
    panel.fill.scope.setCurrentText("this plane")
    user.inpaint()
    changed = np.asarray(viewer.layers["stack inpainted"].data) != STACK
    assert np.flatnonzero(changed.any((1, 2))).tolist() == [7]
    assert not (changed & ~BALL).any()
