"""The paper's f(x_0): a first guess at the hole, from a network (section 3.3)."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from napari_inpaint._util.progress import Work
from napari_inpaint.methods.neural_patch import tuning
from napari_inpaint.methods.texto.as_start import texto_start
from napari_inpaint.networks.context_encoder import SIDE, context_statistics
from napari_inpaint.networks.structure import StructureNetwork
from napari_inpaint.ops.axes import mix, together, value_range
from napari_inpaint.ops.blending import zeroed_on_known
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.membrane import completed
from napari_inpaint.ops.pyramid import enlarge, resize
from napari_inpaint.toolkit.channels import ChannelPca
from napari_inpaint.toolkit.guess import guess_in, levels_of
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.widths import thickness

WHOLLY_KNOWN = 0.99
"""A resampled pixel is known if more than this share of it is."""


def _by_structure_network(problem: Problem, network: StructureNetwork) -> Tensor:
    """Return the crop with a guess that is made at a coarse level, and healed to meet the rim."""
    width = thickness(problem.target)
    levels, coarse_box = levels_of(replace(problem, network=network), width)
    zoom = 2 ** (len(levels) - 1)
    estimate = guess_in(levels[-1], coarse_box, width / zoom).estimate
    box = coarse_box.scaled(zoom, problem.image)
    smooth = completed(problem.image, problem.known)
    change = enlarge(estimate, box.shape, zoom) - box.cut(smooth)
    healed = box.cut(smooth) + zeroed_on_known(change, box.cut(problem.known))
    return box.pasted(healed, smooth)


def _bounding_square(target: Tensor) -> Box:
    """Return the least square of even side around a hole. It may overhang the crop."""
    hole = Box.around(target, 0)
    longest = max(hole.shape)
    side = longest + longest % 2
    start = hole.start - (side - np.array(hole.shape)) // 2
    return Box(start, start + side)


def _encoded(network: nn.Module, rgb: Tensor, known: Tensor, square: Box) -> Tensor:
    """Return a context encoder's colours for a square, from a context of twice its side."""
    margin = square.shape[0] // 2
    context = Box(square.start - margin, square.stop + margin)

    def as_input(image: Tensor) -> Tensor:
        padded = context.shifted(image, np.zeros((1, 2), int))
        return resize(padded, (SIDE, SIDE))

    colours, known_share = together(as_input, rgb, known.float())
    shown, mean, spread = context_statistics(colours, known_share > WHOLLY_KNOWN)
    with torch.no_grad():
        guess: Tensor = mean + spread * network(shown)
    return guess


def _damping(pca: ChannelPca) -> Tensor:
    """Return p / (p + FAINT_COLOUR (max p - p)) for components of power p: (1, components, 1, 1).

    An encoder errs alike in every colour, which would swamp those that the image hardly has.
    """
    power = pca.to_rgb.square().sum(1)[..., None, None]
    return power / (power + tuning.FAINT_COLOUR * (power.amax() - power))


def _by_encoder(problem: Problem, network: nn.Module, pca: ChannelPca) -> Tensor:
    """Return components with the guess for the hole's bounding square, which is seen as blank."""
    components = pca.components(completed(problem.image, problem.known))
    square = _bounding_square(problem.target)
    colours = _encoded(network, pca.rgb(components), problem.known, square)
    whole_square = resize(mix(pca.from_rgb, colours), square.shape)
    in_crop = square.widened(0, components)
    guess = in_crop.relative_to(square).cut(whole_square) * _damping(pca)
    guess = guess.clamp(*value_range(components, problem.known | problem.target))
    return torch.where(problem.target, in_crop.pasted(guess, components), components)


def content_guess(problem: Problem, network: nn.Module | None, pca: ChannelPca) -> Work[Tensor]:
    """Return the crop's components, with a network's guess in the hole, or else TexTO's fill.

    Run it in a phase that names a stage.
    """
    if network is None:
        filled = yield from texto_start(problem)
        return pca.components(completed(filled, problem.known | problem.target))
    if isinstance(network, StructureNetwork):
        return pca.components(_by_structure_network(problem, network))
    return _by_encoder(problem, network, pca)
