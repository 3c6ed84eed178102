import pytest
import torch
from damage_network import training as damage
from structure_network import training as structure

from napari_inpaint.networks.unet import read_network, save_network

CPU = torch.device("cpu")


@pytest.mark.slow
@pytest.mark.parametrize("training", [structure, damage])
def test_training_is_seeded_and_its_file_reads_back(tmp_path, training):
    first, again, other = (training.new_network(0) for _ in range(3))
    errors = [
        list(training.train(net, 2, seed)) for net, seed in ((first, 1), (again, 1), (other, 2))
    ]
    assert errors[0] == errors[1] != errors[2]
    assert first.last.weight[0].any()
    save_network(first, tmp_path / "weights.npz")
    read = read_network(type(first), tmp_path / "weights.npz", CPU).state_dict()
    assert all(torch.allclose(read[n], v, atol=1e-3) for n, v in first.state_dict().items())
    assert (tmp_path / "weights.npz").stat().st_size < 2_000_000
