import numpy as np
import torch
from exemplars import problem_of
from fields import box
from skimage import data

from napari_inpaint._util.progress import Step, finish
from napari_inpaint.methods.neural_patch import tuning
from napari_inpaint.methods.neural_patch.tiles import by_tiles
from napari_inpaint.toolkit.channels import ChannelPca


def test_every_pixel_of_a_long_hole_belongs_to_exactly_one_tile():
    image = data.gravel()[:48, :300]
    mask = box(image.shape, slice(20, 26), slice(10, 290))
    problem = problem_of(image, mask)
    owners = torch.zeros_like(problem.image)

    def count(tile):
        tile.box.cut(owners).add_(tile.hole)
        yield Step(1)

    pca = ChannelPca.of(problem.exemplar, problem.usable)
    steps = []
    finish(by_tiles(problem, pca, tuning.LAYERS, 16, count), steps.append)
    assert len(steps) > 1
    np.testing.assert_array_equal(owners[0, 0], mask)
