from dataclasses import replace

import pytest
import torch
from exemplars import exemplar_of, problem_of
from fields import box
from skimage import data

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.cnn_texture import CnnTextureOptions
from napari_inpaint.methods.cnn_texture.canvas import Canvas

IMAGE = data.gravel()[:40, :40]
MASK = box(IMAGE.shape, slice(None), slice(0, 30))


@pytest.fixture
def change_after(monkeypatch):
    """Return how a canvas of one tile changes, if the descent moves it by a given `step`."""

    def change(step, **overlaps):
        problem = problem_of(IMAGE, MASK)
        exemplar = exemplar_of(None, IMAGE, ~MASK)
        canvas = Canvas(problem, CnnTextureOptions(), exemplar, problem.image)
        before = canvas.components.clone()
        monkeypatch.setattr(
            "napari_inpaint.methods.cnn_texture.canvas.descend_along", lambda *_: [before + step]
        )
        (tile,) = canvas.tiles
        finish(canvas.optimise(replace(tile, **overlaps), None, None, 1, "fine"))
        return (canvas.components - before)[0, 0]

    return change


def test_a_shift_that_the_rim_shares_is_taken_out_of_the_hole_too(change_after):
    assert change_after(1.0).abs().max() < 0.01


def test_a_tile_is_joined_to_the_one_on_its_left_where_they_agree(change_after):
    step = torch.from_numpy(MASK).float()
    step[:, 12] = 0
    expected = step.clone()
    expected[:, :12] = 0
    torch.testing.assert_close(change_after(step, left=16), expected)
