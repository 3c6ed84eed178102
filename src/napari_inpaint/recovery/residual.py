"""What the witnesses miss: carry it in from the rim, and draw the noise that averaging removed.

Images are (batch, channels, *space).
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from napari_inpaint.ops.axes import mix, space_axes, together, total, weighted_mean
from napari_inpaint.ops.bands import EDGES, OF_WHITE_NOISE, OVERLAP, bands_of
from napari_inpaint.ops.blending import soften_outline
from napari_inpaint.ops.filters import blur
from napari_inpaint.ops.pca import decompose
from napari_inpaint.ops.pyramid import trim
from napari_inpaint.recovery import tuning
from napari_inpaint.recovery.align import Aligned
from napari_inpaint.recovery.boxes import BoxedCrops
from napari_inpaint.recovery.field import Field
from napari_inpaint.recovery.flow import WHOLLY
from napari_inpaint.recovery.fusion import Prediction
from napari_inpaint.recovery.lucas_kanade import slopes_of
from napari_inpaint.recovery.members import Members
from napari_inpaint.recovery.order import FINE, WITNESSES
from napari_inpaint.toolkit.simulation import Simulation


class _Error(NamedTuple):
    """What is known of the prediction's error."""

    example: Tensor
    """An image like it, evened out by its local scale."""
    variance: Tensor
    noise: Tensor
    """The variance that its finest band is to be drawn with."""


def _smoothed_away(boxes: BoxedCrops, members: Members, aligned: Aligned) -> Tensor:
    """Return the variance that resampling took from the first witness's fine band."""
    seen = members.seen[:, WITNESSES][:, :1]
    clear = boxes.target * (blur(seen.float(), tuning.CLEAR_SIGMA) > WHOLLY)

    def fine_variance(images: Tensor) -> Tensor:
        return weighted_mean(bands_of(images)[:, :, FINE].square(), clear)

    before, after = together(fine_variance, aligned.unblurred, aligned.witnesses.values[:, 0])
    return (before - after).clamp_min(0)


def _with_lost_planes(
    error: _Error, scale: Tensor, boxes: BoxedCrops, members: Members, aligned: Aligned
) -> _Error:
    """Supply what a ring would have told of the planes that have none.

    Their error is like the difference of two witnesses, and includes what resampling smoothed away.
    """
    is_lost = boxes.by_crop(boxes.is_lost[:, None])
    witnesses = members.values[:, WITNESSES]
    stand_in = witnesses[:, 0]
    if members.other_planes > 1:
        stand_in = stand_in - witnesses[:, 1]
    example = torch.where(is_lost, stand_in / scale, error.example)
    smoothed_away = _smoothed_away(boxes, members, aligned) * is_lost
    share = smoothed_away / (weighted_mean(error.noise, boxes.judged) + 1e-12)
    missed = error.noise * share.clamp(max=1)
    return _Error(example, error.variance + missed, error.noise + missed)


def _tapered(weight: Tensor) -> Tensor:
    """Fade a weight out towards its edges, which would leak into a spectrum."""
    depth = 2 * blur((weight > 0).float(), tuning.TAPER_SIGMA) - 1  # 0 at a straight edge
    return weight * depth.clamp_min(tuning.LEAST_TAPER).square()


def _of_noise_alone(field: Field, example: Tensor, boxes: BoxedCrops) -> Field:
    """Give a lost plane the spectrum of the places where its witnesses agree.

    What has moved between them is smooth, and would be drawn as blotches. Resampling has taken the
    highest frequencies from their difference, and white noise is added for those.
    """
    change = blur(example, EDGES[FINE]).square().mean(1, keepdim=True)
    energy = blur(change, tuning.CALM_SIGMA) + 1e-12
    calm = energy.where(boxes.judged > 0, torch.nan).flatten(2).nanquantile(tuning.CALM_SHARE, 2)
    excess = (energy / calm.view(-1, *[1] * (energy.ndim - 1))).nan_to_num(1).clamp_min(1)
    own = Field.like(example, _tapered(boxes.judged) / excess.square()).power + tuning.ADDED_WHITE
    return Field(torch.where(boxes.by_crop(boxes.is_lost[:, None]), own, field.power), field.shape)


def _no_grainier(drawn: Tensor, witness: Tensor, boxes: BoxedCrops) -> Tensor:
    """Hold a lost plane's noise to a witness's, at the highest frequencies, where it is alone.

    Those are the second difference along every axis in turn (Immerkær, 1996).
    """

    def size(images: Tensor) -> Tensor:
        for axis in space_axes(images):
            images = 2 * images - images.roll(1, axis) - images.roll(-1, axis)
        sizes = images.abs().where(boxes.judged > 0, torch.nan).flatten(2).nanmedian(2).values
        return sizes.nan_to_num().view(*sizes.shape, *[1] * len(boxes.shape))

    share = tuning.MOST_LOST_NOISE * size(witness) / (size(drawn) + 1e-12)
    return drawn * torch.where(boxes.by_crop(boxes.is_lost[:, None]), share.clamp(max=1), 1)


def _channel_mixer(example: Tensor, weight: Tensor) -> Tensor:
    """Return the root of the channels' correlation matrix, so that grey noise stays grey."""
    unit = example / (weighted_mean(example.square(), weight).sqrt() + 1e-12)
    shares = weight / total(weight).clamp_min(1e-20)
    correlation = (unit * shares).flatten(2) @ unit.flatten(2).mT
    variances, axes = decompose(correlation.cpu().double())  # MPS has no float64
    deviations = (variances - 1e-5).clamp_min(0).sqrt()
    root = (axes * deviations[:, None]) @ axes.mT
    return root.float().to(example.device)


def _drawn(boxes: BoxedCrops, field: Field, error: _Error, missed: Tensor) -> Tensor:
    """Draw noise like the error, which vanishes at the rim.

    It is a sample less its own kriging from the rim, with each band scaled to a wanted variance. Of
    what is `missed` in the coarser bands, (batch, channels, bands, *space), it gets no more than
    white noise would have: random blots in place of missed structure look worse than none.
    """
    channels = error.example.shape[1]
    white = boxes.noise.white(channels, field.shape)
    if channels > 1:
        white = mix(_channel_mixer(error.example, boxes.judged), white)
    sample = trim(field.sample(white), boxes.shape)
    space = [axis + 1 for axis in space_axes(sample)]
    drawn_variance = bands_of(sample).square().mean(space, keepdim=True)

    if_white = boxes.by_crop(np.array(OF_WHITE_NOISE[len(boxes.shape)])[None, None])
    wanted = torch.minimum(missed, error.noise[:, :, None] * if_white)
    wanted[:, :, FINE] = error.noise
    bands = bands_of(sample - field.interpolated(sample, boxes.known))
    return (bands * (wanted / (drawn_variance + 1e-12)).sqrt()).sum(2)


def _easing(fill: Tensor, spread: Tensor, boxes: BoxedCrops) -> Tensor:
    """Return the change that softens a fill's outline, by no more than its uncertainty.

    An invented edge may end at the outline, but a recovered one must not be moved.
    """
    whole = torch.where(boxes.known, boxes.image, fill)
    change = soften_outline(whole, boxes.target, boxes.known) - whole
    return change.clamp(-spread, spread)


def complete(
    boxes: BoxedCrops,
    members: Members,
    aligned: Aligned | None,
    prediction: Prediction,
    amount: float,
) -> Simulation:
    """Return the best estimate, `amount` of its random complement, and its standard deviation.

        estimate = mean + scale kriging((image - mean) / scale),
        spread² = MODEL_ERROR² (variance share_left + wobble |∇mean|²) + inherited spread².

    The scale follows the error's local variance, so that one `Field` suits the whole box.
    """
    variance = OVERLAP * prediction.variance.sum(2)
    usual_variance = weighted_mean(variance, boxes.judged)
    scale = (variance * usual_variance).pow(tuning.SCALE_POWER) + 1e-7
    residual = (boxes.image - prediction.mean) * boxes.known / scale
    error = _Error(residual, variance, prediction.noise)
    if aligned is not None and boxes.is_lost.any():
        error = _with_lost_planes(error, scale, boxes, members, aligned)
    field = Field.like(error.example, _tapered(boxes.judged))
    estimate = prediction.mean + scale * field.interpolated(residual, boxes.known)

    variance = error.variance * field.share_left(boxes.known)
    if aligned is not None:
        steepness = torch.stack(slopes_of(prediction.mean)).square().sum(0)
        variance += aligned.wobble * steepness
    spread = (tuning.MODEL_ERROR**2 * variance + prediction.inherited.spread.square()).sqrt()

    innovation = prediction.inherited.innovation
    if amount:
        if aligned is not None and boxes.is_lost.any():
            field = _of_noise_alone(field, error.example, boxes)
            drawn = _drawn(boxes, field, error, prediction.variance)
            drawn = _no_grainier(drawn, aligned.unblurred, boxes)
        else:
            drawn = _drawn(boxes, field, error, prediction.variance)
        innovation = innovation + amount * drawn
        innovation = innovation + amount * _easing(estimate + innovation, spread, boxes)
    return Simulation(estimate, innovation, spread)
