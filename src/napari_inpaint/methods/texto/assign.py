"""Share the hole out among candidate shifts, by capacity-bounded transport of its patches."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from napari_inpaint.methods.base import Problem
from napari_inpaint.methods.scales import Frame
from napari_inpaint.methods.texto.guide import Guide, flatness_penalty
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.filters import blur, dilate, squared_norm, total
from napari_inpaint.ops.pyramid import enlarge
from napari_inpaint.ops.seams import MISSING, one_hot, slide_seams
from napari_inpaint.ops.transport import solve_potentials

Array = NDArray[Any]
PATCH_SIGMAS = (0.16, 0.16, 0.16, 0.08, 0.08, 0.04, 0.04)
"""The patches' size in each round, over the hole's width."""
SOLVED_PATCHES, RIM_SAMPLES = 1500, 2500


@dataclass(frozen=True)
class Mosaic:
    """Which shift each pixel of a frame is copied by."""

    level: Problem
    frame: Frame
    shifts: Array
    shares: Tensor
    """(shifts, 1, *frame): each pixel is copied by the usable shift with its largest share."""
    variance: Tensor

    def sources(self) -> tuple[Tensor, Tensor]:
        """Return the frame as each shift sees it, and where that is usable."""
        shifted = self.frame.shifted
        return shifted(self.level.exemplar, self.shifts), shifted(self.level.usable, self.shifts)

    def labels(self, usable: Tensor) -> Tensor:
        """Return each pixel's shift number."""
        return ((self.shares + 1) * usable).max(0, keepdim=True).indices

    def with_shifts(self, shifts: Array) -> "Mosaic":
        """Append shifts, which serve only where none of the present ones is usable."""
        extra = self.shares.new_zeros(len(shifts) - len(self.shifts), *self.shares.shape[1:])
        return replace(self, shifts=shifts, shares=torch.cat([self.shares, extra]))


def _per_shift(values: Tensor, like: Tensor) -> Tensor:
    return values.view(-1, *[1] * (like.ndim - 1))


def _priced(cost: Tensor, usable: Tensor, hole: Tensor, capacity: float) -> Tensor:
    """Subtract the potentials that keep every shift within its capacity."""
    allowed = usable | ~usable.any(0, keepdim=True)
    cost = torch.where(allowed, cost, torch.inf)
    patches = cost[:, 0][:, hole[0, 0]].T
    patches = patches[:: max(1, len(patches) // SOLVED_PATCHES)]
    if patches.argmin(1).bincount().max() <= capacity * len(patches):
        return cost  # no capacity binds, so psi is zero
    shares = cost.new_full((len(cost),), max(capacity, 1 / len(cost)))
    psi = solve_potentials(patches, shares, at_most=True, stages=7, steps=6)
    return cost - _per_shift(psi, cost)


def _fit(guide: Guide, misfit: Tensor, energy: Tensor, usable: Tensor) -> Tensor:
    """Return how badly each shift suits each pixel, given its colour `misfit` and its `energy`."""
    gap = energy - guide.wanted.energy
    fit = misfit * (guide.ring + 0.08 * guide.hole)
    fit += torch.where(usable, squared_norm(gap), 1) * guide.energy_weight
    # An object brought into a calm place is a false finding, and worse than one left out.
    novelty = 0.2 * (misfit - MISSING).clamp(0, 30)
    novelty += 1.6 * squared_norm(gap[:, : len(guide.frame.shape)].clamp_min(0))
    return fit + novelty * guide.hole * usable


def assign(guide: Guide, shifts: Array, capacity: float) -> Mosaic:
    """Alternate transport and recomposition, with shrinking patches and hardening choices."""
    frame, wanted, offered, hole = guide.frame, guide.wanted, guide.offered, guide.hole > 0
    usable, colour = (
        frame.shifted(guide.level.usable, shifts),
        frame.shifted(offered.colour, shifts),
    )
    relative = frame.shifted(offered.variance, shifts) / wanted.variance
    weight = flatness_penalty(relative) / wanted.variance

    def mismatch(image: Tensor) -> Tensor:
        return torch.where(usable, squared_norm(colour - image) * weight, MISSING)

    fit = _fit(guide, mismatch(wanted.colour), frame.shifted(offered.energy, shifts), usable)
    lengths = to_tensor(np.linalg.norm(shifts, axis=1).astype(np.float32), fit.device)
    fit *= _per_shift(guide.distance_penalty(lengths), fit)
    # How well a shift suits the wider rim, which keeps the pieces large.
    overall = 1.5 * blur(fit, 0.3 * guide.width)
    disagreement = torch.zeros_like(fit)
    for number, sigma in enumerate(PATCH_SIGMAS):
        cost = blur(fit + disagreement, max(sigma * guide.width, 1)) + overall
        cost = _priced(cost, usable, hole, capacity)
        shares = (cost / -(0.1 * 0.5**number)).softmax(0)
        disagreement = 0.8 * mismatch((shares * colour).sum(0, keepdim=True)) * guide.hole

    # Keep the shifts in use, and enough others that the edges of their sources are covered.
    kept = total(shares * guide.hole).flatten() > min(0.01, 0.5 / len(shifts)) * guide.hole.sum()
    for _ in range(len(shifts)):
        at_risk = hole & dilate(~usable[kept].any(0, keepdim=True), 1)
        help_given = total(usable & at_risk).flatten() * ~kept
        if not help_given.any():
            break
        kept[help_given.argmax()] = True
    return Mosaic(guide.level, frame, shifts[to_numpy(kept)], shares[kept], wanted.variance)


def _at(stack: Tensor, coordinates: tuple[Tensor, ...]) -> Tensor:
    return stack.movedim(0, -1)[coordinates].movedim(-1, 0)


def refine(mosaic: Mosaic, level: Problem) -> Mosaic:
    """Go one level finer, moving each shift by the pixel that best fits its part of the rim."""
    frame = mosaic.frame.scaled(2, level.image)
    shares, variance = enlarge(mosaic.shares, frame.shape), enlarge(mosaic.variance, frame.shape)
    rim = (dilate(frame.cut(level.target), 4) & frame.cut(level.known))[0, 0].nonzero()
    rim = rim[:: max(1, len(rim) // RIM_SAMPLES)]
    nudges = np.array(list(product((0, -1, 1), repeat=len(frame.shape))))
    tried = 2 * mosaic.shifts[:, None] + nudges
    points = rim + to_tensor(frame.start + tried, rim.device)[:, :, None]
    limits = torch.tensor(level.usable.shape[2:], device=rim.device)
    inside = ((points >= 0) & (points < limits)).all(-1)
    there, here = (points * inside[..., None]).unbind(-1), rim.unbind(-1)
    weight = (_at(shares[:, 0], here)[:, None] + 0.02) / variance[0, 0][here]
    weight = weight * (level.usable[0, 0][there] & inside)
    weight /= weight.sum(-1, keepdim=True).clamp_min(1e-20)
    error = _at(level.exemplar[0], there) - _at(frame.cut(level.image)[0], here)[:, None, None]
    error -= (error * weight).sum(-1, keepdim=True)
    best = to_numpy((error.square().sum(0) * weight).sum(-1).argmin(1))
    return Mosaic(level, frame, tried[np.arange(len(tried)), best], shares, variance)


def settle_seams(mosaic: Mosaic, slack: float) -> Mosaic:
    """Let the seams slide, by about `slack` pixels, to where the pieces agree."""
    frame, level = mosaic.frame, mosaic.level
    image, hole, known = (frame.cut(a) for a in (level.image, level.target, level.known))
    sources, usable = mosaic.sources()
    labels = slide_seams(
        sources, usable, mosaic.labels(usable), image, hole, known, mosaic.variance, slack
    )
    # Outside the hole the old shares stay, to say which part of the rim belongs to which shift.
    return replace(
        mosaic, shares=torch.where(hole, one_hot(labels, len(sources)).float(), mosaic.shares)
    )
