"""Correlate a template with its witnesses at every shift, and follow the peak through the stack.

Shifts are in halved pixels. A *map* has one value for each shift up to a reach along every axis,
with no shift at its centre.
"""

from typing import NamedTuple

import numpy as np
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.axes import space_axes, total
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.filters import local_mean
from napari_inpaint.ops.pyramid import halve
from napari_inpaint.ops.spectra import fast_shape, transform, transform_back
from napari_inpaint.recovery import tuning

LEAST_SHARE = 1e-3
"""A smaller share of a pixel or of a ring is not divided by."""
ENERGY_FLOOR = 1e-4
"""Of a witness's greatest energy at any shift. Below it, the FFT's rounding would rule."""
LEAST_PEAK = 1e-3
"""A lower correlation is rounding, as between constant images."""


class Matches(NamedTuple):
    """Where each witness shows what the template does."""

    shifts: Array
    """(batch, witnesses, axes)"""
    scores: Array
    """(batch, witnesses): the correlation there."""


class Detail(NamedTuple):
    """Halved images less their local mean, (count, 1, *space), and their pixels' weights."""

    values: Tensor
    weight: Tensor

    @classmethod
    def of(cls, images: Tensor, mask: Tensor, halvings: int) -> "Detail":
        """Take it from the pixels in a mask."""
        weight = mask.float()
        share = halve(weight, halvings)
        small = halve(images * weight, halvings) / share.clamp_min(LEAST_SHARE)
        return cls(small - local_mean(small, share, tuning.DETAIL), share)


def _belief(overlap: Array, steps: Array, shape: tuple[int, ...]) -> Array:
    """Return maps from 0 to 1, given the share of the ring that each shift compares."""
    low, high = tuning.OVERLAP_BELIEF
    belief: Array = ((overlap - low) / (high - low)).clip(0, 1)
    for axis, length in enumerate(shape, 2):
        wraps_round = 2 * np.abs(steps) >= length
        belief.swapaxes(axis, -1)[..., wraps_round] = 0
    return belief


def correlations(templates: Detail, planes: Detail, witnesses: Array, reach: int) -> Array:
    """Return maps of the masked correlation (after Padfield, 2012), (batch, witnesses, *shifts).

        r(d) = Σ w v T S / sqrt(Σ w v T² Σ w v S²)

    The template T and its weight w are taken at x, and a plane S and its weight v at x + d. It
    fades where they hardly overlap. `witnesses` lists each template's `planes`.
    """
    wanted, weight = templates
    offered, present = planes
    shape = fast_shape([length + tuning.PADDING for length in weight.shape[2:]])
    steps = np.arange(-reach, reach + 1)
    numbers = to_tensor(witnesses, offered.device)

    def correlate(here: Tensor, there: Tensor) -> Array:
        spectra = transform(there[:, 0], shape)[numbers]
        values = transform_back(spectra.mul_(transform(here, shape).conj()), shape)
        for axis, length in enumerate(shape, 2):
            values = values.index_select(axis, to_tensor(steps % length, offered.device))
        return to_numpy(values)

    squares = weight * wanted.square()
    energy = to_numpy(total(squares)) + 1e-12
    overlap = (correlate(squares, present) / energy).clip(LEAST_SHARE, 1)
    their_energy = correlate(weight, present * offered.square()).clip(0)
    their_energy += ENERGY_FLOOR * their_energy.max(space_axes(weight), keepdims=True)
    shared = correlate(weight * wanted, present * offered)
    correlation = shared / np.sqrt(energy * overlap * their_energy + 1e-20)
    return np.asarray(correlation.clip(-1, 1) * _belief(overlap, steps, shape))


def is_worth_a_jump(score: Array, at_rest: Array) -> Array:
    """Tell whether a shift leaves much less misfit than staying put, given both correlations."""
    return np.asarray(1 - score < tuning.JUMP_MISFIT * (1 - at_rest))


def _peak_offsets(maps: Array, peaks: Array) -> Array:
    """Return the vertex of a parabola through each peak and its neighbours, (batch, axes).

    Along each axis it is (after - before) / 2 (2 top - before - after).
    """
    crops = np.arange(len(maps))

    def at(places: Array) -> Array:
        return np.asarray(maps[crops, *places.clip(0, maps.shape[1] - 1).T])

    top = at(peaks)
    offsets = np.zeros(peaks.shape)
    for axis, step in enumerate(np.eye(peaks.shape[1], dtype=int)):
        before = at(peaks - step)
        after = at(peaks + step)
        curvature = 2 * top - before - after
        offsets[:, axis] = (after - before) / np.maximum(2 * curvature, 1e-6)
    return offsets.clip(-0.5, 0.5)


class _Peak(NamedTuple):
    """One witness of each crop. Where no peak `is_found`, it has stayed where the last one was."""

    shift: Array
    score: Array
    is_found: Array


def _peak(maps: Array, grid: Array, stayed: Array, moved_on: Array) -> _Peak:
    """Maximise r(d) - min(JUMP_COST jump(d), DEAREST_JUMP) in one map for each crop.

    The jump is the distance from the nearer of two expected shifts, (batch, axes). `grid` lists the
    maps' shifts, (axes, shifts).
    """
    crops = np.arange(len(maps))
    scores = maps.reshape(len(maps), -1)
    from_stayed = np.square(grid - stayed[..., None]).sum(1)
    from_moved_on = np.square(grid - moved_on[..., None]).sum(1)
    jumps = np.sqrt(np.minimum(from_stayed, from_moved_on))
    best = (scores - np.minimum(tuning.JUMP_COST * jumps, tuning.DEAREST_JUMP)).argmax(1)

    score = scores[crops, best]
    at_rest = scores[crops, from_stayed.argmin(1)]
    typical = np.sqrt(np.square(scores).mean(1))
    is_significant = score > np.clip(tuning.SIGNIFICANT * typical, LEAST_PEAK, tuning.PLAIN_MATCH)
    is_expected = jumps[crops, best] < tuning.LEAST_JUMP
    has_left = is_worth_a_jump(score, at_rest) | (at_rest < typical)
    is_found = is_significant & (is_expected | has_left)

    whole = grid[:, best].T.astype(int)
    found = whole + _peak_offsets(maps, whole + maps.shape[-1] // 2)
    shift = np.where(is_found[:, None], found, stayed)
    return _Peak(shift, np.where(is_found, score, at_rest), is_found)


def track(maps: Array, lags: Array) -> Matches:
    """Follow the peaks of `correlations` outwards from lag 0.

    A witness is expected where the last one on its side was, or further on at the same speed.
    """
    count = len(maps)
    ndim = maps.ndim - 2
    reach = maps.shape[-1] // 2
    grid = np.indices(maps.shape[2:], np.float32).reshape(ndim, -1) - reach
    crops = np.arange(count)
    shifts = np.zeros((*lags.shape, ndim))
    scores = np.zeros(lags.shape)
    last_shift = np.zeros((count, 2, ndim), np.float32)  # before the plane, and after it
    last_lag = np.ones((count, 2), np.float32)
    for witnesses in np.argsort(np.abs(lags), axis=1, kind="stable").T:
        lag = lags[crops, witnesses].astype(np.float32)
        side = (lag > 0).astype(int)
        stayed = last_shift[crops, side]
        moved_on = stayed * (np.abs(lag) / last_lag[crops, side])[:, None]
        peak = _peak(maps[crops, witnesses], grid, stayed, moved_on)
        shifts[crops, witnesses] = peak.shift
        scores[crops, witnesses] = peak.score
        found = peak.is_found
        last_shift[crops[found], side[found]] = peak.shift[found]
        last_lag[crops[found], side[found]] = np.maximum(np.abs(lag[found]), 1)
    return Matches(shifts, scores)
