from pathlib import Path

import pytest
import torch
import torchvision
from fields import random_tensor
from tensors import CPU

from napari_inpaint._util.progress import finish
from napari_inpaint.networks import vgg as vgg_module
from napari_inpaint.networks.vgg import load_vgg
from napari_inpaint.ops.lbfgs import value_and_gradient


@pytest.mark.parametrize(("plan", "name", "depth"), [("D", "VGG-16", 19), ("E", "VGG-19", 21)])
def test_features_are_torchvisions(plan, name, depth, tmp_path):
    network = torchvision.models.vgg.make_layers(torchvision.models.vgg.cfgs[plan])
    torch.save(network.state_dict(prefix="features."), tmp_path / "weights.pth")
    ours, image = load_vgg(tmp_path / "weights.pth", CPU, torch.float32), torch.rand(1, 3, 32, 48)
    found = ours(image, ["conv1_1", "pool2", "relu4_1"])
    assert ours.name == name
    with torch.no_grad():
        for layer, count in (("conv1_1", 1), ("pool2", 10), ("relu4_1", depth)):
            torch.testing.assert_close(found[layer], network[:count](image))


def test_tiles_give_the_features_of_the_whole(vgg, monkeypatch):
    monkeypatch.setattr(vgg_module, "TILE", 32)
    monkeypatch.setattr(vgg_module, "TILE_HALO", 16)
    image = random_tensor(1, 3, 70, 101).float()
    tiled = finish(vgg.tiled(image, ["pool2"]))
    torch.testing.assert_close(tiled, vgg(image, ["pool2"]), atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
def test_sixteen_bits_agree_with_float32(vgg, vgg_file, dtype):
    def gradient(network):
        def objective(x):
            return network(x, ["pool2"])["pool2"].square().mean() * x.numel()

        return value_and_gradient(objective, random_tensor(1, 3, 16, 16).float())

    (loss, slope), (low_loss, low_slope) = (
        gradient(vgg),
        gradient(load_vgg(Path(vgg_file), CPU, dtype)),
    )
    assert low_slope.dtype == torch.float32
    assert low_loss == pytest.approx(loss, rel=0.02)
    assert torch.cosine_similarity(slope.flatten(), low_slope.flatten(), 0) > 0.98
