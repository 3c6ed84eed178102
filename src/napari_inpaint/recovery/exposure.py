"""Undo bleaching and flicker."""

from torch import Tensor

from napari_inpaint.ops.axes import total, weighted_mean
from napari_inpaint.ops.pyramid import halve
from napari_inpaint.recovery import tuning

VARIANCE_RATIOS = (1e-4, 1e4)
"""The range of the ratio that is believed. Beyond it, one of the images is blank."""


def exposure(images: Tensor, reference: Tensor, weight: Tensor) -> tuple[Tensor, Tensor]:
    """Return the gain and the offset that bring images to the brightness of a reference.

        gain = (the reference's contrast / the image's)^(r²),   offset = its mean - gain the image's

    r is their correlation under `weight`, so the gain is 1 where nothing matches. The arguments
    broadcast to (batch, channels, *space), and the results are (batch, channels, *ones).
    """
    level = weighted_mean(images, weight)
    wanted_level = weighted_mean(reference, weight)
    own = halve((images - level) * weight, tuning.EXPOSURE_HALVINGS)
    wanted = halve((reference - wanted_level) * weight, tuning.EXPOSURE_HALVINGS)
    variance = total(own.square()) + 1e-12
    wanted_variance = total(wanted.square()) + 1e-12
    agreement = total(own * wanted).clamp_min(0).square() / variance / wanted_variance
    gain = (wanted_variance / variance).clamp(*VARIANCE_RATIOS) ** (agreement / 2)
    return gain, wanted_level - gain * level
