"""The context encoder of Yang et al. (2017) and its discriminator, for `train_content` to train."""

from collections import OrderedDict
from itertools import pairwise
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from torch import Tensor, nn

from napari_inpaint._util.errors import InpaintError

SIDE = 128
"""Of what the network is shown, in pixels."""
CENTRE = 64
"""The side of the middle that it guesses."""
_CENTRAL = slice((SIDE - CENTRE) // 2, (SIDE + CENTRE) // 2)
MIDDLE = (..., _CENTRAL, _CENTRAL)
DEEPEST_SIDE = 4
"""The side of the smallest maps, in the encoder and in the discriminator."""
CODE_WIDTHS = 32
"""The length of the bottleneck, over the first layer's channels."""
SPREAD_FLOOR = 0.02
"""It is added to the context's spread, so that a flat one is not blown up."""
KIND = "content network"


class Context(NamedTuple):
    """What the network is shown, and the mean and the spread that were taken out of it."""

    shown: Tensor
    """(batch, 3, 128, 128)"""
    mean: Tensor
    """(batch, 3, 1, 1)"""
    spread: Tensor
    """(batch, 1, 1, 1)"""


def _halving(widths: list[int]) -> list[nn.Module]:
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers += [nn.Conv2d(inputs, outputs, 4, stride=2, padding=1), nn.ELU()]
    return layers


def _doubling(widths: list[int]) -> list[nn.Module]:
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers += [nn.ELU(), nn.ConvTranspose2d(inputs, outputs, 4, stride=2, padding=1)]
    return layers


def context_encoder(width: int) -> nn.Module:
    """Return the network from 128 px, with a blank middle, to that middle.

    `width` is its first layer's channels. Checkpoints name the layers by their place here.
    """
    deepest = 8 * width
    deepest_shape = (deepest, DEEPEST_SIDE, DEEPEST_SIDE)
    code = CODE_WIDTHS * width
    encoder = nn.Sequential(*_halving([3, width, width, 2 * width, 4 * width, deepest]))
    bottleneck = nn.Sequential(
        nn.Flatten(),
        nn.Linear(prod(deepest_shape), code),
        nn.ELU(),
        nn.Linear(code, prod(deepest_shape)),
        nn.Unflatten(1, deepest_shape),
    )
    decoder = nn.Sequential(*_doubling([deepest, 4 * width, 2 * width, width, 3]))
    return nn.Sequential(OrderedDict(encoder=encoder, bottleneck=bottleneck, decoder=decoder))


def discriminator(width: int) -> nn.Module:
    """Return the network that gives the log-odds that a 64 px middle is real."""
    deepest = 8 * width
    encoder = _halving([3, width, 2 * width, 4 * width, deepest])
    return nn.Sequential(*encoder, nn.Flatten(), nn.Linear(DEEPEST_SIDE**2 * deepest, 1))


def context_statistics(images: Tensor, known: Tensor) -> Context:
    """Return (images - mean) / spread at the known pixels around the middle, and zero elsewhere.

    The mean is each colour's, and the spread is the root mean square of all three. With those gone
    any bit depth will do, and the blank middle is the mean colour.
    """
    context = known.to(images.dtype)
    context[MIDDLE] = 0
    count = context.sum((2, 3), keepdim=True).clamp_min(1)
    mean = (images * context).sum((2, 3), keepdim=True) / count
    centred = (images - mean) * context
    variance = centred.square().sum((1, 2, 3), keepdim=True) / (3 * count)
    spread = variance.sqrt() + SPREAD_FLOOR
    return Context(centred / spread, mean, spread)


def width_of(checkpoint: dict[str, Any], path: Path) -> int:
    """Return a checkpoint's width, checked against its weights."""
    first = checkpoint.get("network", {}).get("encoder.0.weight")
    if not isinstance(first, Tensor) or checkpoint.get("width") != len(first):
        raise InpaintError(f"{path} is damaged: train it again.")
    return len(first)
