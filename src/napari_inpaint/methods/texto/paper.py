"""TexTO as published: transport every patch, average, and upsample by example."""

from itertools import product
from math import log2
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from napari_inpaint.methods.base import Fill, Problem, Run, Step, report
from napari_inpaint.methods.scales import Frame, pyramid, thickness
from napari_inpaint.methods.texto.search import TooLittleSourceError
from napari_inpaint.methods.texto.start import gaussian_start
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.ops.filters import dilate, space_axes
from napari_inpaint.ops.pyramid import enlarge
from napari_inpaint.ops.transport import solve_potentials
from napari_inpaint.ops.windows import add_at

PATCH, TARGETS, MOST_HALVINGS = 3, 1000, 4
SOLVED_PATCHES, CHUNK = 4000, 8000


def _whole_patches(mask: Tensor) -> Tensor:
    """Mark the centres of the patches that lie wholly in the mask."""
    centres = ~dilate(~mask, PATCH // 2)
    for axis in space_axes(mask):
        centres.select(axis, 0).fill_(False)
        centres.select(axis, -1).fill_(False)
    return centres


def _places(corners: Tensor, side: int, image: Tensor) -> Tensor:
    """Return the flat positions of patches' pixels, (patches, pixels), clamped to the image."""
    offsets = np.array(list(product(range(side), repeat=corners.shape[1])))
    flat = corners.new_zeros(len(corners), len(offsets))
    for axis, length in enumerate(image.shape[2:]):
        line = corners[:, axis, None] + to_tensor(offsets[:, axis].copy(), corners.device)
        flat = flat * length + line.clamp(0, length - 1)
    return flat


def _patches(image: Tensor, corners: Tensor) -> Tensor:
    return image[0].flatten(1)[:, _places(corners, PATCH, image)].movedim(0, 1).flatten(1)


def _some(rows: Tensor, most: int, rng: np.random.Generator) -> Tensor:
    chosen: NDArray[Any] = rng.choice(len(rows), min(most, len(rows)), replace=False)
    return rows[to_tensor(chosen, rows.device)]


def _transport(level: Problem, image: Tensor, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Return the corners of the patches that touch the hole, and of the patches they go to."""
    here = dilate(level.target, PATCH // 2)[0, 0].nonzero() - PATCH // 2
    there = _some(_whole_patches(level.usable)[0, 0].nonzero() - PATCH // 2, TARGETS, rng)
    targets = _patches(level.exemplar, there)

    def cost(corners: Tensor) -> Tensor:
        return torch.cdist(_patches(image, corners), targets).square_()

    shares = image.new_full((len(there),), 1 / len(there))
    psi = solve_potentials(cost(_some(here, SOLVED_PATCHES, rng)), shares)
    return here, there[torch.cat([(cost(part) - psi).argmin(1) for part in here.split(CHUNK)])]


def _recompose(level: Problem, here: Tensor, there: Tensor, side: int, fallback: Tensor) -> Tensor:
    """Average the exemplar's patches into place."""
    sources = torch.cat([level.exemplar * level.usable, level.usable.float()], 1)[0].flatten(1)
    sums = sources.new_zeros(len(sources), level.known.numel())
    for to, origin in zip(here.split(CHUNK), there.split(CHUNK), strict=True):
        index, places = _places(to, side, level.image), _places(origin, side, level.exemplar)
        for summed, source in zip(sums, sources, strict=True):
            add_at(summed, index.flatten(), source[places.flatten()])
    values, counts = sums.view(1, -1, *level.image.shape[2:]).split([len(sums) - 1, 1], 1)
    averaged = torch.where(counts > 0, values / counts.clamp_min(1), fallback)
    return torch.where(level.known, level.image, averaged)


def fill_as_published(problem: Problem) -> Run:
    """Fill one hole, from the coarsest scale to the finest."""
    if not _whole_patches(problem.usable).any():
        raise TooLittleSourceError
    halvings = int(np.clip(log2(thickness(problem.target) / 4), 1, MOST_HALVINGS))
    levels = pyramid(
        problem, halvings, lambda level: bool(_whole_patches(level.usable).sum() >= 16)
    )
    rng, coarsest, shape = problem.noise.generator(), levels[-1], problem.image.shape[2:]
    whole = Frame(np.zeros(len(shape), int), np.array(coarsest.image.shape[2:]))
    image = yield from report(gaussian_start(coarsest, whole, published=True), "kriging", 0, 0.1)
    yield Step(0.1, "kriging", enlarge(image, shape, 2 ** (len(levels) - 1)))
    for depth in reversed(range(len(levels))):
        here, there = _transport(levels[depth], image, rng)
        image = _recompose(levels[depth], here, there, PATCH, image)
        if depth == len(levels) - 1:
            yield Step(0.2, "coarse", enlarge(image, shape, 2**depth))
        if depth:
            finer = levels[depth - 1]
            smooth = enlarge(image, finer.image.shape[2:])
            image = _recompose(finer, 2 * here, 2 * there, 2 * PATCH, smooth)
            yield Step(0.2 + 0.8 * 0.5**depth, "fine")
    yield Step(1, "fine", image)
    return Fill(image, "texto")
