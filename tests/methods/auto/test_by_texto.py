"""Wide holes, which `auto` gives to TexTO."""

import numpy as np
import pytest
from auto_cases import noise, radii
from fields import ball, gaussian_field
from scipy import ndimage as ndi
from tensors import problem_of

from napari_inpaint import inpaint
from napari_inpaint._util.progress import finish
from napari_inpaint.methods.auto import fill as auto


@pytest.mark.slow
def test_a_curved_edge_runs_on_through_a_wide_hole():
    shape, angles = (300, 300), np.linspace(-0.36, 0.36, 70)
    radius, mask = radii(shape, (150, 150)), ball(shape, (79, 79), 32)
    directions = np.sin(np.pi / 4 + np.array([angles, -angles]))
    rays = 150 - np.arange(80, 120, 0.1) * directions[..., None]
    teeth, halos = [], []
    for seed in range(6):
        filled = inpaint(np.tanh(100 - radius) + 0.05 * noise(shape), mask, seed=seed)
        edge = 80 + 0.1 * (ndi.map_coordinates(filled, rays, order=1) > 0).sum(1)
        assert np.abs(edge - 100).mean() < 3
        teeth.append(np.abs(edge - ndi.gaussian_filter1d(edge, 3)).max())
        halos.append(abs(filled[mask & (np.abs(radius - 110) < 3)].mean() + 1))
    assert np.median(teeth) < 0.6
    assert max(teeth) < 1.5  # now and then, two pieces meet at a corner
    assert np.median(halos) < 0.04


@pytest.mark.parametrize("seed", range(3))
def test_crowded_spots_stay_out_of_a_calm_hole(seed):
    shape, rng = (128, 128), np.random.default_rng(seed)
    mask, centres = (
        ball(shape, (64, 64), 24),
        (rng.random(shape) < 0.004) & ~ball(shape, (64, 64), 32),
    )
    image = 100 + 40_000 * ndi.gaussian_filter(1.0 * centres, 1.5) + 5 * noise(shape, seed)
    filled = inpaint(image, mask)[mask]
    assert filled.max() < 130
    assert (filled.mean(), filled.std()) == pytest.approx((100, 5), abs=1.5)


@pytest.mark.parametrize(("column", "is_offered"), [(105, False), (84, True)])
def test_a_bright_object_may_be_copied_only_if_it_is_on_the_rim(column, is_offered, monkeypatch):
    shape = (120, 120)
    spot = ball(shape, (60, column), 5)
    hole = ball(shape, (60, 60), 20)
    image = np.tanh(3 * gaussian_field(shape, 4)) + 20 * spot
    usable = []

    def by_texto(problem, width, innovation):
        usable.append(problem.usable[0, 0].numpy())
        yield from ()

    monkeypatch.setattr(auto, "by_texto", by_texto)
    finish(auto.fill(problem_of(image, hole), 1))
    assert usable[0][spot & ~hole].any() == is_offered
    assert usable[0][~hole].mean() > 0.95
