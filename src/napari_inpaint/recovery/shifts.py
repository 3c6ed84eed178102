"""Decide how far each witness is shifted against a hole's plane, as a whole.

Lags, scores and shares are (batch, witnesses).
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.ops.filters import dilate
from napari_inpaint.recovery import tuning
from napari_inpaint.recovery.boxes import BoxedCrops
from napari_inpaint.recovery.evidence import Evidence
from napari_inpaint.recovery.search import Detail, correlations, is_worth_a_jump, track
from napari_inpaint.toolkit.interface import Problem


class Shifts(NamedTuple):
    """A witness shows at x + its shift what the plane would at x."""

    pixels: Array
    """(batch, witnesses, axes)"""
    scores: Array
    """The correlation on the ring, or 0 where the plane is lost."""
    is_across_cut: Array
    """Whether a lost plane's witness shows another scene than its nearest does."""


def grey(images: Tensor, axis: int) -> Tensor:
    """Mix the channels along an axis into one."""
    count = images.shape[axis]
    if count == 1:
        return images
    first, last = tuning.GREY_WEIGHTS
    weights = torch.linspace(first / count, last / count, count, device=images.device)
    return (images.movedim(axis, -1) @ weights).unsqueeze(axis)


def interpolation_shares(lags: Array, is_useful: Array) -> Array:
    """Return the weights of linear interpolation along the stack, which sum to 1.

    The nearest witness on each side gets 1 / |lag|. All get STAND_IN_SHARE / lag², for the pixels
    that those two miss.
    """
    distance = np.where(is_useful, np.maximum(np.abs(lags), 1), np.inf)
    shares = tuning.STAND_IN_SHARE / distance**2
    for is_on_side in (lags < 0, lags > 0):
        on_side = np.where(is_on_side, distance, np.inf)
        is_nearest = on_side == on_side.min(1, keepdims=True)
        shares += is_nearest / on_side
    return np.asarray(shares / np.maximum(shares.sum(1, keepdims=True), 1e-12))


def _across_a_cut(lags: Array, scores: Array, nearest: Array) -> Array:
    """Flag the witnesses that show another scene, given their scores with the `nearest` lag's."""
    is_across = lags * nearest < 0
    is_beside = (lags * nearest > 0) & (lags != nearest)
    across = np.max(scores * is_across, 1, keepdims=True)
    beside = np.max(scores * is_beside, 1, keepdims=True)
    is_close = np.abs(lags - nearest) <= tuning.WIDEST_CUT
    is_narrow = (is_across & is_close).any(1, keepdims=True)
    is_cut = is_narrow & (beside > tuning.CUT_AGREEMENT) & (across < tuning.CUT_RATIO * beside)
    return np.asarray(is_across & is_cut)


def _crossing_speed(target: Tensor, greys: Tensor, evidence: Evidence) -> Array:
    """Return the pixels per plane of a small thing that passes under a hole, (batch, axes), or 0.

    It is found by matching the hole's place in the plane before to the plane after.
    """
    lags = evidence.lags
    crops = np.arange(len(target))
    before = np.where(lags < 0, lags, -np.inf).argmax(1)
    after = np.where(lags > 0, lags, np.inf).argmin(1)
    first = evidence.witnesses[crops, before].tolist()
    second = evidence.witnesses[crops, after].tolist()
    reach = tuning.RING[target.ndim - 2]
    near_hole = dilate(target, reach // tuning.CROSSING_DIVISOR)
    earlier = Detail.of(greys[first], near_hole & evidence.seen[first], halvings=1)
    later = Detail.of(greys[second], evidence.seen[second], halvings=1)
    maps = correlations(earlier, later, crops[:, None], reach)

    scores = maps.reshape(len(lags), -1)
    best = scores.max(1)
    at_rest = scores[:, scores.shape[1] // 2]
    is_found = (best > tuning.PLAIN_MATCH) & is_worth_a_jump(best, at_rest)
    is_found &= (lags[crops, before] < 0) & (lags[crops, after] > 0)
    peaks = np.transpose(np.unravel_index(scores.argmax(1), maps.shape[2:]))
    pixels = 2 * (peaks - reach)
    planes_apart = (lags[crops, after] - lags[crops, before]).clip(1)
    return np.asarray(pixels * (is_found / planes_apart)[:, None])


def _templates(
    problem: Problem, boxes: BoxedCrops, greys: Tensor, seen: Tensor, stand_ins: list[int]
) -> tuple[Tensor, Tensor]:
    """Return what witnesses are matched to, and its mask. A lost plane has a stand-in's pixels."""
    template = grey(problem.image, 1)
    width = tuning.SEARCH_RINGS * tuning.RING[len(boxes.shape)]
    ring = dilate(problem.target, width) & problem.known
    if boxes.is_lost.any():
        is_lost = boxes.by_crop(boxes.is_lost[:, None])
        template = torch.where(is_lost, greys[stand_ins], template)
        ring = torch.where(is_lost, seen[stand_ins] & problem.target, ring)
    return template, ring


def find_shifts(problem: Problem, evidence: Evidence, boxes: BoxedCrops, halvings: int) -> Shifts:
    """Match every witness to the ring, after so many `halvings`.

    For a lost plane the nearest witness stands in, and the plane is placed by interpolation.
    """
    lags = evidence.lags
    is_lost = boxes.is_lost[:, None]
    crops = np.arange(len(lags))
    has_pixels = to_numpy(evidence.seen.flatten(1).any(1))[evidence.witnesses]
    is_useful = has_pixels & (lags != 0)
    nearest = interpolation_shares(lags, is_useful).argmax(1)
    nearest_lag = lags[crops, nearest, None]

    greys = grey(evidence.planes, 1)
    stand_ins = evidence.witnesses[crops, nearest].tolist()
    template, ring = _templates(problem, boxes, greys, evidence.seen, stand_ins)
    wanted = Detail.of(template, ring, halvings)
    offered = Detail.of(greys, evidence.seen, halvings)
    reach = max(tuning.REACH[len(boxes.shape)], min(boxes.shape) // 2)
    maps = correlations(wanted, offered, evidence.witnesses, reach // 2**halvings)
    shifts, scores = track(maps, lags - nearest_lag * is_lost)

    is_across_cut = _across_a_cut(lags, scores, nearest_lag) & is_lost
    shares = interpolation_shares(lags, is_useful & ~is_across_cut)
    own_place = (shares[..., None] * shifts).sum(1, keepdims=True) * is_lost[..., None]
    pixels = (shifts - own_place) * 2**halvings
    is_blank = (scores.max(1) < tuning.BLANK_RING) & ~boxes.is_lost
    if is_blank.any() and not problem.is_lasting:
        speed = _crossing_speed(problem.target, greys, evidence) * is_blank[:, None]
        pixels += lags[..., None] * speed[:, None]
    return Shifts(pixels, np.where(is_lost, 0, scores), is_across_cut)
