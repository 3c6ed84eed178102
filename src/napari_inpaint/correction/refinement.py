"""Improve the network's estimate by what is known of light, and of the surroundings' colours."""

from itertools import pairwise

import numpy as np
import torch
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.correction import tuning
from napari_inpaint.correction.fields import Fields
from napari_inpaint.correction.patches import Patch, local_mean
from napari_inpaint.geometry.sparse import select
from napari_inpaint.ops.membrane import membrane

TINY = 1e-12
PIXELS_AT_ONCE = 4096
LEAST_EXPONENT = -60
"""Smaller weights would be denormal numbers, which are slow."""


def physical(patch: Patch, fields: Fields, width: float) -> Fields:
    """Keep the specimen's local level, with a transmission of at most 1 and no negative offset.

    A calm place cannot tell a gain from an offset, and the network then gives some of each. The
    level is a harmonic mean, so that it is the ground's, and not that of bright objects on it.
    """
    specimen = np.where(patch.damaged, fields.undo(patch.values), patch.values)
    known = select(patch.values, patch.known)
    has_zero = (np.quantile(known, 1 - tuning.POSITIVE_SHARE, axis=1) > 0)[:, None, None]
    floor = (
        tuning.PLAINLY * patch.noise / patch.frames**0.5
        + tuning.DARKEST * np.abs(known).mean(1)[:, None, None]
        + TINY
    )
    side = 2 * round(tuning.LEVEL_WIDTHS * width / 2) + tuning.SMOOTHING
    where = patch.known | patch.damaged
    level = np.where(
        has_zero,
        1 / local_mean(1 / (specimen.clip(0) + floor), where, side).clip(TINY) - floor,
        local_mean(specimen, where, side),
    )
    gain = np.exp(fields.log_gain)
    measured = (level + fields.shift) / gain
    dividing = np.where(has_zero & (measured > floor), level / np.maximum(measured, TINY), 1)
    gain = dividing.clip(gain.clip(1), tuning.MOST_RAISED * gain.clip(1))
    return fields._replace(log_gain=np.log(gain), shift=measured * gain - level)


def _towards(
    colours: Array, pixels: Array, variance: Array, along: Array, noise: float
) -> tuple[Array, Array]:
    """Return how far pixels' posterior means are from them, and their least Mahalanobis distances.

    The prior is a kernel density of some `colours`, (channels, count). A pixel's error has the
    covariance diag(`variance`) + `along` `along`ᵀ. Those and `pixels` are (channels, pixels).
    """
    colours = colours[:, :: 1 + colours.shape[1] // tuning.COLOURS].astype(np.float32)
    centre = colours.mean(1, keepdims=True)
    colours = colours - centre
    squares = (colours**2).sum(0)
    gaps = np.sort(squares + squares[:, None] - 2 * colours.T @ colours) / len(colours)
    kernel = float(np.median(gaps[:, min(tuning.NEIGHBOUR, len(gaps) - 1)]).clip(TINY) + noise)
    given = np.array([pixels - centre, 1 / (variance + kernel), along], np.float32).swapaxes(1, 2)
    moves = []
    distances = []
    for first in range(0, given.shape[1], PIXELS_AT_ONCE):
        own, precision, direction = given[:, first : first + PIXELS_AT_ONCE]
        # By Sherman and Morrison, the inverse covariance is diag(precision) - lead leadᵀ.
        lead = precision * direction
        lead /= np.sqrt(1 + (lead * direction).sum(1, keepdims=True))
        squares = precision @ colours**2 - 2 * (own * precision) @ colours
        squares -= ((lead * own).sum(1, keepdims=True) - lead @ colours) ** 2
        least = squares.min(1, keepdims=True)
        weights = np.exp(((least - squares) / 2).clip(LEAST_EXPONENT))
        gap = weights @ colours.T / weights.sum(1, keepdims=True) - own
        moves.append(gap - kernel * (precision * gap - lead * (lead * gap).sum(1, keepdims=True)))
        distances.append(least[:, 0] + (precision * own**2).sum(1))
    return np.concatenate(moves).T, np.sqrt(np.concatenate(distances).clip(0) / len(colours))


def significance(patch: Patch, fields: Fields) -> float:
    """Return the root mean square of a correction over that of its error."""
    change = select(fields.undo(patch.values) - patch.values, patch.damaged)
    return float(
        np.sqrt(np.mean(change**2) / (np.mean(select(fields.error, patch.damaged) ** 2) + TINY))
    )


def _scaled(fields: Fields, share: Array | float) -> Fields:
    """Return fields that make some share of the correction."""
    return fields._replace(
        log_gain=np.log1p(share * np.expm1(fields.log_gain)), shift=share * fields.shift
    )


def if_significant(patch: Patch, fields: Fields) -> Fields:
    """Drop a correction that is well within its own error, as that of an intact place is."""
    return _scaled(fields, np.interp(significance(patch, fields), tuning.DOUBTFUL, [0, 1]))


def without_seam(patch: Patch, fields: Fields) -> Fields:
    """Fade the correction at the mask's rim, as far as no step was measured there."""
    depth = ndi.distance_transform_cdt(~patch.known, "taxicab")
    rim = patch.damaged & (depth == 1)
    change = fields.undo(patch.values) - patch.values
    step = local_mean(patch.values, patch.known, tuning.SMOOTHING) - patch.values
    products = np.array([(step * change).sum(0), (change**2).sum(0)])
    explained, power = local_mean(products, rim, tuning.RIM_SIDE)
    share = (explained / (power + TINY)).clip(0, 1)
    return _scaled(fields, 1 - (1 - share) * (1 - (depth - 1) / tuning.FADED).clip(0, 1))


def _extended(image: Array, known: Array) -> Array:
    """Interpolate (channels, rows, columns) smoothly from some pixels."""
    given = torch.from_numpy(image[None].astype(np.float32))
    return membrane(given, torch.from_numpy(known[None, None]).float())[0].numpy()


def _octaves(image: Array, sides: list[int]) -> list[Array]:
    """Split an image into bands. The finest is left out, and the coarsest has all the rest."""
    blurred = [ndi.uniform_filter(ndi.uniform_filter(image, (1, n, n)), (1, n, n)) for n in sides]
    return [finer - coarser for finer, coarser in pairwise([*blurred, 0 * image])]


def without_ghost(patch: Patch, fields: Fields, width: float) -> Fields:
    """Remove what is left of the damage where the surroundings are calm, by a Wiener filter.

    In each octave, let V be the local power of the specimen as estimated, N the power that the
    surroundings lead one to expect, and E the variance of the estimate's error. The share
    (1 - N / V) min(1, E / V)² is taken for error, so an object that exceeds the error stays.
    """
    variance = select(local_mean(patch.values, patch.known, tuning.SMOOTHING), patch.known).var(1)
    if variance.sum() > tuning.RESTLESS**2 * select(fields.error**2, patch.damaged).mean(1).sum():
        return fields
    shown = patch.damaged & (fields.opacity[0] < tuning.HIDDEN)
    specimen = np.where(patch.damaged, fields.undo(patch.values), patch.values)
    around = _extended(patch.values, patch.known)
    inside = np.where(shown, specimen - around, 0).astype(np.float32)
    sides = [2**n + 1 for n in range(1, max(2, int(np.log2(width))))]
    change = local_mean(
        ((specimen - patch.values) ** 2).sum(0)[None], patch.damaged, sides[len(sides) // 2]
    )[0]
    error = np.minimum(
        tuning.GHOST_ERROR * (fields.error**2).sum(0), tuning.GHOST_SHARE**2 * change
    )
    amplified = (np.expm1(2 * fields.log_gain).clip(0) * patch.noise**2).sum(0) / patch.frames
    outside = _octaves(around, [*sides, 2 * sides[-1]])
    ghost = np.zeros_like(inside)
    for side, band, other in zip(sides, _octaves(inside, sides), outside, strict=False):
        usual = _extended(
            local_mean((other**2).sum(0)[None], patch.known, 2 * side + 1), patch.known
        )[0]
        power = local_mean((band**2).sum(0)[None], patch.damaged, side + 2)[0].clip(TINY)
        expected = tuning.CALM * (usual + amplified / (2 * side) ** 2)
        ghost += band * (1 - expected / power).clip(0) * (error / power).clip(0, 1) ** 2
    # The error is no more than what is left, and what the specimen itself may have had.
    left = select(local_mean(inside - ghost, patch.damaged, tuning.SMOOTHING), patch.damaged)
    most = np.sqrt((left**2).mean(1) + variance)[:, None, None]
    return fields._replace(shift=fields.shift + ghost, error=np.minimum(fields.error, 2 * most))


def without_tint(patch: Patch, fields: Fields) -> Fields:
    """Move each colour under ink towards those around it, mainly along the ink's spectrum.

    That takes away streaks and bubbles, and the noise of a channel that the ink has dimmed. A
    colour under thick ink that no likely error explains is the ink's own, and hides the specimen.
    """
    absorbance = select(fields.log_gain, patch.damaged).clip(0)
    spectrum = (absorbance * absorbance.max(0)).sum(1) / (absorbance.max(0).sum() + TINY)
    evidence = max(np.ptp(spectrum) / tuning.TINTED, spectrum.max() / tuning.THICK)
    if (strength := np.clip(2 * evidence - 1, 0, 1)) == 0:
        return fields
    error = select(fields.error, patch.damaged)
    variance = (tuning.INK_ERROR * error) ** 2 + np.expm1(2 * absorbance) * patch.noise[:, 0] ** 2
    along = error * absorbance / (absorbance.max(0) + tuning.THIN)
    specimen = select(fields.undo(patch.values), patch.damaged)
    noise = float(np.mean(patch.noise**2))
    moves, distances = _towards(select(patch.values, patch.known), specimen, variance, along, noise)
    is_thick = absorbance.max(0) > tuning.THICK
    shift = fields.shift.copy()
    shift[:, patch.damaged] -= (
        strength
        * moves
        * np.where(is_thick, 1, (tuning.INK_REACH / (distances + TINY)).clip(0, 1) ** 2)
    )
    is_pigment = np.zeros_like(patch.damaged)
    is_pigment[patch.damaged] = is_thick & (distances > tuning.INK_REACH)
    return fields._replace(
        error=fields.error * (1 - strength * (1 - tuning.TINT_ERROR)),
        shift=shift,
        opacity=np.maximum(fields.opacity, ndi.binary_opening(is_pigment)),
    )
