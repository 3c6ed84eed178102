"""Put a plane and its witnesses side by side, at one brightness and with no gaps."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.axes import space_axes, total, weighted_mean
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.ops.filters import local_mean
from napari_inpaint.ops.trend import fit_plane
from napari_inpaint.recovery import tuning
from napari_inpaint.recovery.align import Aligned, Witnesses
from napari_inpaint.recovery.boxes import BoxedCrops
from napari_inpaint.recovery.evidence import Evidence, Invented
from napari_inpaint.recovery.exposure import exposure
from napari_inpaint.recovery.order import OWN, WITNESSES


@dataclass(frozen=True)
class Members:
    """The plane itself, then the other planes, and last the other channels."""

    values: Tensor
    """(batch, members, channels, *space), each less its own linear trend."""
    seen: Tensor
    """(batch, members, *space)"""
    filled: Tensor
    trend: Tensor
    """(batch, channels, *space): the plane's."""
    weight: Tensor
    """(batch, 1, *space): the ring, as far as all members show it. Its greatest value is 1."""
    invented: Invented | None
    """(batch, other planes, channels, *space), at the plane's brightness."""
    lags: Array
    """(batch, other planes)"""
    channels: Array
    """(batch, other channels): their indices in the image."""

    @property
    def other_planes(self) -> int:
        """How many of the witnesses are planes."""
        return int(self.lags.shape[1])

    @property
    def planes(self) -> slice:
        """The members that are planes, with the plane itself."""
        return slice(0, 1 + self.other_planes)

    @property
    def ring_shares(self) -> Tensor:
        """`weight`, scaled to sum to 1."""
        return self.weight / total(self.weight)


class _Planes(NamedTuple):
    """The members that are planes, as `Members` has them but with their trends."""

    values: Tensor
    seen: Tensor
    filled: Tensor
    invented: Invented | None
    lags: Array


class _Channels(NamedTuple):
    """The members that are other channels, (batch, other channels, ...)."""

    values: Tensor
    seen: Tensor
    indices: Array


def _likeliest(images: Tensor, seen: Tensor, boxes: BoxedCrops) -> Array:
    """Return the numbers of the channels that explain most of the ring, (batch, MOST_CHANNELS).

    A channel explains covariance² / its variance, times the share of the hole that it shows.
    """
    weight = boxes.ring * seen
    own = boxes.image.mean(1, keepdim=True)
    own = own - weighted_mean(own, weight)
    others = images - weighted_mean(images, weight)
    explained = total(weight * own * others).square() / (total(weight * others.square()) + 1e-12)
    shown = weighted_mean(seen.float(), boxes.target.float())
    return to_numpy((explained * shown).flatten(1).topk(tuning.MOST_CHANNELS).indices)


def _other_channels(evidence: Evidence, boxes: BoxedCrops) -> _Channels:
    """Return at most `MOST_CHANNELS`, continued into their gaps."""
    images = boxes.cut(evidence.channels)
    seen = boxes.cut(evidence.channels_seen)
    numbers = np.tile(np.arange(images.shape[1]), (len(images), 1))
    if images.shape[1] > tuning.MOST_CHANNELS:
        numbers = _likeliest(images, seen, boxes)
        crops = np.arange(len(images))[:, None]
        images = images[crops, numbers]
        seen = seen[crops, numbers]
    if not seen.all():
        nearby = local_mean(images, seen.float(), tuning.CHANNEL_GAP_SIGMA)
        images = torch.where(seen, images, nearby)
    return _Channels(images, seen, np.array(evidence.channel_indices, int)[numbers])


def _exposed(witnesses: Witnesses, boxes: BoxedCrops) -> tuple[Witnesses, Tensor]:
    """Bring other planes to the plane's brightness. Return them, and their plain interpolation."""
    present = witnesses.seen | witnesses.filled
    shape = witnesses.values.shape
    shares = (boxes.by_crop(witnesses.shares) * present + 1e-12)[:, :, None]
    shares = shares / shares.sum(1, True)
    reference = torch.where(boxes.known, boxes.image, (shares * witnesses.values).sum(1))
    references = reference[:, None].expand(shape).flatten(0, 1)
    weight = (boxes.judged * witnesses.seen).flatten(0, 1)[:, None]
    gain, offset = exposure(witnesses.values.flatten(0, 1), references, weight)
    gain = gain.unflatten(0, shape[:2])
    offset = offset.unflatten(0, shape[:2])
    values = gain * witnesses.values + offset
    invented = witnesses.invented
    if invented is not None:
        invented = invented.mapped(lambda part: part * gain)
    return replace(witnesses, values=values, invented=invented), (shares * values).sum(1)


def _without_gaps(planes: _Planes, average: Tensor) -> _Planes:
    """Put the planes' `average` into each one's gaps, for the filters' sake."""
    present = planes.seen | planes.filled
    is_shown = present.any(1, True)
    if not is_shown.all():
        nearby = local_mean(average, is_shown.float(), tuning.PLANE_GAP_SIGMA)
        average = torch.where(is_shown, average, nearby)
    values = torch.where(present[:, :, None], planes.values, average[:, None])
    return planes._replace(values=values)


def _plane_alone(boxes: BoxedCrops) -> _Planes:
    filled = torch.zeros_like(boxes.known)
    no_lags = np.zeros((len(filled), 0), int)
    planes = _Planes(boxes.image[:, None], boxes.known, filled, None, no_lags)
    return _without_gaps(planes, boxes.image)


def _plane_with(witnesses: Witnesses, boxes: BoxedCrops) -> _Planes:
    others, interpolated = _exposed(witnesses, boxes)
    planes = _Planes(
        values=torch.cat([boxes.image[:, None], others.values], 1),
        seen=torch.cat([boxes.known, others.seen], 1),
        filled=torch.cat([torch.zeros_like(boxes.known), others.filled], 1),
        invented=others.invented,
        lags=others.lags,
    )
    is_witnessed = (others.seen | others.filled).any(1, True)
    return _without_gaps(planes, torch.where(is_witnessed, interpolated, boxes.image))


def _ring_weight(boxes: BoxedCrops, seen: Tensor) -> Tensor:
    """Return ring GAP_WEIGHT^(the witnesses that miss the pixel), scaled to a peak of 1."""
    shows_any = total(seen) > 0
    gaps = (~seen & shows_any).sum(1, True)
    weight = boxes.judged * tuning.GAP_WEIGHT ** gaps.clamp(max=tuning.MOST_GAPS)
    peak: Tensor = weight.amax(space_axes(weight), keepdim=True)
    return weight / peak


def members_of(evidence: Evidence, boxes: BoxedCrops, aligned: Aligned | None) -> Members:
    """List a batch's members. Each other channel is a witness for every channel of the plane."""
    planes = _plane_alone(boxes) if aligned is None else _plane_with(aligned.witnesses, boxes)
    channels = _other_channels(evidence, boxes)
    repeated = channels.values[:, :, None].expand(-1, -1, *planes.values.shape[2:])
    values = torch.cat([planes.values, repeated], 1)
    seen = torch.cat([planes.seen, channels.seen], 1)
    weight = _ring_weight(boxes, seen[:, WITNESSES])
    trends = fit_plane(values.flatten(1, 2), weight).view_as(values)
    return Members(
        values=values - trends,
        seen=seen,
        filled=torch.cat([planes.filled, torch.zeros_like(channels.seen)], 1),
        trend=trends[:, OWN],
        weight=weight,
        invented=planes.invented,
        lags=planes.lags,
        channels=channels.indices,
    )
