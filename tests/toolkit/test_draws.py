import numpy as np
import torch
from fields import ball
from tensors import as_image, problem_of

from napari_inpaint._util.progress import Step, finish
from napari_inpaint.toolkit.draws import draw_several, most_typical

HOLE = ball((24, 24), (12, 12), 8)


def test_each_draw_has_noise_of_its_own():
    def draw(problem):
        yield Step(0)
        return problem.noise.white(1, (24, 24)).flatten().numpy()

    draws = finish(draw_several(problem_of(np.ones((24, 24)), HOLE), 3, draw))
    assert np.allclose(np.corrcoef(draws), np.eye(3), atol=0.15)


def test_the_most_typical_is_judged_by_layout_and_not_by_fine_detail():
    fine = 3.0 * (np.indices((24, 24)).sum(0) % 2) - 1.5
    draws = torch.cat([as_image(HOLE * one) for one in (-1.0, 1.3, fine)])
    assert most_typical(draws, as_image(HOLE)) == 2
