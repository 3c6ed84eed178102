"""The first guess from a context encoder, by the paper's bounding-box rule."""

from collections.abc import Generator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from napari_inpaint.methods.base import Problem, Step
from napari_inpaint.methods.neural import Palette, completed, value_range
from napari_inpaint.methods.neural_patch.network import SIDE, context_statistics, load_network
from napari_inpaint.methods.neural_patch.training import Example, Trainer, draw_batch
from napari_inpaint.methods.scales import Frame
from napari_inpaint.ops.filters import mix
from napari_inpaint.ops.pyramid import resize

SELF_WIDTH, SELF_BATCH = 8, 12


def open_network(
    problem: Problem, content: str, hole_side: int, steps: int, until: float
) -> Generator[Step, None, nn.Module]:
    """Load a checkpoint, or train a small network on the usable part of this image."""
    device = problem.image.device
    if content != "self":
        return load_network(Path(content).expanduser(), device)
    palette, rng = Palette.of(problem.exemplar, problem.usable), problem.noise.generator()
    rgb = palette.rgb(palette.components(problem.exemplar))
    sides = (max(2 * hole_side // 3, 8), max(2 * hole_side, 8))
    example = Example(torch.cat([rgb, problem.usable.float()], 1), sides)
    trainer = Trainer(SELF_WIDTH, rng, device)
    for step in range(steps):
        yield Step(until * step / steps, "content")
        trainer.step(draw_batch([example], rng, SELF_BATCH))
    return trainer.network


def network_guess(problem: Problem, network: nn.Module, palette: Palette) -> Tensor:
    """Return components with the guess in the hole, whose square it sees as blank."""
    hole = Frame.around(problem.target, 0)
    side = max(hole.shape) + max(hole.shape) % 2
    start = hole.start - (side - np.array(hole.shape)) // 2
    square, context = Frame(start, start + side), Frame(start - side // 2, start + side + side // 2)
    components, unmoved = (
        palette.components(completed(problem.image, problem.known)),
        np.zeros((1, 2), int),
    )
    seen = context.shifted(torch.cat([palette.rgb(components), problem.known.float()], 1), unmoved)
    seen = resize(seen, (SIDE, SIDE))
    shown, mean, spread = context_statistics(seen[:, :3], seen[:, 3:] > 0.99)
    with torch.no_grad():
        guess = mean + spread * network(shown)
    inside = square.widened(0, components)
    guess = inside.relative_to(square).cut(resize(mix(palette.from_rgb, guess), square.shape))
    # The network's errors are of one size in every colour, and would swamp a faint component.
    power = palette.to_rgb.square().sum(1)[..., None, None]
    guess = guess * (power / (power + 0.05 * (power.amax() - power)))
    guess = guess.clamp(*value_range(components, problem.known | problem.target))
    return torch.where(problem.target, inside.pasted(guess, components), components)
