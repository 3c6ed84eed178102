from math import log

import pytest
import torch
from exemplars import problem_of, tensor
from fields import ball
from skimage import data

from napari_inpaint._util.progress import Step, finish
from napari_inpaint.methods.neural_patch import NeuralPatchOptions, consensus, tuning
from napari_inpaint.methods.neural_patch.tiles import _tile
from napari_inpaint.ops.boxes import Box
from napari_inpaint.toolkit.channels import ChannelPca

IMAGE = data.gravel()[:56, :56]
MASK = ball(IMAGE.shape, (28, 28), 8)


def energy_and_start(vgg, **options):
    """The energy where three draws are all the truth."""
    problem = problem_of(IMAGE, MASK)
    pca = ChannelPca.of(problem.exemplar, problem.usable)
    truth = pca.components(tensor(IMAGE))
    draws = truth.expand(3, -1, -1, -1)
    refinement = consensus._Refinement(
        NeuralPatchOptions(**options), vgg, pca, tensor(IMAGE), truth, draws, wants_stages=False
    )
    tile = _tile(problem, Box.around(problem.target, 0), pca, tuning.LAYERS, reach=64)
    start = tile.box.cut(truth)
    return finish(refinement._energy(tile, start, consensus._grain(start, tile.hole))), start


@pytest.mark.parametrize("other_part", ["PIXEL_WEIGHT", "CONSENSUS_WEIGHT"])
def test_each_part_of_the_content_term_is_least_where_all_draws_agree(vgg, monkeypatch, other_part):
    monkeypatch.setattr(tuning, other_part, 0)
    energy, start = energy_and_start(vgg, alpha=0)
    assert energy(start) == pytest.approx(0, abs=1e-6)
    assert energy(-start) > 0.1  # which has the same grain


def test_the_grain_term_is_the_squared_logarithm_of_its_change(vgg):
    energy, start = energy_and_start(vgg, alpha=0, content_weight=0)
    assert energy(2 * start) == pytest.approx(tuning.GRAIN_WEIGHT * log(2) ** 2, rel=0.01)


def test_the_draw_between_the_others_is_the_one_that_is_refined(monkeypatch):
    problem = problem_of(IMAGE, MASK)
    draws = [problem.image + level * problem.target for level in (3, 0, 1.2, 1.8, 0.3)]

    def draw_several(*_):
        yield Step(0)
        return draws

    monkeypatch.setattr(consensus, "draw_several", draw_several)
    steps = consensus.fill_by_consensus(problem, NeuralPatchOptions(), None, None)
    coarse = next(step.values for step in steps if step.values is not None)
    torch.testing.assert_close(coarse, draws[2])
