"""Lay a batch's witnesses over the boxes around its holes."""

from dataclasses import dataclass, replace
from functools import partial
from math import ceil, log2

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.filters import blur, local_mean
from napari_inpaint.ops.windows import Windows
from napari_inpaint.recovery import tuning
from napari_inpaint.recovery.boxes import BoxedCrops
from napari_inpaint.recovery.choice import choose, coverage
from napari_inpaint.recovery.evidence import Evidence, Invented
from napari_inpaint.recovery.exposure import exposure
from napari_inpaint.recovery.flow import Level, follow, rigid_part
from napari_inpaint.recovery.placing import place
from napari_inpaint.recovery.shifts import find_shifts, grey, interpolation_shares
from napari_inpaint.recovery.warping import resized, sampling_grid, warp, warp_mask
from napari_inpaint.toolkit.interface import Problem


@dataclass(frozen=True)
class Witnesses:
    """The chosen planes in the boxes, in the crops' units."""

    values: Tensor
    """(batch, witnesses, channels, *space)"""
    seen: Tensor
    """(batch, witnesses, *space)"""
    filled: Tensor
    invented: Invented | None
    """Shaped as `values`, or None if none of them is a guide."""
    lags: Array
    """(batch, witnesses), with 0 for one that is of no use."""
    shares: Array
    """(batch, witnesses): the weights of plain interpolation along the stack."""

    def warped(self, flow: Tensor) -> "Witnesses":
        """Resample them along a flow."""
        grid = sampling_grid(flow, self.seen.shape[2:])
        resampled = partial(warp, grid=grid, is_sharp=True)
        moved = replace(self, values=resampled(self.values), seen=warp_mask(self.seen, grid) > 0)
        if self.invented is None:
            return moved
        filled = warp_mask(self.filled, grid) > 0
        return replace(moved, filled=filled, invented=self.invented.mapped(resampled))


@dataclass(frozen=True)
class Aligned:
    """Witnesses that show the specimen where the plane does, and how sure that is."""

    witnesses: Witnesses
    wobble: Tensor
    """(batch, 1, *space): the variance of the specimen's position, in square pixels."""
    is_at_cut: Array
    """(batch,): whether a lost plane might as well have shown the scene after it."""
    unblurred: Tensor
    """(batch, channels, *space): the first witness, shifted only by whole pixels."""


def _continued(values: Tensor, present: Tensor) -> Tensor:
    """Continue witnesses past the pixels that are `present`, since resampling reaches there."""
    present = present.flatten(0, 1)[:, None]
    if present.all():
        return values
    images = values.flatten(0, 1)
    nearby = local_mean(images, present.float(), tuning.RESAMPLED_GAP_SIGMA)
    return images.where(present, nearby).view_as(values)


def _cut(
    evidence: Evidence, boxes: BoxedCrops, chosen: Array, lags: Array, shifts: Array
) -> Witnesses:
    """Cut out the `chosen` of each crop's witnesses, at `shifts` of whole pixels."""
    crops = np.arange(len(chosen))[:, None]
    numbers = evidence.witnesses[crops, chosen]
    gain = boxes.by_crop(evidence.gains[crops, chosen])
    offset = boxes.by_crop(evidence.offsets[crops, chosen])
    corners = (boxes.corners[:, None] + shifts).reshape(chosen.size, -1)

    def taken(windows: Windows, planes: Tensor) -> Tensor:
        return torch.unflatten(windows.take(planes), 0, chosen.shape)

    in_planes = Windows(evidence.seen, numbers.ravel(), corners, boxes.shape)
    seen = taken(in_planes, evidence.seen)[:, :, 0] & boxes.by_crop(lags != 0)
    filled = torch.zeros_like(seen)
    invented = None
    is_guide = (lags != 0) & (numbers < len(evidence.filled))
    if is_guide.any():
        in_guides = Windows(evidence.seen, (numbers * is_guide).ravel(), corners, boxes.shape)
        filled = taken(in_guides, evidence.filled)[:, :, 0] & boxes.by_crop(is_guide)
        invented = evidence.invented.mapped(
            lambda part: taken(in_guides, part) * gain * filled[:, :, None]
        )
    values = _continued(taken(in_planes, evidence.planes), seen | filled)
    shares = interpolation_shares(lags, lags != 0)
    return Witnesses(gain * values + offset, seen, filled, invented, lags, shares)


def _finest_level(witnesses: Witnesses, boxes: BoxedCrops) -> Level:
    """Return the plane and its witnesses in grey and at one brightness, for the flow."""
    greys = grey(witnesses.values, 2)[:, :, 0]
    own = grey(boxes.image, 1)
    shares = boxes.by_crop(witnesses.shares)
    reference = torch.where(boxes.known, own, (shares * greys).sum(1, True))
    gain, offset = exposure(greys, reference, boxes.judged * witnesses.seen)
    return Level(own, boxes.known, gain * greys + offset, witnesses.seen, shares)


def _placed(flow: Tensor, shifts: Array, lags: Array, boxes: BoxedCrops) -> tuple[Tensor, Tensor]:
    """Return the flow with lost planes put in their place, and the variance of every plane's.

    A ring fixes the shift, and the deformation near it. Further in, that too is only interpolated.
    """
    is_lost = boxes.by_crop(boxes.is_lost[:, None, None])
    positions = torch.where(is_lost, flow + boxes.by_crop(shifts), flow - rigid_part(flow))
    placing = place(positions, lags)
    sigma = tuning.RING[len(boxes.shape)] / tuning.WOBBLE_DIVISOR
    nearness = (2 * blur(boxes.known.float(), sigma)).clamp(max=1)  # 1 at a straight rim
    untold = torch.where(is_lost[:, 0], 1, tuning.WOBBLE_IN_HOLES * (1 - nearness))
    wobble = resized(placing.variance[:, None], boxes.shape)[:, 0]
    return flow - placing.further * is_lost, wobble * untold


def align(problem: Problem, evidence: Evidence, boxes: BoxedCrops) -> Aligned | None:
    """Return the planes that show most of the holes, or None if none shows any."""
    needed = ceil(log2(max(boxes.shape) / tuning.SEARCHED_SIDE))
    halvings = min(max(needed, 1), tuning.MOST_HALVINGS)
    found = find_shifts(problem, evidence, boxes, halvings)

    worth = coverage(problem.target, evidence, found.pixels) * ~found.is_across_cut[..., None]
    most = tuning.MOST_LASTING_PLANES if problem.is_lasting else tuning.MOST_PLANES
    chosen, is_useful = choose(worth, found.scores, evidence.lags, most)
    if not is_useful.any():
        return None
    crops = np.arange(len(chosen))[:, None]
    lags = evidence.lags[crops, chosen] * is_useful
    shifts = found.pixels[crops, chosen]
    whole_shifts = shifts.round().astype(int)
    shifted = _cut(evidence, boxes, chosen, lags, whole_shifts)

    start = boxes.by_crop(shifts - whole_shifts)
    steps = tuning.LASTING_FLOW_STEPS if problem.is_lasting else tuning.FLOW_STEPS
    flow = follow(_finest_level(shifted, boxes), start, halvings + 1, steps)
    flow, wobble = _placed(flow, whole_shifts, lags, boxes)
    is_at_cut = np.asarray(found.is_across_cut.any(1))
    return Aligned(shifted.warped(flow), wobble, is_at_cut, unblurred=shifted.values[:, 0])
