"""Adaptive stylisation (equation 7): the worse a patch's style fits, the more it is restyled."""

from collections.abc import Generator
from functools import partial

import torch
from torch import Tensor

from napari_inpaint.methods.base import part_of, relay
from napari_inpaint.methods.scales import Frame
from napari_inpaint.methods.style_aware.embeddings import (
    LAYERS,
    STRUCTURE_LAYER,
    STYLE_LAYERS,
    Embedder,
)
from napari_inpaint.methods.style_aware.field import Grid
from napari_inpaint.ops.adam import Adam
from napari_inpaint.ops.filters import mix
from napari_inpaint.ops.lbfgs import value_and_gradient

TILE, CONTEXT = 256, 24
LEARNING_RATE = 0.012


def strength(style_costs: Tensor) -> Tensor:
    """Return how hard to restyle. It rises with the style term, as the paper's prose has it."""
    return 1 - torch.exp(-style_costs)


def _stylise_tile(
    rgb: Tensor,
    hole: Tensor,
    regions: Tensor,
    strengths: Tensor,
    wanted: Tensor,
    embedder: Embedder,
    gamut: Tensor,
    pace: Tensor,
    iterations: int,
) -> Generator[float, None, Tensor]:
    structure = embedder.vgg(rgb, [STRUCTURE_LAYER])[STRUCTURE_LAYER]

    def objective(change: Tensor) -> Tensor:
        features = embedder.vgg(rgb + mix(gamut, change) * pace, LAYERS)
        kept = (features[STRUCTURE_LAYER] - structure).square().mean() / (
            structure.square().mean() + 1e-9
        )
        style = (embedder.style(features, regions)[0] - wanted).square().sum(1)
        return (kept + (strengths * style).mean()) * hole.numel()

    change = torch.zeros_like(rgb)
    adam = Adam([change], LEARNING_RATE)
    for number in range(iterations):
        yield number / iterations
        change.grad = value_and_gradient(objective, change)[1]
        adam.step()
    return rgb + mix(gamut, change) * pace


def stylise(
    rgb: Tensor,
    hole: Tensor,
    known: Tensor,
    grid: Grid,
    style_costs: Tensor,
    embedder: Embedder,
    gamut: Tensor,
    iterations: int,
) -> Generator[float, None, Tensor]:
    """Move the patches in the hole towards the style of the known pixels around them."""
    strengths, rgb = strength(style_costs), rgb.clone()
    votes = grid.votes(torch.stack([strengths, torch.ones_like(strengths)], 1), rgb)
    # Adam takes steps of one size whatever the loss, so the strength scales them as well.
    pace = hole * votes[:1] / votes[1:].clamp_min(1e-9)
    regions = grid.regions(rgb, 1)
    around = (grid.regions(rgb, 1, grid.side) + 1e-3) * known
    features = yield from relay(embedder.vgg.tiled(rgb, STYLE_LAYERS), lambda done: 0.0)
    wanted = embedder.style(features, around)[0]
    tiles = [tile for tile in Frame.around(hole, 0).cells(TILE) if tile.cut(hole).any()]
    for number, tile in enumerate(tiles):
        frame = tile.widened(CONTEXT, rgb)
        cells = tile.cut(regions).flatten(1).any(1)
        work = _stylise_tile(
            frame.cut(rgb).clone(),
            frame.cut(hole),
            frame.cut(regions[cells]),
            strengths[cells],
            wanted[cells],
            embedder,
            gamut,
            frame.cut(pace),
            iterations,
        )
        styled = yield from relay(work, partial(part_of, number, len(tiles)))
        tile.cut(rgb).copy_(tile.relative_to(frame).cut(styled))
    return rgb
