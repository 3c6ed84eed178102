"""Continue a sharp, straight line through a small hole, as a spectrum's sky lines need.

A robust model takes a bright line for an outlier, and a smooth bridge flattens it. Along the line
itself, the pixels on both sides give the value to within their noise.
"""

from typing import NamedTuple

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.kriging import tuning
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.simulation import Simulation

TAPS = np.arange(-1, 3)
"""The pixels across a ridge that give a value between two of them."""


class _Crops(NamedTuple):
    """A batch of crops: (batch, channels, rows, columns), and (batch, rows, columns)."""

    image: Array
    known: Array

    def at(self, crops: Array, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Return values, (channels, *places), and whether they are known. None is past an edge."""
        height, width = self.known.shape[1:]
        is_inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        in_plane = rows.clip(0, height - 1) * width + columns.clip(0, width - 1)
        channels = self.image.shape[1]
        firsts = (crops * channels + np.arange(channels).reshape(-1, *[1] * crops.ndim)) * height
        is_known = self.known.take(crops * height * width + in_plane) & is_inside
        return self.image.take(firsts * width + in_plane), is_known


def _directions(batch: _Crops, places: Array) -> tuple[Array, Array]:
    """Return the direction of least change at (3, places), and whether that is along a ridge.

    They are from the structure tensor, Σ g gᵀ over the gradients g of the known 2 x 2 cells nearby.
    """
    reach = np.arange(-tuning.RIDGE_WINDOW, tuning.RIDGE_WINDOW + 1)
    crops, rows, columns = places[..., None, None]
    values, known = batch.at(crops, rows + reach[:, None], columns + reach)
    grey = values.mean(0)
    is_whole = known[:, 1:, 1:] & known[:, 1:, :-1] & known[:, :-1, 1:] & known[:, :-1, :-1]
    down = np.diff(grey[..., 1:] + grey[..., :-1], axis=1) * is_whole
    across = np.diff(grey[:, 1:] + grey[:, :-1], axis=2) * is_whole
    # As a complex number, the tensor's anisotropic part has twice the gradient's angle.
    mixed = 2 * (down * across).sum((1, 2))
    of_down, of_across = (np.square(one).sum((1, 2)) for one in (down, across))
    anisotropy = of_across - of_down + 1j * mixed
    angle = np.angle(anisotropy) / 2
    trace = of_down + of_across
    is_straight = trace - np.abs(anisotropy) < tuning.RIDGE_SHARE * (trace + np.abs(anisotropy))
    is_straight &= is_whole.mean((1, 2)) > tuning.RIDGE_EVIDENCE
    return np.array([np.cos(angle), -np.sin(angle)]), is_straight


def _along(batch: _Crops, places: Array, directions: Array, steps: Array) -> tuple[Array, Array]:
    """Read `steps` along each place's main axis, by Keys's cubic interpolation across that.

    It returns (channels, places, *steps), and whether all that counts in a value is known.
    """
    crops, rows, columns = places[..., None, None, None]
    is_upright = (np.abs(directions[0]) >= np.abs(directions[1]))[:, None, None, None]
    main, other = np.where(is_upright[:, 0, 0, 0], directions, directions[::-1])
    aside = steps[..., None] * (other / main)[:, None, None, None]
    taps = np.floor(aside).astype(int) + TAPS
    gap = np.abs(taps - aside)
    weights = np.where(gap < 1, (3 * gap - 5) * gap**2 + 2, ((5 - gap) * gap - 8) * gap + 4) / 2
    down = np.where(is_upright, steps[..., None], taps)
    across = np.where(is_upright, taps, steps[..., None])
    values, known = batch.at(crops, rows + down, columns + across)
    is_known = (np.abs(weights) * ~known).sum(-1) < tuning.RIDGE_UNKNOWN
    weights = weights * known
    return (values * weights).sum(-1) / weights.sum(-1).clip(0.5), is_known


def _fitted(batch: _Crops, places: Array, directions: Array) -> tuple[Array, Array, Array]:
    """Fit a straight line to the nearest known values on both sides of each place.

    It returns the line's value there and the spread about it, each (channels, places), and whether
    both sides had values.
    """
    reach = np.arange(1, tuning.RIDGE_REACH + 1)
    steps = np.stack([-reach, reach])
    values, is_known = _along(batch, places, directions, steps)
    taken = is_known & (is_known.cumsum(2) <= tuning.RIDGE_POINTS)
    count = taken.sum((1, 2), keepdims=True).clip(3)

    def mean(terms: Array) -> Array:
        return np.asarray((terms * taken).sum((-2, -1), keepdims=True) / count)

    offsets = steps - mean(steps)
    slope = mean(offsets * values) / mean(offsets**2).clip(1e-9)
    misfit = values - mean(values) - slope * offsets
    noise = np.sqrt(mean(misfit**2) * count / (count - 2))
    value = mean(values) - slope * mean(steps)
    return value[..., 0, 0], noise[..., 0, 0], (taken.sum(2) == tuning.RIDGE_POINTS).all(1)


def follow_ridges(parts: Simulation, problem: Problem) -> None:
    """Replace the parts of a fill of thin holes, in place, wherever a ridge crosses them."""
    if problem.image.ndim != 4:
        return
    batch = _Crops(to_numpy(problem.image), to_numpy(problem.known)[:, 0])
    flat = batch.image.reshape(len(problem), -1)
    is_on_dark = flat.max(1) > -tuning.RIDGE_CONTRAST * flat.min(1)  # the median is 0
    if not is_on_dark.any():
        return
    targets = np.array(np.nonzero(to_numpy(problem.target)[:, 0] & is_on_dark[:, None, None]))
    cells = targets // np.array([[1], [tuning.RIDGE_CELL], [tuning.RIDGE_CELL]])
    keys = np.ravel_multi_index(tuple(cells), batch.known.shape)
    _, firsts, cell_of = np.unique(keys, return_index=True, return_inverse=True)
    targets = targets[:, _directions(batch, targets[:, firsts])[1][cell_of]]
    if not targets.size:
        return
    directions, is_straight = _directions(batch, targets)
    value, noise, is_bridged = _fitted(batch, targets, directions)
    # On an arc, a straight line climbs the flank, and misfits by far more than noise.
    height = value - batch.image.min((2, 3))[targets[0]].T
    kept = is_straight & is_bridged & (noise <= tuning.RIDGE_MISFIT * height).all(0)
    device = problem.image.device
    crops, rows, columns = to_tensor(targets[:, kept], device)
    where = (crops, slice(None), rows, columns)
    estimate, spread = (to_tensor(one.T[kept].astype(np.float32), device) for one in (value, noise))
    parts.estimate[where] = estimate
    parts.innovation[where] = spread * problem.noise.white(len(value), batch.known.shape[1:])[where]
    parts.spread[where] = spread * tuning.RIDGE_ERROR
