"""The two stages as published (section 4.3 of https://doi.org/10.48550/arXiv.1712.03111).

Each minimises, tile by tile, L = w_d L_s,cc(x̂_d) + w_g L_s,cc(x̂_g) + w_b L_b (section 4.1).
"""

from functools import partial
from math import ceil

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.progress import Phase, Work
from napari_inpaint.methods.cnn_texture import CnnTextureOptions, tuning
from napari_inpaint.methods.cnn_texture.branches import Branch, look_up
from napari_inpaint.methods.cnn_texture.canvas import Canvas
from napari_inpaint.methods.cnn_texture.exemplar import Exemplar
from napari_inpaint.methods.cnn_texture.losses import LAYERS, boundary_loss
from napari_inpaint.methods.cnn_texture.tiles import Tile
from napari_inpaint.methods.texto.as_start import unseen_components
from napari_inpaint.ops.axes import mix, weighted_mean
from napari_inpaint.ops.filters import smoothed
from napari_inpaint.ops.spectra import filtered, power_spectrum
from napari_inpaint.toolkit.channels import ChannelPca
from napari_inpaint.toolkit.descent import Objective, weighted_sum
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.sections import Synthesis

CROSS_WEIGHT = 10.0
"""w_cc over w_s."""
GREY_WEIGHTS = (0.212, 0.7154, 0.0721)
"""Of red, green and blue."""

STARTING = Phase("coarse", 0, 0)
COARSE = Phase("", 0, 0.2)
FINE = Phase("", 0.2, 1)
LOOKING_UP = Phase("fine", 0, 0)
"""Within the work on one tile."""


def _mean_start(problem: Problem, base: Tensor, pca: ChannelPca) -> Tensor:
    """Return the crop with the mean colour and a little noise in the hole.

    It fades into `base` at the rim, where the known pixels have half of a Gaussian's weight.
    """
    mean = weighted_mean(pca.components(problem.exemplar), problem.usable.float())
    known_nearby = smoothed(problem.known.float(), tuning.PAPER_RIM_SIGMA)
    inside = (1 - 2 * known_nearby).clamp_min(0).square()
    white = problem.noise.white(mean.shape[1], problem.image.shape[2:])
    start = pca.components(base).lerp(mean, inside) + tuning.PAPER_SEED_NOISE * white
    return torch.where(problem.target, pca.changed(base, start), problem.image)


def _preconditioner(canvas: Canvas, tile: Tile) -> Objective:
    """Shape steps by the spectrum of intact texture that resembles a tile's rim."""
    view = canvas.detail_view(tile, canvas.problem.known)
    exemplar = canvas.exemplar
    window = exemplar.shortlist(view.components, view.settled, view.hole)[0]
    power = power_spectrum(window.cut(exemplar.components), window.cut(exemplar.usable))
    return partial(filtered, gain=power**tuning.PAPER_SPECTRUM_POWER)


def _boundary(canvas: Canvas, tile: Tile) -> Objective:
    """Return L_b, from the tile as it now stands."""
    view = canvas.detail_view(tile, canvas.problem.known)
    return partial(boundary_loss, view.components.clone(), known=~view.hole)


def _in_grey(problem: Problem, image: Tensor) -> Tensor:
    """Turn the hole of a three-channel image grey, in the image's own values.

    Those are v = offset + scale x, so channel c becomes (GREY_WEIGHTS · v - offset_c) / scale_c.
    """
    if image.shape[1] != 3 or not problem.units:
        return image
    offset, scale = (np.asarray(unit, float) for unit in problem.units[0])
    if len(offset) != 3:
        return image
    weights = np.array(GREY_WEIGHTS)
    divisor = np.where(scale > 0, scale, np.inf)
    matrix = image.new_tensor(weights * scale.T / divisor)
    shift = image.new_tensor((weights @ offset - offset) / divisor)
    grey = mix(matrix[None], image) + shift[..., None]
    return torch.where(problem.target, grey, image)


def _coarse_stage(canvas: Canvas, global_branch: Branch, iterations: int) -> Work[None]:
    """Minimise L with w_d = 0 and w_g = 1. Only the first component stays changed."""
    colours = canvas.components[:, 1:].clone()
    for tile, part in COARSE.each(canvas.tiles):
        loss = weighted_sum(
            (1, canvas.global_loss(global_branch, tile)),
            (tuning.PAPER_BOUNDARY_WEIGHT, _boundary(canvas, tile)),
        )
        descent = canvas.optimise(tile, loss, _preconditioner(canvas, tile), iterations, "coarse")
        yield from part.run(descent)
    canvas.components[:, 1:] = colours  # pooling spoils them
    yield COARSE.finished(_in_grey(canvas.problem, canvas.picture()), "coarse")


def _fine_stage(canvas: Canvas, global_branch: Branch, iterations: int) -> Work[None]:
    """Minimise L with w_d = 1. A finished tile helps to choose the next one's reference."""
    settled = canvas.problem.known.clone()
    for tile, part in FINE.each(canvas.tiles):
        view = canvas.detail_view(tile, settled)
        search = LOOKING_UP.run(look_up(canvas.exemplar, view, LAYERS, CROSS_WEIGHT))
        detail_branch = yield from part.run(search)
        loss = weighted_sum(
            (1, detail_branch),
            (canvas.options.global_weight, canvas.global_loss(global_branch, tile)),
            (tuning.PAPER_BOUNDARY_WEIGHT, _boundary(canvas, tile)),
        )
        descent = canvas.optimise(tile, loss, _preconditioner(canvas, tile), iterations, "fine")
        yield from part.run(descent)
        tile.box.cut(settled).logical_or_(view.hole)
    yield FINE.finished(canvas.picture(), "fine")


def fill_as_published(
    problem: Problem, options: CnnTextureOptions, exemplar: Exemplar
) -> Synthesis:
    """Grow the structure from the mean colour, and then the detail from that."""
    base = yield from STARTING.run(unseen_components(problem))
    canvas = Canvas(problem, options, exemplar, _mean_start(problem, base, exemplar.pca))
    pooled = exemplar.pooled(canvas.poolings)
    search = look_up(pooled, canvas.global_view(problem.known), canvas.global_layers, CROSS_WEIGHT)
    global_branch = yield from STARTING.run(search)

    iterations = options.iterations or tuning.PAPER_ITERATIONS
    coarse_iterations = ceil(iterations / tuning.PAPER_COARSE_DIVISOR)
    yield from _coarse_stage(canvas, global_branch, coarse_iterations)
    yield from _fine_stage(canvas, global_branch, iterations)
    return canvas.picture()
