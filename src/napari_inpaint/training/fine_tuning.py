"""Fine-tune the structure network, on random holes in a user's pictures."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from numpy.random import Generator

from napari_inpaint.networks.structure import TUNED_KIND, WIDEST, shipped_network
from napari_inpaint.ops.axes import weighted_mean
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.ops.optimisers import Adam
from napari_inpaint.training.augmentation import Crops, draw_crops
from napari_inpaint.training.examples import Example
from napari_inpaint.training.holes import holes
from napari_inpaint.training.structure_loss import CROP, Damaged, find_gradients

TUNING_RATE = 1e-4
"""Low enough that the network keeps what it knows of edges while it learns a specimen."""
LEAST_CONTRAST = 0.1
"""A calmer crop is not stretched to unit contrast, and neither is a calm place in a fill."""


def _damaged(crops: Crops, rng: Generator) -> Damaged:
    """Take one colour of each crop, at unit contrast, and hide random holes in it."""
    count, channels = crops.colours.shape[:2]
    device = crops.colours.device
    channel = to_tensor(rng.integers(channels, size=count), device)
    values = crops.colours.gather(1, channel.view(-1, 1, 1, 1).expand(-1, 1, CROP, CROP))
    masks = np.array([holes(rng, CROP, WIDEST)[None] for _ in range(count)])
    hole = to_tensor(masks, device)
    known = (crops.usable & ~hole).float()
    centred = values - weighted_mean(values, known)
    contrast = weighted_mean(centred.square(), crops.usable.float()).sqrt()
    values = centred / contrast.clamp_min(LEAST_CONTRAST)
    return Damaged(seen=values, clean=values, known=known, judged=(crops.usable & hole).float())


class Tuner:
    """A `Learner`: a copy of the shipped network, which goes on learning."""

    kind = TUNED_KIND
    side = CROP

    def __init__(self, device: torch.device) -> None:
        self._device = device
        self.network = deepcopy(shipped_network(device)).requires_grad_(True)
        self._optimiser = Adam(self.network.parameters(), TUNING_RATE)
        self.parts: dict[str, Any] = {"network": self.network, "optimiser": self._optimiser}

    def learn(self, crops: Crops, rng: Generator) -> float:
        """Learn from random holes in some crops, and return the error in them."""
        error = find_gradients(self.network, _damaged(crops, rng))
        self._optimiser.step()
        return float(error)

    def step(self, examples: Sequence[Example], count: int, rng: Generator) -> float:
        """Learn from `count` random crops, and return the error on them."""
        crops = draw_crops(examples, rng, count, self.side, self._device, tilts=True)
        return self.learn(crops, rng)

    def relative_error(self, examples: Sequence[Example], count: int, seed: int) -> float:
        """Return the squared error in random holes over that of filling with the mean."""
        crops = draw_crops(examples, np.random.default_rng(seed), count, self.side, self._device)
        batch = _damaged(crops, np.random.default_rng(seed))
        with torch.no_grad():
            median, _ = self.network(batch.seen * batch.known, batch.known > 0)
        error = ((median - batch.clean).square() * batch.judged).sum()
        error_of_mean = (batch.clean.square() * batch.judged).sum()
        return float(error / error_of_mean.clamp_min(1e-12))
