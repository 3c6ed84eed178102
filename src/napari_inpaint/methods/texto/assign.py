"""Share the hole out among candidate pieces, by capacity-bounded transport of its patches.

Costs and shares are (pieces, 1, *box). Misfits are squared differences, in local variances.
"""

import numpy as np
import torch
from scipy import ndimage as ndi
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.texto import tuning
from napari_inpaint.methods.texto.assignment import Assignment
from napari_inpaint.methods.texto.guide import Descriptors, Guide, by_scale, flatness_penalty
from napari_inpaint.methods.texto.poses import Poses
from napari_inpaint.ops.axes import mix, squared_norm, total
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.filters import blur, local_mean
from napari_inpaint.ops.seams import NO_SOURCE_COST
from napari_inpaint.ops.transport import raise_prices

BARRED = 1e4
"""The cost of a pixel that has no source."""
HIGHEST_PRICE = BARRED / 10
"""Any higher, and a pixel would leave its only source."""


def _per_piece(values: Tensor, like: Tensor) -> Tensor:
    return values.view(-1, *[1] * (like.ndim - 1))


def _descriptors(guide: Guide, poses: Poses) -> tuple[Descriptors, Tensor]:
    """Return the box as each piece would fill it, and where that is usable."""
    parts = guide.offered.colour, guide.offered.energy, guide.offered.variance
    views, usable = poses.views(guide.box, torch.cat(parts, 1), guide.level.usable)
    colour, energy, variance = views.split([part.shape[1] for part in parts], 1)
    # A turn exchanges the axes along which energy was measured, at both of its scales.
    exchange = np.square(poses.turns) / np.square(poses.turns).sum(2, keepdims=True)
    at_both_scales = np.kron(np.eye(2), exchange).astype(np.float32)
    energy = mix(to_tensor(at_both_scales, views.device), energy)
    return Descriptors(colour, energy, variance), usable


def _novelty(misfit: Tensor, energy_gap: Tensor) -> Tensor:
    """Return the cost of bringing an object, or busier texture, into a calm place.

    NOVEL_COLOUR clamp(misfit - usual, 0, most) + NOVEL_ENERGY |max(fine energy gap, 0)|²
    """
    usual, most = tuning.NOVEL_MISFITS
    fine_gap, _ = by_scale(energy_gap)
    of_colour = (misfit - usual).clamp(0, most)
    of_energy = squared_norm(fine_gap.clamp_min(0))
    return tuning.NOVEL_COLOUR * of_colour + tuning.NOVEL_ENERGY * of_energy


def _handicaps(guide: Guide, poses: Poses) -> Tensor:
    """Return the factor on each piece's cost for its distance and for being turned, (pieces,)."""
    traits = [np.linalg.norm(poses.shifts, axis=1), 1 + tuning.TURN_COST * poses.is_turned]
    distance, for_turning = to_tensor(np.array(traits, np.float32), guide.hole.device)
    return guide.distance_penalty(distance).mul_(for_turning)


def _fit(guide: Guide, poses: Poses, misfit: Tensor, energy: Tensor, usable: Tensor) -> Tensor:
    """Return how badly each piece suits each pixel, given its colour `misfit` and its `energy`.

        handicap (ring misfit + bound (trust misfit + hole novelty) + energy_weight |energy gap|²)

    The weights are the `Guide`'s, and the result is (pieces, 1, *box). Where the picture repeats, a
    piece that continues the rim knows better than the guide. So `bound` falls from 1 to 0 with the
    piece's misfit on the nearby ring.
    """
    energy_gap = energy - guide.wanted.energy
    trust = tuning.LEAST_TRUST * guide.hole + tuning.TRUST * guide.trust
    unlike_guide = misfit * trust + _novelty(misfit, energy_gap) * guide.hole
    on_rim = local_mean(misfit, guide.ring * usable, tuning.WIDER_RIM_WIDTHS * guide.width)
    bound = (on_rim / tuning.REPEATING_MISFIT).clamp_max(1) ** 2
    fit = misfit * guide.ring + unlike_guide * bound
    fit += torch.where(usable, squared_norm(energy_gap), 1) * guide.energy_weight
    return fit * _per_piece(_handicaps(guide, poses), fit)


def _kept(used: Array, usable: Array, hole: Array) -> Array:
    """Choose the pieces in use, and enough others that the edges of their sources are covered.

    `used` is each piece's area, `usable` is (pieces, *box), and `hole` is (*box).
    """
    kept = used >= min(tuning.LEAST_SHARE * hole.sum(), used.max())
    while True:
        at_risk = hole & ndi.maximum_filter(~usable[kept].any(0), 3)
        help_given = usable[:, at_risk].sum(1) * ~kept
        if not help_given.any():
            return np.flatnonzero(kept)
        kept[help_given.argmax()] = True


def assign(guide: Guide, poses: Poses, capacity: float) -> Assignment:
    """Alternate transport and recomposition, with shrinking patches and hardening choices.

    This is TexTO's T(p) = argmin_j |p - q_j|² - ψ_j, with pieces for the q_j. In each round

        cost = G_patch * (fit + DISAGREEMENT misfit to the last picture) + WIDER_RIM G_wide * fit,
        shares = softmax over the pieces of -(cost - ψ) / temperature,

    where G_patch * and G_wide * are Gaussian blurs, by `PATCH_WIDTHS` and `WIDER_RIM_WIDTHS`, and
    the prices -ψ keep each piece within `capacity`. The next picture is Σ shares colour.
    """
    wanted = guide.wanted
    offered, usable = _descriptors(guide, poses)
    precision = flatness_penalty(offered.variance / wanted.variance) / wanted.variance

    def misfit_to(image: Tensor) -> Tensor:
        return torch.where(usable, squared_norm(offered.colour - image) * precision, NO_SOURCE_COST)

    fit = _fit(guide, poses, misfit_to(wanted.colour), offered.energy, usable)
    wider_fit = blur(fit, tuning.WIDER_RIM_WIDTHS * guide.width)
    fixed_cost = tuning.WIDER_RIM * wider_fit + BARRED * ~usable
    hole = to_numpy(guide.hole)[0, 0] > 0
    patches = np.flatnonzero(hole)
    stride = max(1, len(patches) // tuning.PRICED_PATCHES)
    priced = to_tensor(patches[::stride].copy(), fit.device)

    prices = fit.new_zeros(len(fit), 1)
    pixel_cost = fit
    rounds = zip(tuning.PATCH_WIDTHS, tuning.PRICE_STEPS, strict=True)
    for number, (patch_widths, price_steps) in enumerate(rounds):
        cost = blur(pixel_cost, max(patch_widths * guide.width, 1)).add_(fixed_cost)
        prices = raise_prices(cost.flatten(1)[:, priced], prices, capacity, price_steps)
        prices = prices.clamp_max_(HIGHEST_PRICE)
        cost += _per_piece(prices, cost)
        temperature = tuning.FIRST_TEMPERATURE * tuning.COOLING**number
        shares = (cost / -temperature).softmax(0)
        if number < len(tuning.PATCH_WIDTHS) - 1:
            picture = (shares * offered.colour).sum(0, keepdim=True)
            pixel_cost = fit.addcmul(misfit_to(picture), guide.hole, value=tuning.DISAGREEMENT)

    areas = to_numpy(total(shares * guide.hole)).ravel()
    kept = _kept(areas, to_numpy(usable)[:, 0], hole)
    shares = shares[to_tensor(kept, shares.device)]
    return Assignment(guide.level, guide.box, poses[kept], shares, wanted.variance)
