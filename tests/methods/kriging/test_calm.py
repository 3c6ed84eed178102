"""Fills that a whole stack will follow."""

from dataclasses import replace

import pytest
import torch
from fields import ball, box, gaussian_field
from tensors import problem_of

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.kriging import KrigingOptions
from napari_inpaint.methods.kriging.calm import calmed
from napari_inpaint.methods.kriging.fill import fill

SHAPE = (100, 100)
HOLE = ball(SHAPE, (50, 50), 16)


@pytest.mark.parametrize(("excess", "most"), [(1, 1.05), (10, 1.5)])
def test_innovation_keeps_the_size_of_calm_surroundings_and_no_more(excess, most):
    problem = problem_of(gaussian_field(SHAPE, 0.5), HOLE)
    drawn = torch.from_numpy(gaussian_field(SHAPE, 0.5, seed=1)).float()[None, None]
    assert 0.85 < calmed(excess * drawn, problem)[problem.target].std() < most


def test_a_lasting_fill_is_nearer_to_the_calm_ground_among_objects():
    ground = 0.1 * gaussian_field(SHAPE, 0.5)
    image = ground + gaussian_field(SHAPE, 1.5, seed=1) * box(SHAPE, slice(None), slice(62, None))
    calm = HOLE & box(SHAPE, slice(None), slice(55))

    def error(is_lasting):
        problem = replace(problem_of(image, HOLE), is_lasting=is_lasting)
        filled = finish(fill(problem, KrigingOptions()))
        return (filled.values[0, 0].numpy() - ground)[calm].std()

    assert error(is_lasting=True) < 0.9 * error(is_lasting=False)
