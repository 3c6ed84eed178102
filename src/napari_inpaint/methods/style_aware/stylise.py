"""Adaptive stylisation (equation 7): the worse a patch's style fits, the more it is restyled.

What is optimised is the principal components of the box, (1, components, rows, columns).
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from napari_inpaint._util.progress import Phase, Work, each
from napari_inpaint.methods.style_aware import tuning
from napari_inpaint.methods.style_aware.field import Grid, grid_at
from napari_inpaint.methods.style_aware.surroundings import Surroundings
from napari_inpaint.networks.embeddings import LAYERS, STRUCTURE_LAYER, STYLE_LAYERS
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.filters import laplacian, local_mean
from napari_inpaint.ops.lbfgs import value_and_gradient
from napari_inpaint.ops.optimisers import Adam
from napari_inpaint.toolkit.sections import cells_of

MEASURING = Phase("", 0, 0)


def strength(style_costs: Tensor) -> Tensor:
    """Return how hard to restyle: 1 - exp(-ψ_s). The weight in equation 7 is exp(-ψ_s)."""
    return 1 - torch.exp(-style_costs)


@dataclass(frozen=True)
class _Patches:
    """The patches to restyle."""

    cells: Tensor
    """Their masks, (patches, 1, rows, columns)."""
    wanted: Tensor
    """The style that each should have, (patches, 128)."""
    strengths: Tensor
    """(patches,)"""

    def of_tile(self, tile: Box, box: Box) -> "_Patches":
        """Return those that touch a tile, as masks on a box around it."""
        own = tile.cut(self.cells).flatten(1).any(1)
        return _Patches(box.cut(self.cells[own]), self.wanted[own], self.strengths[own])


def _patches(around: Surroundings, components: Tensor, grid: Grid) -> Work[_Patches]:
    """Compare the style of each cell with that of the known pixels around it."""
    embedder = around.embedder
    cells = grid.regions(components)
    nearby = (grid.regions(components, margin=grid.side) + tuning.FAR_WEIGHT) * around.known
    features = yield from embedder.vgg.tiled(around.pca.rgb(components), STYLE_LAYERS)
    wanted = embedder.style(features, nearby)[0]
    style_costs = (embedder.style(features, cells)[0] - wanted).norm(dim=1)
    return _Patches(cells, wanted, strength(style_costs))


def _step_scale(around: Surroundings, components: Tensor, grid: Grid, strengths: Tensor) -> Tensor:
    """Return each pixel's unit of change: local mean |Laplacian| times its cells' mean strength.

    Adam takes steps of one size whatever the loss, so the strength must scale them as well.
    """
    votes = grid.votes(torch.stack([strengths, torch.ones_like(strengths)], 1), components)
    summed_strength, weight = votes.split(1)
    present = (around.hole | around.known).float()
    detail = local_mean(laplacian(components).abs(), present, grid.side / tuning.DETAIL_DIVISOR)
    scale: Tensor = around.hole * detail * summed_strength / weight.clamp_min(1e-9)
    return scale


def _stylise_tile(
    around: Surroundings, start: Tensor, step_scale: Tensor, patches: _Patches, iterations: int
) -> Work[Tensor]:
    """Minimise this form of equation 7 by Adam, over p' = p + step_scale change.

        |χ_z(p') - χ_z(p)|² / |χ_z(p)|² + STYLE_WEIGHT mean_i strength_i |g_s(p'_i) - g_s(s)|²

    p is the `start`, and χ_z is the maps of `STRUCTURE_LAYER`.
    """
    embedder = around.embedder
    rgb = around.pca.rgb
    structure = embedder.vgg(rgb(start), [STRUCTURE_LAYER])[STRUCTURE_LAYER]
    size = structure.square().mean() + 1e-9

    def objective(change: Tensor) -> Tensor:
        features = embedder.vgg(rgb(start + step_scale * change), LAYERS)
        structure_loss = (features[STRUCTURE_LAYER] - structure).square().mean() / size
        styles = embedder.style(features, patches.cells)[0]
        style_losses = (styles - patches.wanted).square().sum(1)
        loss = structure_loss + tuning.STYLE_WEIGHT * (patches.strengths * style_losses).mean()
        return loss * start[0, 0].numel()  # keeps float16 gradients from vanishing

    change = tuning.START_NOISE * around.problem.noise.white(start.shape[1], start.shape[2:])
    adam = Adam([change], tuning.LEARNING_RATE)
    for _, part in each(range(iterations)):
        yield part.started()
        _, change.grad = value_and_gradient(objective, change)
        with torch.device("cpu"):  # torch 2.5 would count its steps on the default device
            adam.step()
    return start + step_scale * change


def stylise(around: Surroundings, image: Tensor, iterations: int) -> Work[Tensor]:
    """Move the patches in a box's hole towards the style of the known pixels around them."""
    components = around.pca.components(image)
    grid = grid_at(around.hole, tuning.STYLISED_PATCH, around.width)
    patches = yield from MEASURING.run(_patches(around, components, grid))
    step_scale = _step_scale(around, components, grid, patches.strengths)
    for tile, part in each(cells_of(around.hole, tuning.TILE)):
        box = tile.widened(tuning.TILE_CONTEXT, image)
        own = patches.of_tile(tile, box)
        work = _stylise_tile(around, box.cut(components), box.cut(step_scale), own, iterations)
        styled = yield from part.run(work)
        tile.cut(components).copy_(tile.relative_to(box).cut(styled))
    return around.pca.changed(image, components)
