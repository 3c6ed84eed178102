import numpy as np
import pytest
import torch
from borrowing import as_tensor, surroundings_of
from fields import box, gaussian_field
from scipy import ndimage as ndi

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.style_aware.stylise import strength, stylise
from napari_inpaint.networks.embeddings import STYLE_LAYERS


def test_the_worse_a_style_fits_the_harder_it_is_restyled():
    assert strength(torch.tensor([0, np.log(2), np.log(4)])).tolist() == pytest.approx(
        [0, 0.5, 0.75]
    )


def test_a_soft_fill_moves_towards_the_style_of_its_rim_which_stays(vgg):
    scene = gaussian_field((32, 32), 0.7)
    hole = box(scene.shape, slice(8, 24), slice(8, 24))
    around = surroundings_of(scene, hole, "stylisation", vgg)
    soft = as_tensor(np.where(hole, ndi.gaussian_filter(scene, 1), scene))
    styled = finish(stylise(around, soft, 6))

    def distance(image):
        regions = torch.cat([around.hole, around.known]).float()
        inside, rim = around.embedder.style(vgg(around.rgb(image), STYLE_LAYERS), regions)[0]
        return float((inside - rim).norm())

    assert distance(styled) < 0.9 * distance(soft)
    assert torch.equal(styled[around.known], soft[around.known])
