"""Estimate the gain and the offset of a straight line: a trail, a stripe, or a scar.

With u across the line and x along it, the model is

    measured(u, x) / T(u) = specimen(u, x) + a(x) d(u).

What does not exceed its standard error is left alone.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.correction import steps, tuning
from napari_inpaint.correction.bands import (
    TINY,
    Band,
    row_mean,
    row_spread,
    running_median,
    significant,
)
from napari_inpaint.correction.fields import Fields
from napari_inpaint.correction.patches import Patch
from napari_inpaint.correction.strips import Line, Strip


def _bins(across: Array) -> Array:
    return np.asarray(((across - across.min()) * tuning.BINS_PER_PIXEL + 0.5).astype(int))


def _aligned(band: Band, across: Array, line: Line) -> Array:
    """Return u for the slope at which the profile is sharpest. A mask's is less exact."""
    places = np.linspace(-0.5, 0.5, across.shape[1])

    def sharpness(drift: float) -> float:
        tilted = (across - across[0].mean() - drift * places)[band.inliers]
        below, share = np.divmod(tilted - np.floor(tilted.min()), 1)
        bins = np.concatenate([below, below + 1]).astype(int)
        weights = np.concatenate([1 - share, share])
        sums = np.bincount(bins, weights * np.tile(band.residual[band.inliers], 2))
        return float((sums**2 / np.maximum(np.bincount(bins, weights), 1)).sum())

    room = max(line.width - tuning.TIGHTEST, 0)
    best = max(np.arange(-2 * room, 2 * room + 1) / 2, key=sharpness)
    level = -line.slope * (len(places) - 1)
    enough = tuning.AS_SHARP_IF_DRAWN_LEVEL if abs(level) < 0.5 else tuning.AS_SHARP
    if abs(level) <= room + 1 and sharpness(level) >= enough * sharpness(best):
        best = level
    return np.asarray(across - best * places)


def _profile(band: Band, across: Array, sharp: Array) -> tuple[Array, float]:
    """Return d(u) and its standard error, given the part of it that has `sharp` edges."""
    error = band.usual(lambda one: row_mean(one.residual, one.inliers))
    rest = band.residual - sharp
    bins = _bins(across)[band.inliers]
    counts = np.bincount(bins)
    centres, means = (
        np.bincount(bins, one[band.inliers])[counts > 0] / counts[counts > 0]
        for one in (across, rest)
    )
    scarcity = across.shape[1] / tuning.BINS_PER_PIXEL / counts[counts > 0]
    errors = error * np.sqrt(scarcity).clip(1)
    # Once its middle is plain, its fainter wings need less proof.
    if (np.abs(means) > 2 * tuning.PLAINLY * errors).any():
        errors /= tuning.SIGNIFICANT
    elif sharp.any():
        errors *= 2
    return (sharp + np.interp(across, centres, significant(means, errors))) * band.own, error


def _departures(band: Band, profile: Array, is_control: bool) -> tuple[Array, Array]:
    """Fit a(x) - 1 in each column to the slopes across the line, and say where it could be."""
    expected = np.diff(profile, axis=0) * (band.present[1:] & band.present[:-1])
    power = (expected**2).sum(0)
    fitted = (np.diff(band.values, axis=0) * expected).sum(0) / (power + TINY)
    return fitted - (not is_control), power > power.max() / 4


def _amplitude(band: Band, profile: Array) -> Array:
    """Return a(x)."""

    def departure(one: Band) -> Array:
        return running_median(*_departures(one, profile, one is not band), band.window)

    return 1 + significant(departure(band), band.usual(departure))


def _flickers(band: Band, profile: Array) -> bool:
    """Tell whether a(x) changes too quickly to be told from the specimen, beyond white noise."""

    def spreads(one: Band) -> tuple[float, float]:
        fitted, present = _departures(one, profile, one is not band)
        rest = (fitted - running_median(fitted, present, band.window))[None]
        white = row_spread(np.diff(rest), (present[1:] & present[:-1])[None]) / np.sqrt(2)
        return row_spread(rest, present[None]).item(), white.item()

    total, white = spreads(band)
    usual = max((spreads(one)[0] for one in band.controls), default=np.inf)
    return total**2 - white**2 > max(tuning.FLICKERING * usual, tuning.LEAST_FLICKER) ** 2


def _estimate(band: Band, across: Array, line: Line) -> Fields:
    is_opaque = steps.opaque_rows(band)
    shown = replace(band, own=band.own & ~is_opaque[:, None])
    if not shown.inliers.any():
        return Fields(np.zeros(1), np.zeros(1), np.ones(1), np.zeros(1))
    across = _aligned(shown, across, line)
    is_level = np.ptp(across[0]) < 0.5 and abs(line.slope) < 0.5
    is_edge = steps.edges_of(shown)
    log_transmission = np.interp(
        across, across.mean(1), steps.log_transmission(shown, is_edge, is_level)
    )
    is_hidden = is_opaque[:, None] | (log_transmission < np.log(tuning.FAINTEST))
    log_gain = -log_transmission * shown.own * ~is_hidden
    strip = band.strip.copy()
    strip[band.rows] *= np.exp(log_gain)
    gained = replace(shown, strip=strip)
    sharp = steps.integrated(gained, steps.level_steps(gained), is_edge & is_level)
    profile, error = _profile(gained, across, sharp[:, None])
    shift = profile * _amplitude(gained, profile)
    if not band.controls:  # with nothing to compare, a row's mean is as unsure as chance makes it
        spread = row_spread(gained.residual, gained.own).max()
        error = spread * np.sqrt(tuning.CONTRAST_LAG / across.shape[1])
    if _flickers(gained, profile):
        is_star = (gained.residual > tuning.OUTSHINING * profile.max()) & (profile.sum() > 0)
        near_line, near_star = ndi.maximum_filter(
            [profile != 0, is_star], tuning.SMOOTHING, axes=(1, 2)
        )
        is_hidden |= near_line & ~near_star
    return Fields(log_gain, shift, is_hidden, np.array(error))


def estimate(patch: Patch, line: Line, points: Array) -> tuple[Array, Fields]:
    """Return a line's points in some order, and the fields at them, (channels, pixels)."""
    strip = Strip.of(line, points, patch.known.shape)
    mask = np.zeros_like(patch.known)
    mask[*points] = True
    own = strip.marked(mask)
    touched = np.flatnonzero(own.any(1))
    rows = slice(touched[0] - 1, touched[-1] + 2)
    own = own[rows]
    known = strip.marked(patch.known)
    found = []
    for values in patch.values:
        band = Band(values[strip.points], known, rows, own, line.width)
        fields = _estimate(band, strip.across[rows], line)
        found.append([np.broadcast_to(field, own.shape)[own] for field in fields])
    places = np.array([place[rows][own] for place in strip.points])
    return places, Fields(*np.array(found, float).swapaxes(0, 1))
