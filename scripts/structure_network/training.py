"""Train the structure network, on generated pictures and on six free photographs."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from napari_inpaint._util.arrays import Array
from napari_inpaint.networks.structure import WIDEST, StructureNetwork
from napari_inpaint.networks.unet import UNet
from napari_inpaint.training.chance import between, happens
from napari_inpaint.training.holes import holes
from napari_inpaint.training.structure_loss import BATCH, CROP, Damaged, find_gradients
from structure_network.drawings import drawing
from structure_network.muon import Muon

PHOTOGRAPHS = ("astronaut", "camera", "cat", "hubble_deep_field", "retina", "rocket")
"""scikit-image's, all CC0 or in the public domain."""
PHOTOGRAPH_ZOOMS = (0.35, 0.6, 1.0)
"""The sizes at which their first, second and third colours are taken."""
PHOTOGRAPHED_SHARE = 0.2
"""Of the crops. More is more natural, and soon learnt by heart."""
POOL = 1000
"""The drawings that are at hand. One is replaced at every other step."""
NOISE = (0.01, 0.5)
"""The range of the noise that a drawing gets, over its contrast."""
PHOTON_CHANCE = 0.4
"""That the noise grows with the brightness, as photons' does, or with its negative."""
DARK_VARIANCE = 0.2
"""The share of its variance that such noise has at the least."""
LEAST_CONTRAST = 0.15
"""Of the whole picture's. A calm crop stays calm, as a calm place does in a fill."""
CONTRASTS = (0.5, 1.6)
"""The range of the contrast that a crop is shown at."""
LEVEL_SPREAD = 0.5
"""The standard deviation of its mean."""
RATE = 1.5e-3
"""Of both optimisers, at its highest."""
WARM_UP = 100
"""The rate rises over so many steps."""
COOL_DOWN = 0.6
"""It falls to zero over this last share of them."""


def _photographs() -> list[Array]:
    """Return the channels of each photograph, each at another size."""
    from skimage import data, transform

    pictures = []
    for name in PHOTOGRAPHS:
        image = np.atleast_3d(getattr(data, name)()).astype(np.float32) / 255
        for colour, zoom in enumerate(PHOTOGRAPH_ZOOMS):
            channel = image[..., colour % image.shape[2]]
            pictures.append(transform.rescale(channel, zoom, anti_aliasing=zoom < 1))
    return pictures


def _noise(rng: Generator, clean: Array, is_generated: bool) -> Array:
    """Draw the noise for a crop. A photograph has its own, and gets zeros."""
    noise = rng.standard_normal(clean.shape, np.float32) * between(rng, *NOISE) * is_generated
    if is_generated and happens(rng, PHOTON_CHANCE):
        dark = rng.choice([clean.min(), clean.max()])
        noise *= np.sqrt(DARK_VARIANCE + np.abs(clean - dark) / 2)
    return noise


def _example(rng: Generator, picture: Array, is_generated: bool) -> Damaged:
    """Draw a crop of a picture, with holes, as a batch of one."""
    top, left = (rng.integers(0, length - CROP + 1) for length in picture.shape)
    clean = picture[top : top + CROP, left : left + CROP] * rng.choice([-1, 1])
    seen = clean + _noise(rng, clean, is_generated)
    known = ~holes(rng, CROP, WIDEST)

    mean = seen[known].mean()
    contrast = float(np.hypot(seen[known].std(), seen.std())) / 2**0.5
    gain = between(rng, *CONTRASTS) / max(contrast, LEAST_CONTRAST * picture.std())
    level = rng.normal(0, LEVEL_SPREAD)
    quarter_turns = int(rng.integers(4))
    row_order = rng.choice([-1, 1])

    def shown(values: Array) -> Tensor:
        oriented = np.rot90(values, quarter_turns)[::row_order]
        return torch.from_numpy(oriented.astype(np.float32, order="C"))[None, None]

    return Damaged(
        seen=shown((seen - mean) * gain + level),
        clean=shown((clean - mean) * gain + level),
        known=shown(known),
        judged=shown(~known),
    )


def _draw_batch(rng: Generator, drawings: list[Array], photographs: list[Array]) -> Damaged:
    are_generated = [not happens(rng, PHOTOGRAPHED_SHARE) for _ in range(BATCH)]
    examples = []
    for is_generated in are_generated:
        pictures = drawings if is_generated else photographs
        examples.append(_example(rng, pictures[rng.integers(len(pictures))], is_generated))
    return Damaged(*(torch.cat(parts) for parts in zip(*examples, strict=True)))


def optimisers(network: UNet) -> tuple[Muon, torch.optim.Adam]:
    """Give the inner layers' matrices to Muon, and the first, the last and all biases to Adam."""
    weights = list(network.parameters())
    outer = {weights[0], network.last.weight}
    inner = [weight for weight in weights if weight.ndim > 2 and weight not in outer]
    others = [weight for weight in weights if weight.ndim <= 2 or weight in outer]
    return Muon(inner), torch.optim.Adam(others)


def schedule(step: int, steps: int) -> float:
    """Return the share of the highest rate that a step takes."""
    rising = (step + 1) / WARM_UP
    falling = (1 - step / steps) / COOL_DOWN
    return min(rising, 1, falling)


def new_network(seed: int) -> StructureNetwork:
    """Return a network that leaves the membrane as it is."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        network = StructureNetwork()
    for weight in network.last.parameters():
        nn.init.zeros_(weight)
    return network


def train(network: StructureNetwork, steps: int, seed: int, rate: float = RATE) -> Iterator[float]:
    """Train a network on the CPU, yielding each step's error. It must not run under a window."""
    rng = np.random.default_rng(seed)
    photographs = _photographs()
    drawings = [drawing(rng) for _ in range(min(POOL, BATCH * steps))]
    muon, adam = optimisers(network)
    for step in range(steps):
        if step % 2:
            drawings[step // 2 % len(drawings)] = drawing(rng)
        error = find_gradients(network, _draw_batch(rng, drawings, photographs))
        current_rate = rate * schedule(step, steps)
        adam.param_groups[0]["lr"] = current_rate
        adam.step()
        muon.step(current_rate)
        yield error.item()
