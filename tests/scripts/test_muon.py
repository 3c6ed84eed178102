import pytest
import torch
from fields import random_tensor
from structure_network.muon import STEP_SIZE, orthogonalised


@pytest.mark.parametrize("shape", [(6, 2, 3, 3), (24, 5, 1, 1)], ids=["wide", "tall"])
def test_a_step_is_near_the_orthogonal_factor_of_the_gradient(shape):
    gradient = random_tensor(*shape)
    left, _, right = torch.linalg.svd(gradient.flatten(1), full_matrices=False)
    step = orthogonalised(gradient).flatten(1)
    assert torch.cosine_similarity(step.flatten(), (left @ right).flatten(), 0) > 0.97
    assert float(step.square().mean().sqrt()) == pytest.approx(STEP_SIZE, rel=0.3)
