"""The joint optimisation at one level of the pyramid."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from napari_inpaint.methods.base import Problem, part_of, relay
from napari_inpaint.methods.neural import Palette, completed, descend, roughness, value_range
from napari_inpaint.methods.neural_patch.losses import (
    LAYERS,
    content_loss,
    nearest,
    patches_at,
    source_centres,
    texture_loss,
    total_variation,
    touched,
)
from napari_inpaint.methods.scales import Frame
from napari_inpaint.ops.filters import dilate
from napari_inpaint.ops.vgg import Vgg

MARGIN, SEARCH_MARGIN = 24, 128
BLURRED_PACE = 6.0
"""A network's guess has far to go, so its first steps are long."""
TILE = 288
"""A larger hole is optimised a tile at a time, which bounds memory."""


@dataclass(frozen=True)
class Weights:
    """The weights of the three terms, each of which is of about unit size."""

    content: float
    texture: float
    smoothness: float
    search_every: int
    paced: bool
    """Whether the start's detail is kept: changes are smooth, and in proportion to it."""


def searchable_layers(level: Problem) -> list[str]:
    """List the layers at which a whole patch fits on usable pixels."""
    return [layer for layer in LAYERS if len(source_centres(level.usable, layer))]


def _optimise_tile(
    level: Problem,
    canvas: Tensor,
    tile: Frame,
    palette: Palette,
    vgg: Vgg,
    weights: Weights,
    iterations: int,
) -> Generator[float, None, None]:
    around = tile.widened(SEARCH_MARGIN, canvas).crop(level)
    around = around if searchable_layers(around) else level
    layers = searchable_layers(around)
    exemplar = palette.components(completed(around.exemplar, around.usable))
    sources = yield from relay(vgg.tiled(palette.rgb(exemplar), layers), lambda done: 0.0)
    offered = {layer: source_centres(around.usable, layer) for layer in layers}

    frame = tile.widened(MARGIN, canvas)
    content = frame.cut(canvas).clone()
    hole = tile.relative_to(frame).pasted(
        tile.cut(level.target), torch.zeros_like(frame.cut(level.target))
    )
    centres = {layer: dilate(touched(hole, layer), 1)[0, 0].nonzero() for layer in layers}
    bounds = value_range(exemplar, around.usable)
    pace = roughness(content, hole) if weights.paced else torch.full_like(content, BLURRED_PACE)
    guess, values = palette.rgb(content), 3 * int(hole.sum())
    neighbours: dict[str, Tensor] = {}

    def objective(x: Tensor) -> Tensor:
        rgb = palette.rgb(torch.where(hole, x, content))
        loss = weights.content * content_loss(
            rgb, guess, hole
        ) + weights.smoothness * total_variation(rgb)
        if weights.paced:
            loss = loss + total_variation(rgb - guess)
        for layer, features in vgg(rgb, layers).items():
            size = neighbours[layer].square().sum(1).mean() + 1e-12
            distance = texture_loss(features, centres[layer], neighbours[layer])
            loss = loss + weights.texture * values * distance / size / len(layers)
        return loss

    for first in range(0, iterations, weights.search_every):
        for layer, features in vgg(palette.rgb(frame.cut(canvas)), layers).items():
            search = nearest(patches_at(features, centres[layer]), sources[layer], offered[layer])
            found = yield from relay(search, lambda done, at=first: at / iterations)  # type: ignore[misc]
            neighbours[layer] = patches_at(sources[layer], found)
        steps = min(weights.search_every, iterations - first)
        for number, x in enumerate(
            descend(objective, frame.cut(canvas).clone(), bounds, pace, steps), 1
        ):
            frame.cut(canvas).copy_(torch.where(hole, x, content))
            yield (first + number) / iterations


def optimise_level(
    level: Problem, canvas: Tensor, palette: Palette, vgg: Vgg, weights: Weights, iterations: int
) -> Generator[float, None, None]:
    """Improve the components in `canvas`, which are both start and content target, in place."""
    tiles = [t for t in Frame.around(level.target, 0).cells(TILE) if t.cut(level.target).any()]
    for number, tile in enumerate(tiles):
        work = _optimise_tile(level, canvas, tile, palette, vgg, weights, iterations)
        yield from relay(work, partial(part_of, number, len(tiles)))
