"""The structure network, untrained and as it is shipped."""

import numpy as np
import pytest
import torch
from fields import box, gaussian_field
from structure_network.training import new_network

from napari_inpaint.networks.structure import WEIGHTS
from napari_inpaint.ops.membrane import membrane
from napari_inpaint.toolkit.guess import guess

SHAPE = (67, 74)
IMAGE = torch.tensor(gaussian_field(SHAPE), dtype=torch.float32)[None, None]
KNOWN = torch.tensor(~box(SHAPE, slice(8, 60), slice(30, 44)))[None, None]


def test_it_starts_as_a_membrane_and_draws_no_global_random_number():
    state = torch.get_rng_state()
    median, log_spread = new_network(0)(IMAGE, KNOWN)
    assert torch.equal(median, membrane(IMAGE, KNOWN.float()))
    assert log_spread.shape == IMAGE.shape
    assert torch.equal(state, torch.get_rng_state())


def test_it_keeps_known_pixels_and_does_not_see_the_others():
    network = new_network(0)
    torch.nn.init.constant_(network.last.weight, 0.1)
    median = network(IMAGE, KNOWN)[0]
    assert torch.equal(median[KNOWN], IMAGE[KNOWN])
    assert torch.equal(median, network(IMAGE * KNOWN, KNOWN)[0])
    assert not torch.equal(median, membrane(IMAGE, KNOWN.float()))


def test_the_shipped_weights_are_small_plain_arrays():
    assert WEIGHTS.stat().st_size < 2_000_000
    with np.load(WEIGHTS, allow_pickle=False) as arrays:
        assert all(np.isfinite(arrays[name]).all() for name in arrays)


def guessed(channels, hole):
    image = torch.tensor(channels * ~hole, dtype=torch.float32)[None]
    return [answer[0].numpy() for answer in guess(image, torch.tensor(~hole)[None, None])]


@pytest.mark.parametrize("angle", [0.0, 0.3, -0.6])
def test_it_continues_an_edge_far_better_than_a_membrane(angle):
    rows, columns = np.indices(SHAPE)
    edge = np.tanh((rows - 33) * np.cos(angle) - (columns - 37) * np.sin(angle))
    hole = ~KNOWN[0, 0].numpy()
    smooth = membrane(torch.tensor(edge)[None, None], KNOWN.double())[0, 0].numpy()
    estimate, variance = (answer[0] for answer in guessed(edge[None], hole))
    assert np.abs(estimate - edge)[hole].mean() < 0.25 * np.abs(smooth - edge)[hole].mean()
    assert variance[hole & (np.abs(edge) < 0.5)].mean() > 3 * np.median(variance[hole])


def test_channels_that_repeat_one_picture_get_one_guess():
    picture, hole = IMAGE[0].numpy(), ~KNOWN[0, 0].numpy()
    gains = np.linspace(0.5, 3, 9)[:, None, None]
    alone, together = guessed(picture, hole)[0], guessed(gains * picture + 7, hole)[0]
    assert np.abs((together - 7) / gains - alone)[:, hole].mean() < 0.1
    assert np.ptp((together - 7) / gains, axis=0)[hole].max() < 0.01
