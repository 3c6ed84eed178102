"""Bring a batch's witnesses into the frames of its holes."""

from dataclasses import dataclass, replace
from math import ceil, log2
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from napari_inpaint.methods.base import Problem
from napari_inpaint.methods.recovery import MOST_PLANES, REACH, RING, Evidence, search
from napari_inpaint.methods.recovery.flow import (
    Level,
    follow,
    resized,
    rigid_part,
    sampling_grid,
    warp,
    warp_mask,
)
from napari_inpaint.methods.recovery.frames import Frames
from napari_inpaint.methods.recovery.placing import place
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.ops.filters import blur, dilate, local_mean, total, weighted_mean
from napari_inpaint.ops.pyramid import halve
from napari_inpaint.ops.windows import Windows

Array = NDArray[Any]
SEARCHED_SIDE, MOST_HALVINGS = 128, 3
"""Shifts are searched for at a scale where a frame is at most this large."""
WOBBLE_IN_HOLES = 0.5
CUT_AGREEMENT, CUT_RATIO, WIDEST_CUT = 0.5, 0.3, 3
"""A lost plane lies at a cut if one side agrees so well, and the other that much less."""
MOST_FOR_LASTING = 5
"""Of `MOST_PLANES`, where damage stays. It is in every plane, so each must be quick."""


@dataclass(frozen=True)
class Aligned:
    """The chosen witnesses in the frames, (batch, witnesses, ...), in the crops' units."""

    planes: Tensor
    seen: Tensor
    filled: Tensor
    invented: Tensor | None
    lags: Array
    """0 for one that is of no use."""
    shares: Array
    """The weights of plain interpolation along the stack."""
    wobble: Tensor
    """(batch, 1, *space): the variance of the specimen's position, in square pixels."""
    is_at_cut: Array
    """(batch,): whether a lost plane might as well have shown the scene after it."""
    nearest: Tensor
    """(batch, channels, *space): the first witness, shifted by whole pixels and so not blurred."""


def _grey(images: Tensor, axis: int) -> Tensor:
    """Mix the channels, unevenly so that classes do not add up to a constant."""
    count = images.shape[axis]
    if count == 1:
        return images
    weights = torch.linspace(0.5 / count, 1.5 / count, count, device=images.device)
    return (images.movedim(axis, -1) @ weights).unsqueeze(axis)


def interpolation_shares(lags: Array, is_useful: Array) -> Array:
    """Weigh the nearest witness on each side linearly. The others only stand in for them."""
    distance = np.where(is_useful, np.maximum(np.abs(lags), 1), np.inf)
    shares = 1e-3 / distance**2
    for is_on_side in (lags < 0, lags > 0):
        own = np.where(is_on_side, distance, np.inf)
        shares += (own == own.min(1, keepdims=True)) / own
    return np.asarray(shares / np.maximum(shares.sum(1, keepdims=True), 1e-12))


def exposure(images: Tensor, reference: Tensor, weight: Tensor) -> tuple[Tensor, Tensor]:
    """Return the gain and the offset that bring images to the brightness of a reference.

    The gain is the ratio of their contrasts to the power r², so it is 1 where nothing matches.
    """
    level, wanted_level = weighted_mean(images, weight), weighted_mean(reference, weight)
    own = halve(halve((images - level) * weight))
    wanted = halve(halve((reference - wanted_level) * weight))
    variance, wanted_variance = total(own.square()) + 1e-12, total(wanted.square()) + 1e-12
    agreement = total(own * wanted).clamp_min(0).square() / variance / wanted_variance
    gain = (wanted_variance / variance).clamp(1e-4, 1e4) ** (agreement / 2)
    return gain, wanted_level - gain * level


def _across_a_cut(lags: Array, scores: Array, nearest: Array) -> Array:
    """Flag a lost plane's witnesses that show another scene than its `nearest` does."""
    is_across, is_beside = lags * nearest < 0, (lags * nearest > 0) & (lags != nearest)
    beside, across = (np.max(scores * side, 1, keepdims=True) for side in (is_beside, is_across))
    is_narrow = (is_across & (np.abs(lags - nearest) <= WIDEST_CUT)).any(1, keepdims=True)
    return np.asarray(
        is_across & is_narrow & (beside > CUT_AGREEMENT) & (across < CUT_RATIO * beside)
    )


def _shifts(
    problem: Problem, evidence: Evidence, frames: Frames, halvings: int
) -> tuple[Array, Array, Array]:
    """Return each witness's shift in pixels, how well it matches, and whether it is across a cut.

    For a lost plane the nearest witness stands in, and the plane is placed by interpolation.
    """
    ndim, lags, witnesses = len(frames.shape), evidence.lags, evidence.witnesses
    greys, template = _grey(evidence.planes, 1), _grey(problem.image, 1)
    ring = dilate(problem.target, 2 * RING[ndim]) & problem.known
    has_pixels = to_numpy(evidence.seen.flatten(1).any(1))[witnesses]
    shares = interpolation_shares(lags, has_pixels & (lags != 0))
    nearest = np.arange(len(lags)), shares.argmax(1)
    if frames.is_lost.any():
        is_lost, stand_in = frames.by_crop(frames.is_lost[:, None]), witnesses[nearest].tolist()
        template = torch.where(is_lost, greys[stand_in], template)
        ring = torch.where(is_lost, evidence.seen[stand_in] & problem.target, ring)
    reach = max(REACH[ndim], min(frames.shape) // 2) // 2**halvings
    maps = search.correlations(template, ring, greys, evidence.seen, witnesses, reach, halvings)
    shifts, scores = search.track(maps, lags - (lags[nearest] * frames.is_lost)[:, None])
    is_across = _across_a_cut(lags, scores, lags[nearest][:, None]) & frames.is_lost[:, None]
    shares = interpolation_shares(lags, (shares > 0) & ~is_across)
    own_place = (shares[..., None] * shifts).sum(1, keepdims=True) * frames.is_lost[:, None, None]
    return (
        (shifts - own_place) * 2**halvings,
        np.where(frames.is_lost[:, None], 0, scores),
        is_across,
    )


def _cut(evidence: Evidence, frames: Frames, chosen: Array, lags: Array, shifts: Array) -> Aligned:
    """Cut out the `chosen` of each crop's witnesses, at `shifts` of whole pixels."""
    picked = np.arange(len(chosen))[:, None], chosen
    numbers = evidence.witnesses[picked]
    corners = (frames.corners[:, None] + shifts).reshape(chosen.size, -1)

    def taken(numbers: Array, *stacks: Tensor) -> list[Tensor]:
        windows = Windows(evidence.seen, numbers.ravel(), corners, frames.shape)
        return [windows.take(stack).unflatten(0, chosen.shape) for stack in stacks]

    gain, offset = (frames.by_crop(part[picked]) for part in evidence.units)
    planes, seen = taken(numbers, evidence.planes, evidence.seen)
    seen = seen[:, :, 0] & frames.by_crop(lags != 0)
    filled, invented = torch.zeros_like(seen), None
    is_guide = (lags != 0) & (numbers < len(evidence.filled))
    if is_guide.any():
        invented, filled = taken(numbers * is_guide, evidence.invented, evidence.filled)
        filled = filled[:, :, 0] & frames.by_crop(is_guide)
        invented = invented * torch.cat([gain, gain], 2) * filled[:, :, None]
    if not (present := (seen | filled).flatten(0, 1)[:, None]).all():  # resampling reaches past it
        images = planes.flatten(0, 1)
        planes = images.where(present, local_mean(images, present.float(), 1.0)).view_as(planes)
    planes = gain * planes + offset
    shares = interpolation_shares(lags, lags != 0)
    wobble, is_at_cut = torch.zeros_like(frames.ring), np.zeros(len(lags), bool)
    return Aligned(planes, seen, filled, invented, lags, shares, wobble, is_at_cut, planes[:, 0])


def _flow(cut: Aligned, frames: Frames, start: Array, halvings: int) -> Tensor:
    """Follow the witnesses' local motion from a `start` of less than a pixel."""
    greys, own = _grey(cut.planes, 2)[:, :, 0], _grey(frames.image, 1)
    shares = frames.by_crop(cut.shares)
    reference = torch.where(frames.known, own, (shares * greys).sum(1, True))
    gain, offset = exposure(greys, reference, frames.judged * cut.seen)
    finest = Level(own, frames.known, gain * greys + offset, cut.seen, shares)
    return follow(finest, frames.by_crop(start), halvings + 1)


def _placed(flow: Tensor, shifts: Array, lags: Array, frames: Frames) -> tuple[Tensor, Tensor]:
    """Return the flow with lost planes put in their place, and the variance of that place.

    A ring fixes the shift, and the deformation near it. Further in, that too is only interpolated.
    """
    is_lost = frames.by_crop(frames.is_lost[:, None, None])
    positions = torch.where(is_lost, flow + frames.by_crop(shifts), flow - rigid_part(flow))
    further, variance = place(positions, lags)
    is_far = 1 - (2 * blur(frames.known.float(), RING[len(frames.shape)] / 4)).clamp(max=1)
    wobble = resized(variance[:, None], frames.image.shape[2:])[:, 0]
    return flow - further * is_lost, wobble * is_far * torch.where(
        is_lost[:, 0], 1, WOBBLE_IN_HOLES
    )


def align(problem: Problem, evidence: Evidence, frames: Frames) -> Aligned | None:
    """Return the planes that show most of the holes, or None if none shows any."""
    halvings = min(max(ceil(log2(max(frames.shape) / SEARCHED_SIDE)), 1), MOST_HALVINGS)
    shifts, scores, is_across = _shifts(problem, evidence, frames, halvings)
    worth = search.coverage(
        problem.target, evidence.seen, evidence.filled, evidence.witnesses, shifts
    )
    most = MOST_FOR_LASTING if problem.is_lasting else MOST_PLANES
    chosen, is_useful = search.choose(worth * ~is_across[..., None], scores, evidence.lags, most)
    if not is_useful.any():
        return None
    picked = np.arange(len(chosen))[:, None], chosen
    shifts, lags = shifts[picked], evidence.lags[picked] * is_useful
    whole_shifts = shifts.round().astype(int)
    cut = _cut(evidence, frames, chosen, lags, whole_shifts)
    flow = _flow(cut, frames, shifts - whole_shifts, halvings)
    flow, wobble = _placed(flow, whole_shifts, lags, frames)
    grid = sampling_grid(flow, frames.image.shape[2:])
    return replace(
        cut,
        planes=warp(cut.planes, grid, is_sharp=True),
        seen=warp_mask(cut.seen, grid) > 0,
        filled=cut.filled if cut.invented is None else warp_mask(cut.filled, grid) > 0,
        invented=None if cut.invented is None else warp(cut.invented, grid, is_sharp=True),
        wobble=wobble,
        is_at_cut=np.count_nonzero(is_across, 1) > 0,
    )
