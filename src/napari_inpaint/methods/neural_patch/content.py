"""The paper's f(x_0): a first guess at the hole, from a network."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from napari_inpaint.methods.base import Problem, Step
from napari_inpaint.methods.neural import Palette, completed, texto_start, value_range
from napari_inpaint.methods.neural_patch.encoder import SIDE, context_statistics
from napari_inpaint.methods.scales import Frame, thickness
from napari_inpaint.methods.texto.expect import guess_in, levels_of
from napari_inpaint.ops.blending import vanishing
from napari_inpaint.ops.filters import mix
from napari_inpaint.ops.pyramid import enlarge, resize
from napari_inpaint.ops.structure import StructureNetwork

FAINT_COLOUR = 0.05
"""An encoder errs alike in every colour, so components below this share of the first are damped."""


def _by_structure_network(problem: Problem, network: StructureNetwork) -> Tensor:
    """Return the crop with the guess that is made where the hole is about 28 px wide."""
    width = thickness(problem.target)
    levels, frame = levels_of(replace(problem, network=network), width)
    factor = 2 ** (len(levels) - 1)
    estimate = guess_in(levels[-1], frame, width / factor).estimate
    fine = frame.scaled(factor, problem.image)
    smooth = completed(problem.image, problem.known)
    change = enlarge(estimate, fine.shape, factor) - fine.cut(smooth)
    return fine.pasted(fine.cut(smooth) + vanishing(change, fine.cut(problem.known)), smooth)


def _by_encoder(problem: Problem, network: nn.Module, palette: Palette) -> Tensor:
    """Return components with the guess for the hole's bounding square, which is seen as blank."""
    hole = Frame.around(problem.target, 0)
    side = max(hole.shape) + max(hole.shape) % 2
    start = hole.start - (side - np.array(hole.shape)) // 2
    square = Frame(start, start + side)
    context = Frame(start - side // 2, start + side + side // 2)
    components = palette.components(completed(problem.image, problem.known))
    pixels = torch.cat([palette.rgb(components), problem.known.float()], 1)
    seen = resize(context.shifted(pixels, np.zeros((1, 2), int)), (SIDE, SIDE))
    shown, mean, spread = context_statistics(seen[:, :3], seen[:, 3:] > 0.99)
    with torch.no_grad():
        guess = mean + spread * network(shown)
    inside = square.widened(0, components)
    guess = inside.relative_to(square).cut(resize(mix(palette.from_rgb, guess), square.shape))
    power = palette.to_rgb.square().sum(1)[..., None, None]
    guess = guess * (power / (power + FAINT_COLOUR * (power.amax() - power)))
    guess = guess.clamp(*value_range(components, problem.known | problem.target))
    return torch.where(problem.target, inside.pasted(guess, components), components)


def content_guess(
    problem: Problem, network: nn.Module | None, palette: Palette
) -> Generator[Step, None, Tensor]:
    """Return the crop's components, with a network's guess in the hole, or else TexTO's fill."""
    if network is None:
        filled = yield from texto_start(problem, "content", 0)
        return palette.components(completed(filled, problem.known | problem.target))
    if isinstance(network, StructureNetwork):
        return palette.components(_by_structure_network(problem, network))
    return _by_encoder(problem, network, palette)
