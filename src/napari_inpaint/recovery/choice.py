"""Choose the few planes that together show a hole best."""

import numpy as np
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.recovery import tuning
from napari_inpaint.recovery.evidence import Evidence


def _some_pixels(hole: Array) -> Array:
    """Return `SAMPLED_PIXELS` of a mask's pixels, evenly in raster order: (pixels, axes)."""
    pixels = np.argwhere(hole)
    some = np.linspace(0, len(pixels) - 1, tuning.SAMPLED_PIXELS).astype(int)
    return np.asarray(pixels[some])


def coverage(target: Tensor, evidence: Evidence, shifts: Array) -> Array:
    """Return what each witness is worth at some pixels of the hole, (batch, witnesses, pixels).

    That is 1 where it was measured, `INVENTED_WORTH` where it was filled, and otherwise 0.
    """
    pixels = np.array([_some_pixels(hole) for hole in to_numpy(target)[:, 0]])
    places = pixels[:, None] + shifts[:, :, None].round().astype(int)
    is_inside = ((places >= 0) & (places < target.shape[2:])).all(-1)
    by_axis = np.moveaxis(places * is_inside[..., None], -1, 0)
    witnesses = evidence.witnesses
    worth = to_numpy(evidence.seen)[witnesses[..., None], 0, *by_axis].astype(float)
    is_guide = witnesses < len(evidence.filled)
    is_filled = to_numpy(evidence.filled)[witnesses[is_guide, None], 0, *by_axis[:, is_guide]]
    worth[is_guide] += tuning.INVENTED_WORTH * is_filled
    return np.asarray(worth * is_inside)


def choose(worth: Array, scores: Array, lags: Array, most: int) -> tuple[Array, Array]:
    """Pick witnesses one by one, each adding most to Σ log precision over the hole's pixels.

        precision = PRIOR_PRECISION + Σ_chosen worth / ((SCORE_CEILING - score) sqrt(|lag| + 1))

    Return their numbers, (batch, chosen), and which of them are of any use.
    """
    mismatch = tuning.SCORE_CEILING - scores.clip(0, 1)
    quality = (lags != 0) / (mismatch * np.sqrt(np.abs(lags) + 1))
    offered = worth * quality[..., None]
    crops = np.arange(len(lags))
    precision = np.full(worth[:, :1].shape, tuning.PRIOR_PRECISION)
    chosen: list[Array] = []
    is_useful = []
    for _ in range(min(most, lags.shape[1])):
        gain = np.log1p(offered / precision).sum(2)
        if chosen and not gain.any():
            break
        best = gain.argmax(1)
        chosen.append(best)
        is_useful.append(gain[crops, best] > 0)
        precision += offered[crops, best, None]
        offered[crops, best] = 0
    return np.transpose(chosen), np.transpose(is_useful)
