from dataclasses import replace

import numpy as np
from exemplars import exemplar_of, problem_of, tensor
from fields import ball
from skimage import data

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.cnn_texture import CnnTextureOptions, paper
from napari_inpaint.methods.cnn_texture.canvas import Canvas

IMAGE = data.immunohistochemistry()[:48, :48]
MASK = ball(IMAGE.shape[:2], (24, 24), 10)


def new_canvas():
    problem = problem_of(IMAGE, MASK)
    return Canvas(problem, CnnTextureOptions(), exemplar_of(None, IMAGE, ~MASK), problem.image)


def test_the_coarse_stage_hands_on_its_brightness_and_not_its_colours():
    canvas = new_canvas()
    canvas.components.masked_fill_(tensor(MASK), 1)
    before = canvas.components.clone()
    finish(paper._coarse_stage(canvas, lambda pooled: pooled.square().mean(), 5))
    assert canvas.components[0, 0, 24, 24] < 0.5
    assert canvas.components[:, 1:].equal(before[:, 1:])


def test_the_boundary_loss_holds_the_rim_and_leaves_the_hole_free():
    canvas = new_canvas()
    loss = paper._boundary(canvas, canvas.tiles[0])
    assert loss(canvas.components + tensor(MASK)) == 0
    np.testing.assert_allclose(loss(canvas.components + 1), (~MASK).mean(), rtol=1e-5)


def test_grey_is_that_of_the_images_own_values():
    offset = np.array([[10.0], [50], [-20]])
    scale = np.array([[2.0], [30], [7]])
    problem = replace(problem_of(IMAGE, MASK), units=[(offset, scale)])
    before = offset + scale * tensor(IMAGE)[0, :, MASK].numpy()
    after = offset + scale * paper._in_grey(problem, tensor(IMAGE))[0, :, MASK].numpy()
    np.testing.assert_allclose(after, [paper.GREY_WEIGHTS @ before] * 3, rtol=1e-4)
