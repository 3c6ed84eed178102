"""Train a context encoder from nothing, with the losses of Yang et al. (2017), equations 6 to 8."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from napari_inpaint.networks.checkpoints import initialised
from napari_inpaint.networks.context_encoder import (
    KIND,
    MIDDLE,
    SIDE,
    context_encoder,
    context_statistics,
    discriminator,
)
from napari_inpaint.ops.optimisers import Adam
from napari_inpaint.training.augmentation import Crops, draw_crops
from napari_inpaint.training.examples import Example

L2_WEIGHT = 0.999
"""The paper's λ."""
RATE = 2e-3
"""Adam's, over the root of the network's width. More learns sooner, and less steadily."""
DISCRIMINATOR_RATE_DIVISOR = 5
"""The discriminator learns so many times more slowly, or it would always win."""
NETWORK_BETAS = (0.8, 0.99)
DISCRIMINATOR_BETAS = (0.5, 0.99)
"""Adam's. Short memories suit two networks of which each moves the other's goal."""
LARGEST_GRADIENT = 1.0
"""A longer gradient is shortened to this."""
LARGEST_TARGET = 4
"""In spreads of the context. A middle that is nothing like it would otherwise rule the loss."""


def _descend(network: nn.Module, optimiser: Adam, loss: Tensor) -> None:
    """Take one step of one network, whichever others the loss depends on."""
    optimiser.zero_grad()
    loss.backward(inputs=list(network.parameters()))
    nn.utils.clip_grad_norm_(network.parameters(), LARGEST_GRADIENT)
    optimiser.step()


class Trainer:
    """A `Learner`: a context encoder, its discriminator, and their optimisers."""

    kind = KIND
    side = SIDE

    def __init__(self, width: int, seed: int, device: torch.device) -> None:
        rng = np.random.default_rng(seed)
        rate = RATE / width**0.5
        self._device = device
        self._network = initialised(lambda: context_encoder(width), rng, device)
        self._discriminator = initialised(lambda: discriminator(width), rng, device)
        self._network_optimiser = Adam(self._network.parameters(), rate, NETWORK_BETAS)
        self._discriminator_optimiser = Adam(
            self._discriminator.parameters(), rate / DISCRIMINATOR_RATE_DIVISOR, DISCRIMINATOR_BETAS
        )
        self.parts: dict[str, Any] = {
            "network": self._network,
            "discriminator": self._discriminator,
            "network_optimiser": self._network_optimiser,
            "discriminator_optimiser": self._discriminator_optimiser,
        }

    def _middles(self, crops: Crops) -> tuple[Tensor, Tensor]:
        """Return the guessed and the real middles, (batch, 3, 64, 64), in their context's units."""
        context = context_statistics(crops.colours, crops.usable)
        real = (crops.colours[MIDDLE] - context.mean) / context.spread
        real = real.clamp(-LARGEST_TARGET, LARGEST_TARGET)
        usable = crops.usable[MIDDLE]
        return self._network(context.shown) * usable, real * usable

    def step(self, examples: Sequence[Example], count: int, rng: np.random.Generator) -> float:
        """Train the discriminator D and then the network, and return the squared error.

        D minimises -log D(real) - log(1 - D(guess)), which is equation 7. The network minimises
        λ mean (guess - real)² - (1 - λ) log D(guess): equation 8, in a form that does not saturate.
        """
        crops = draw_crops(examples, rng, count, self.side, self._device)
        with torch.enable_grad():
            guess, real = self._middles(crops)
            log_odds = self._discriminator(torch.cat([real, guess.detach()]))
            of_real, of_guess = log_odds.split(count)
            confusion = F.softplus(-of_real).mean() + F.softplus(of_guess).mean()
            _descend(self._discriminator, self._discriminator_optimiser, confusion)

            error = F.mse_loss(guess, real)
            adversarial = F.softplus(-self._discriminator(guess)).mean()
            loss = L2_WEIGHT * error + (1 - L2_WEIGHT) * adversarial
            _descend(self._network, self._network_optimiser, loss)
        return float(error.detach())

    def relative_error(self, examples: Sequence[Example], count: int, seed: int) -> float:
        """Return the squared error over that of filling with the mean colour."""
        crops = draw_crops(examples, np.random.default_rng(seed), count, self.side, self._device)
        with torch.no_grad():
            guess, real = self._middles(crops)
            return float(F.mse_loss(guess, real) / real.square().mean().clamp_min(1e-12))
