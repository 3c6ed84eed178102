"""TexTO as published: transport every patch, average, and upsample by example.

Galerne, Leclaire and Rabin (2018), https://doi.org/10.1137/18M1175781. Images are
(1, channels, *space), and patches are given by their first corners, (patches, axes).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import log2

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.progress import Phase, Work
from napari_inpaint.methods.kriging import paper as kriging
from napari_inpaint.ops.axes import space_axes, weighted_mean
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.ops.filters import dilate
from napari_inpaint.ops.pyramid import enlarge, trim
from napari_inpaint.ops.spectra import transform, transform_back
from napari_inpaint.ops.transport import solve_potentials
from napari_inpaint.ops.windows import add_at
from napari_inpaint.toolkit.coverage import TooLittleSourceError
from napari_inpaint.toolkit.interface import Fill, Problem, Run
from napari_inpaint.toolkit.scales import pyramid
from napari_inpaint.toolkit.sections import cropped
from napari_inpaint.toolkit.widths import thickness

PATCH = 3
"""The paper's patches are so many pixels wide."""
TARGETS = 1000
"""The paper's J: the exemplar's patches that are transported to."""
BORDER = 3
"""The rim that the Gaussian sample continues, in pixels."""
COARSEST_WIDTH = 4
"""The hole is halved until it is about so many pixels wide."""
MOST_HALVINGS = 4
LEAST_PATCHES = 16
"""A level needs so many whole patches."""
SOLVED_PATCHES = 4000
"""ψ is fitted to so many of the model's patches."""
MODEL_SIDE = {2: 384, 3: 48}
"""By number of axes: the largest image of the model, at the finest scale."""
CHUNK = 8000
"""Patches that are handled at once, which bounds memory."""

SAMPLING = Phase("kriging", 0, 0.1)
COARSEST = Phase("coarse", 0.1, 0.2)
REFINING = Phase("fine", 0.2, 1)


def _whole_patches(mask: Tensor) -> Tensor:
    """Mark the centres of the patches that lie wholly in the mask."""
    centres = ~dilate(~mask, PATCH // 2)
    for axis in space_axes(mask):
        centres.select(axis, 0).fill_(False)
        centres.select(axis, -1).fill_(False)
    return centres


def _has_patches(level: Problem) -> bool:
    return bool(_whole_patches(level.usable).sum() >= LEAST_PATCHES)


def _places(corners: Tensor, side: int, image: Tensor) -> Tensor:
    """Return the flat positions of patches' pixels, (patches, pixels), clamped to the image."""
    offsets = np.array(list(product(range(side), repeat=corners.shape[1])))
    flat = corners.new_zeros(len(corners), len(offsets))
    for axis, length in enumerate(image.shape[2:]):
        line = corners[:, axis, None] + to_tensor(offsets[:, axis].copy(), corners.device)
        flat = flat * length + line.clamp(0, length - 1)
    return flat


def _patches(image: Tensor, corners: Tensor) -> Tensor:
    """Return the patches at some corners, as (patches, channels pixels)."""
    return image[0].flatten(1)[:, _places(corners, PATCH, image)].movedim(0, 1).flatten(1)


def _some(rows: Tensor, most: int, rng: np.random.Generator) -> Tensor:
    chosen: Array = rng.choice(len(rows), min(most, len(rows)), replace=False)
    return rows[to_tensor(chosen, rows.device)]


@dataclass(frozen=True)
class _Transport:
    """T(p) = argmin_j |p - q_j|² - ψ_j, among some of the exemplar's patches q_j."""

    corners: Tensor
    patches: Tensor
    psi: Tensor

    @classmethod
    def fitted(cls, level: Problem, model: Tensor, rng: np.random.Generator) -> "_Transport":
        """Adjust ψ until T shares out the patches of a whole `model` image evenly."""
        offered = _whole_patches(level.usable)[0, 0].nonzero() - PATCH // 2
        corners = _some(offered, TARGETS, rng)
        patches = _patches(level.exemplar, corners)
        everywhere = torch.ones_like(model[0, 0]).nonzero() - PATCH // 2
        cost = torch.cdist(_patches(model, _some(everywhere, SOLVED_PATCHES, rng)), patches)
        shares = model.new_full((len(corners),), 1 / len(corners))
        return cls(corners, patches, solve_potentials(cost.square_(), shares))

    def __call__(self, image: Tensor, hole: Tensor) -> tuple[Tensor, Tensor]:
        """Return the corners of the patches that touch the hole, and of those they go to."""
        here = dilate(hole, PATCH // 2)[0, 0].nonzero() - PATCH // 2
        chosen = []
        for some in here.split(CHUNK):
            cost = torch.cdist(_patches(image, some), self.patches).square_()
            chosen.append((cost - self.psi).argmin(1))
        return here, self.corners[torch.cat(chosen)]


def _gaussian_sample(level: Problem, shape: Sequence[int]) -> Tensor:
    """Draw from the exemplar's Gaussian model, with no condition: mean + spot * white noise."""
    space = level.exemplar.shape[2:]
    weight = level.usable.float()
    mean = weighted_mean(level.exemplar, weight)
    spot = (level.exemplar - mean) * weight / weight.sum().sqrt()
    spectrum = transform(spot, space) * transform(level.noise.white(1, space), space)
    return mean + trim(transform_back(spectrum, space), shape)


def _conditional_sample(level: Problem) -> Work[Tensor]:
    """Return the crop with a sample of that model in its hole, which continues the rim."""
    whole = Box(np.zeros(level.image.ndim - 2, int), np.array(level.image.shape[2:]))
    problem = replace(cropped(level, whole), wants_stages=False)
    parts = yield from kriging.fill_as_published(problem, BORDER)
    return torch.where(problem.known, problem.image, parts.estimate + parts.innovation)


def _all_hole(level: Problem, shape: Sequence[int]) -> Problem:
    """Return the problem of synthesising a whole image."""
    nothing = level.known.new_zeros(1, 1, *shape)
    image = level.image.new_zeros(*level.image.shape[:2], *shape)
    return replace(level, image=image, known=nothing, target=~nothing)


def _recompose(level: Problem, here: Tensor, there: Tensor, side: int, fallback: Tensor) -> Tensor:
    """Average the exemplar's patches from `there` into their places `here`."""
    sources = torch.cat([level.exemplar * level.usable, level.usable.float()], 1)[0].flatten(1)
    sums = sources.new_zeros(len(sources), level.known.numel())
    for to, origin in zip(here.split(CHUNK), there.split(CHUNK), strict=True):
        index = _places(to, side, level.image)
        places = _places(origin, side, level.exemplar)
        for summed, source in zip(sums, sources, strict=True):
            add_at(summed, index.flatten(), source[places.flatten()])
    values, counts = sums.view(1, -1, *level.image.shape[2:]).split([len(sums) - 1, 1], 1)
    averaged = torch.where(counts > 0, values / counts.clamp_min(1), fallback)
    return torch.where(level.known, level.image, averaged)


def _upsampled(finer: Problem, here: Tensor, there: Tensor, image: Tensor) -> Tensor:
    """Start a finer level from the patches of twice the size at the same places."""
    smooth = enlarge(image, finer.image.shape[2:])
    return _recompose(finer, 2 * here, 2 * there, 2 * PATCH, smooth)


def fill_as_published(problem: Problem) -> Run:
    """Fill one hole, from the coarsest scale to the finest.

    Each scale's ψ is fitted to a whole image of the texture model, synthesised alongside.
    """
    if not _whole_patches(problem.usable).any():
        raise TooLittleSourceError
    halvings = int(np.clip(log2(thickness(problem.target) / COARSEST_WIDTH), 1, MOST_HALVINGS))
    levels = pyramid(problem, halvings, _has_patches)
    coarsest = levels[-1]
    shape = problem.image.shape[2:]
    zoom = 2 ** (len(levels) - 1)
    rng = problem.noise.generator()

    image = yield from SAMPLING.run(_conditional_sample(coarsest))
    yield SAMPLING.finished(enlarge(image, shape, zoom))
    side = max(MODEL_SIDE[len(shape)] // zoom, 2 * PATCH)
    model = _gaussian_sample(coarsest, [min(n, side) for n in coarsest.image.shape[2:]])
    for depth, part in REFINING.each(range(len(levels) - 1, -1, -1)):
        level = levels[depth]
        transport = _Transport.fitted(level, model, rng)
        here, there = transport(image, level.target)
        image = _recompose(level, here, there, PATCH, image)
        if level is coarsest:
            yield COARSEST.finished(enlarge(image, shape, zoom))
        if depth:
            finer = levels[depth - 1]
            image = _upsampled(finer, here, there, image)
            here, there = transport(model, torch.ones_like(model[:, :1], dtype=torch.bool))
            all_hole = _all_hole(finer, [2 * n for n in model.shape[2:]])
            model = _upsampled(all_hole, here, there, model)
            yield part.finished()
    yield REFINING.finished(image)
    return Fill(image, "texto")
