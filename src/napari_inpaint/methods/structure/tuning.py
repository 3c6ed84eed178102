"""What the structure network learns from: random holes, and its loss. Also, fine-tuning it."""

from copy import deepcopy
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor

from napari_inpaint.ops.adam import Adam
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.ops.filters import weighted_mean
from napari_inpaint.ops.structure import WIDEST, StructureNetwork, shipped_network

Array = NDArray[Any]
CROP, BATCH = 64, 16
SLOPE_WEIGHT, SPREAD_WEIGHT = 0.5, 0.05
TUNING_RATE = 1e-4
"""Low enough that the network keeps what it knows of edges while it learns a specimen."""
LEAST_CONTRAST = 0.1
"""A calmer crop is not stretched to unit contrast, and neither is a calm place in a fill."""


def turned(places: Any, angle: float, stretch: float = 1) -> Array:
    """Turn (2, ...) coordinates by an angle, and then stretch the first."""
    cos, sin = np.cos(angle).item(), np.sin(angle).item()
    return np.array(
        [(cos * places[0] + sin * places[1]) * stretch, cos * places[1] - sin * places[0]]
    )


def holes(rng: Generator, side: int, widest: int) -> Array:
    """Return a mask of brush strokes and dabs, and now and then a scratch or a picture's edge."""
    grid, mask = np.indices((side, side), np.float32), np.zeros((side, side), bool)
    share = rng.uniform(0.12, 0.24)
    while mask.mean() < share:
        narrowest, broadest = ((2, 8), (8, 20), (20, widest))[rng.choice(3, p=(0.2, 0.62, 0.18))]
        width = rng.uniform(narrowest, broadest)
        length = rng.uniform(0, side) * (width < 0.7 * widest and rng.random() < 0.8)
        own = turned(grid - rng.uniform(0.2, 0.8, (2, 1, 1)) * side, rng.uniform(0, np.pi))
        across = own[0] + rng.normal(0, 0.006) * own[1] ** 2
        beyond = np.maximum(np.abs(own[1]) - length / 2, 0)
        is_square = rng.random() < 0.15
        mask |= (
            np.maximum(np.abs(across), beyond) if is_square else np.hypot(across, beyond)
        ) < width / 2
    if rng.random() < 0.1:
        mask[: rng.integers(4, side // 5)] = True
    return mask


def losses(
    network: StructureNetwork, seen: Tensor, clean: Tensor, known: Tensor, judged: Tensor
) -> tuple[Tensor, Tensor]:
    """Return the L1 error of values and slopes, and Laplace's likelihood of the `seen` values.

    All are (batch, 1, rows, columns). The network is shown the `known` pixels, and the errors are
    averaged over the `judged` ones.
    """
    median, log_spread = network(seen * known, known > 0)
    error = (median - clean) * judged
    slopes = sum(error.diff(dim=axis).abs().sum() for axis in (2, 3))
    surprise = (median.detach() - seen).abs() * (-log_spread).exp() + log_spread
    count = judged.sum().clamp_min(1)
    return (error.abs().sum() + SLOPE_WEIGHT * slopes) / count, (surprise * judged).sum() / count


class Tuner:
    """A copy of the shipped network, which goes on learning from a user's pictures."""

    def __init__(self, device: torch.device) -> None:
        self.device = device
        self.network = deepcopy(shipped_network(device)).requires_grad_(True)
        self.optimiser = Adam(self.network.parameters(), TUNING_RATE)
        self.parts: dict[str, Any] = {"network": self.network, "optimiser": self.optimiser}

    def _damaged(self, crops: Tensor, rng: Generator) -> tuple[Tensor, Tensor, Tensor]:
        """Return one channel of each crop at unit contrast, its known pixels and its holes."""
        crops = crops.to(self.device)
        channel = to_tensor(rng.integers(crops.shape[1] - 1, size=len(crops)), self.device)
        values = crops.gather(1, channel.view(-1, 1, 1, 1).expand(-1, 1, CROP, CROP))
        hole = to_tensor(np.array([holes(rng, CROP, WIDEST)[None] for _ in crops]), self.device)
        usable = crops[:, -1:] > 0.99
        known = (usable & ~hole).float()
        centred = values - weighted_mean(values, known)
        contrast = weighted_mean(centred.square(), usable.float()).sqrt()
        return centred / contrast.clamp_min(LEAST_CONTRAST), known, (usable & hole).float()

    def step(self, crops: Tensor, rng: Generator) -> float:
        """Learn from (batch, channels + 1, 64, 64), whose last channel is 1 where it is usable."""
        values, known, judged = self._damaged(crops, rng)
        with torch.enable_grad():
            error, surprise = losses(self.network, values, values, known, judged)
            self.optimiser.zero_grad()
            torch.autograd.backward(error + SPREAD_WEIGHT * surprise)
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 2.0)
        self.optimiser.step()
        return float(error.detach())

    def relative_error(self, crops: Tensor, rng: Generator) -> float:
        """Return the squared error in random holes over that of filling with the mean."""
        values, known, judged = self._damaged(crops, rng)
        with torch.no_grad():
            median, _ = self.network(values * known, known > 0)
        errors = ((guess - values).square().mul(judged).sum() for guess in (median, 0))
        return float(next(errors) / next(errors).clamp_min(1e-12))
