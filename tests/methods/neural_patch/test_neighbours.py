import numpy as np
import pytest
import torch
from fields import ball, random_tensor

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.neural_patch import losses, neighbours


def test_neighbours_and_texture_loss_match_brute_force(monkeypatch):
    monkeypatch.setattr(neighbours, "CHUNK", 7)
    features, hole = random_tensor(1, 5, 14, 15), ball((56, 60), (27, 30), 9)
    offered = neighbours.source_centres(torch.from_numpy(~hole)[None, None], "relu3_1")
    centres = neighbours.touched(torch.from_numpy(hole)[None, None], "relu3_1")[0, 0].nonzero()
    found = finish(neighbours.nearest(losses.patches_at(features, centres), features, offered, 2))

    def distance(a, b):
        first, second = (features[0, :, y - 1 : y + 2, x - 1 : x + 2] for y, x in (a, b))
        return float((first - second).square().sum())

    clear = [
        (y, x)
        for y in range(1, 13)
        for x in range(1, 14)
        if not hole[4 * y - 4 : 4 * y + 8, 4 * x - 4 : 4 * x + 8].any()
    ]
    expected = [sorted(clear, key=lambda place: distance(c, place))[:2] for c in centres.tolist()]
    assert found.tolist() == np.array(expected).tolist()

    patches = losses.patches_at(features, found[:, 0])
    target = losses.Target.of_patches(features, centres, patches)
    size = (target.weight * target.features.square()).sum()
    other = random_tensor(*features.shape, seed=1)
    summed = [(losses.patches_at(x, centres) - patches).square().sum() for x in (features, other)]
    assert size * (target.loss(features) - target.loss(other)) == pytest.approx(
        summed[0] - summed[1]
    )
