import numpy as np
import torch
from exemplars import exemplar_of, tensor
from fields import box, random_tensor
from skimage import data

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.cnn_texture import losses, paper
from napari_inpaint.methods.cnn_texture.branches import View, embed, look_up
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.pyramid import halve


def test_embedding_a_tile_equals_pooling_the_whole():
    image, tile = random_tensor(1, 1, 64, 64), random_tensor(1, 1, 16, 24, seed=1)
    place, window = (
        Box(np.array([8, 20]), np.array([24, 44])),
        Box(np.array([3, 2]), np.array([15, 16])),
    )
    placed = embed(tile, place, window.cut(halve(image, 2)), window, 2)
    torch.testing.assert_close(placed, window.cut(halve(place.pasted(tile, image), 2)))


def test_the_reference_is_intact_and_the_truth_scores_better_than_the_start(vgg):
    image, place = data.gravel()[:224, :224], Box(np.array([80, 80]), np.array([160, 160]))
    mask = box(image.shape, slice(96, 144), slice(96, 144))
    exemplar, hole = exemplar_of(vgg, image, ~mask), place.cut(tensor(mask))
    truth = place.cut(exemplar.pca.components(tensor(image)))
    start = truth.masked_fill(hole, 0)
    branch = finish(look_up(exemplar, View(start, ~hole, hole), losses.LAYERS, paper.CROSS_WEIGHT))
    assert not (branch.windows[0].cut(tensor(mask)) & hole).any()
    assert branch(truth) < 0.5 * branch(start)
