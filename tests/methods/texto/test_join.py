import numpy as np
import pytest
import torch
from fields import ball, gaussian_field
from scipy import ndimage as ndi
from tensors import CPU, problem_of

from napari_inpaint.methods.texto.assignment import Assignment
from napari_inpaint.methods.texto.join import joined
from napari_inpaint.methods.texto.poses import Poses
from napari_inpaint.ops.boxes import Box

CENTRE = np.array([32, 32])
TEXTURE = gaussian_field((64, 64), 3, floor=0)


def joined_to(source, own=TEXTURE):
    """Join the left half's hole to one piece, which comes from the same place in the right half."""
    problem = problem_of(np.hstack([own, source]), ball((64, 128), CENTRE, 14))
    around = Box.around(problem.target, 8)
    ones = torch.ones(1, 1, *around.shape)
    poses = Poses.of_shifts(np.array([[0, 64]]), CENTRE, 14)
    return joined(Assignment(problem, around, poses, ones, ones), [problem], decisive=0)[0]


def test_a_piece_is_stretched_to_meet_the_rim():
    stretched = ndi.affine_transform(TEXTURE, np.diag([1 / 1.12, 1]), [32 - 32 / 1.12, 0])
    assert joined_to(stretched).turns[0].diagonal() == pytest.approx([1.12, 1], abs=0.05)


def test_a_piece_that_bending_hardly_helps_is_copied_pixel_for_pixel():
    poses = joined_to(TEXTURE, own=TEXTURE + gaussian_field((64, 64), 0.5, seed=1))
    assert poses.places(CENTRE + np.eye(2), CPU).tolist() == [[[33, 96], [32, 97]]]
