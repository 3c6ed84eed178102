from types import SimpleNamespace

import numpy as np
import pytest
import torch
from exemplars import problem_of, tensor
from fields import ball, box, random_tensor
from skimage import data

from napari_inpaint._util.progress import Step, finish
from napari_inpaint.methods.neural_patch import NeuralPatchOptions, paper, tuning
from napari_inpaint.methods.neural_patch.losses import Target
from napari_inpaint.toolkit.channels import ChannelPca


def test_the_energy_matches_equation_1():
    x, guess, wanted = (random_tensor(1, 3, 8, 9, seed=seed) for seed in range(3))
    mask = box((8, 9), slice(2, 5), slice(3, 7))
    solver = paper._Solver(
        NeuralPatchOptions(alpha=0.1, content_weight=0.5),
        vgg=lambda rgb, layers: {"pixels": rgb},
        pca=SimpleNamespace(rgb=lambda components: components),
    )
    tile = SimpleNamespace(hole=tensor(mask), layers=["pixels"])
    energy = solver._energy(tile, guess, {"pixels": Target(wanted, tensor(mask), None)})

    content = (x - guess)[0, :, mask].square().mean()
    texture = (x - wanted)[0, :, mask].square().sum() / wanted[0, :, mask].square().sum()
    roughness = sum(np.square(np.diff(x, axis=axis)).sum() for axis in (2, 3)) / (3 * mask.sum())
    assert energy(x) == pytest.approx(
        0.5 * content
        + 0.1 * tuning.PAPER_TEXTURE_WEIGHT * texture
        + tuning.PAPER_SMOOTHNESS_WEIGHT * roughness
    )


def test_what_the_coarse_level_finds_is_where_the_fine_one_starts(monkeypatch):
    monkeypatch.setattr(tuning, "PAPER_COARSEST_WIDTH", 20)
    image = data.gravel()[:96, :96]
    problem = problem_of(image, box(image.shape, slice(32, 64), slice(32, 64)))
    pca = ChannelPca.of(problem.exemplar, problem.usable)
    starts = []

    def solve(canvas, tile):
        starts.append(canvas[0, 0].clone())
        if len(starts) == 1:
            canvas += tensor(ball(canvas.shape[2:], (22, 26), 4))
        yield Step(1)

    solver = SimpleNamespace(solve=solve, pca=pca)
    finish(paper._coarse_to_fine(problem, solver, problem.image, torch.zeros_like(problem.image)))
    coarse, fine = starts
    assert coarse.shape == (48, 48)
    assert fine[44, 52] == pytest.approx(1, abs=0.1)
    assert fine[58, 38] == pytest.approx(0, abs=0.1)
