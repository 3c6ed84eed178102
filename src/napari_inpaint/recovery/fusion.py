"""Predict a hole from its aligned witnesses, band by band.

    prediction(x) = trend(x) + Σ_bands Σ_witnesses w(band, witness, x) · band(witness)(x)

The weights are kriging's, among the witnesses that show x.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.bands import member_bands
from napari_inpaint.ops.filters import smoothed
from napari_inpaint.recovery import scatter, tuning
from napari_inpaint.recovery.align import Aligned
from napari_inpaint.recovery.boxes import BoxedCrops
from napari_inpaint.recovery.covariance import (
    on_ring,
    steadied,
    with_model,
    without_unrelated,
)
from napari_inpaint.recovery.evidence import Invented
from napari_inpaint.recovery.members import Members
from napari_inpaint.recovery.order import FINE, OWN, STRUCTURAL, WITNESSES
from napari_inpaint.recovery.sets import Sets
from napari_inpaint.recovery.systems import Systems


@dataclass(frozen=True)
class Prediction:
    """What the witnesses say of each box."""

    mean: Tensor
    """(batch, channels, *space)"""
    variance: Tensor
    """(batch, channels, bands, *space): of its error."""
    noise: Tensor
    """(batch, channels, *space): the variance that the finest band lacks of being real."""
    inherited: Invented
    """(batch, channels, *space): what is carried over from the guides' fills."""
    sets: Sets
    systems: Systems


class _Kriged(NamedTuple):
    """The weights at each pixel, and what they give."""

    sets: Sets
    systems: Systems
    weights: Tensor
    """(batch, channels, bands, witnesses, pixels)"""
    bands: Tensor
    """(batch, channels, bands, *space): the prediction, without the trend."""
    left: Tensor
    """The same shape: the variance of its error, where that is as usual."""


def _kriged(bands: Tensor, members: Members, covariance: Array) -> _Kriged:
    """Weigh the members' bands, (batch, channels, bands, members, pixels)."""
    sets = Sets.of(members.seen[:, WITNESSES], members.filled[:, WITNESSES])
    systems = Systems.solved(covariance, sets)
    weights = sets.at_pixels(systems.weights).flatten(4)
    predicted = (weights * bands[..., WITNESSES, :]).sum(3).unflatten(-1, members.seen.shape[2:])
    return _Kriged(sets, systems, weights, predicted, sets.at_pixels(systems.left))


def _kept_locally(bands: Tensor, noise: Tensor, usual: Tensor) -> Tensor:
    """Return the share of each band to keep, given its witnesses' `noise` and its `usual` energy.

        kept = (1 - noise / local energy) / (1 - noise / usual)

    One set of weights serves a whole box, and passes as much noise in its calm parts as it must to
    pass the detail of its busy ones. This is Wiener's gain at each place, over the usual gain. All
    are (batch, channels, bands, *space).
    """
    squares = zip(bands.square().unbind(2), tuning.ENERGY_SIGMAS, strict=True)
    energy = torch.stack([smoothed(band, sigma) for band, sigma in squares], 2)
    local_gain = 1 - noise / (energy + 1e-14)
    usual_gain = 1 - noise / (usual + 1e-14)
    kept: Tensor = local_gain / usual_gain.clamp_min(tuning.LEAST_USUAL_GAIN)
    return kept.clamp(0, tuning.MOST_KEPT)


def _inherited(
    invented: Invented, kriged: _Kriged, noise: Tensor, usual: Tensor
) -> tuple[Invented, Tensor]:
    """Carry the guides' random part and their uncertainty over, by the prediction's weights.

    Return them, and the share of each band that is kept once that random part counts as detail.
    """
    innovation, spread = invented
    weights = kriged.weights[..., : innovation.shape[1], :]  # those of the planes
    bands = (weights * member_bands(innovation)).sum(3).unflatten(-1, innovation.shape[3:])
    kept = _kept_locally(kriged.bands + bands, noise, usual).clamp(max=1)
    of_structure = weights[:, :, STRUCTURAL].mean(2).transpose(1, 2).reshape(spread.shape)
    return Invented((kept * bands).sum(2), (of_structure * spread).sum(1).abs()), kept


def _nothing_inherited(like: Tensor) -> Invented:
    zeros = torch.zeros_like(like)
    return Invented(zeros, zeros)


def _from_channels(boxes: BoxedCrops, members: Members) -> Prediction:
    """Learn the weights on the ring alone, which is a regression in each band."""
    bands = member_bands(members.values)
    kriged = _kriged(bands, members, steadied(on_ring(bands, members), members))
    mean = members.trend + kriged.bands.sum(2)
    gains = scatter.around_hole(mean, members, boxes)
    return Prediction(
        mean=mean,
        variance=kriged.left * gains.error,
        noise=kriged.left[:, :, FINE] * gains.noise,
        inherited=_nothing_inherited(mean),
        sets=kriged.sets,
        systems=kriged.systems,
    )


def _from_planes(boxes: BoxedCrops, members: Members, is_at_cut: Array) -> Prediction:
    """Learn the weights on the ring and among the planes, with any channels beside them.

    Where less of a band is kept, so is less of the noise that the weights passed, and the error
    falls by (1 - kept) passed.
    """
    bands = member_bands(members.values)
    measured = on_ring(bands, members)
    members = without_unrelated(members, measured, boxes)
    covariance = with_model(measured, bands, members, boxes)
    covariance[is_at_cut, :, STRUCTURAL, OWN, OWN] *= tuning.CUT_VARIANCE
    kriged = _kriged(bands, members, covariance)
    sets = kriged.sets
    systems = kriged.systems

    brightness = members.trend + kriged.bands.sum(2)
    gains = scatter.among_planes(bands, members, boxes, covariance, brightness)
    passed = sets.at_pixels(systems.passed_noise(members.other_planes))
    passed_here = passed * gains.error.clamp(max=1)
    usual_energy = sets.at_pixels(systems.unaided - systems.left)
    kept = _kept_locally(kriged.bands, passed_here, usual_energy)

    def left_after(kept: Tensor) -> Tensor:
        return kriged.left - passed * (1 - kept).clamp_min(0)

    if members.invented is None:
        inherited = _nothing_inherited(brightness)
        kept_in_fill = kept
    else:
        inherited, kept_in_fill = _inherited(members.invented, kriged, passed_here, usual_energy)
    return Prediction(
        mean=members.trend + (kept * kriged.bands).sum(2),
        variance=left_after(kept) * gains.error,
        noise=left_after(kept_in_fill)[:, :, FINE] * gains.noise,
        inherited=inherited,
        sets=sets,
        systems=systems,
    )


def predict(boxes: BoxedCrops, members: Members, aligned: Aligned | None) -> Prediction:
    """Learn the weights, and apply them."""
    if aligned is None:
        return _from_channels(boxes, members)
    return _from_planes(boxes, members, aligned.is_at_cut)
