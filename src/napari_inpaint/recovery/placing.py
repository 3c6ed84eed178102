"""Decide where a lost plane's specimen lay, from where it lay in the planes around it."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.recovery import tuning


class Placing(NamedTuple):
    """A plane's place. The flow put it between its nearest witnesses, or on the last of them."""

    further: Tensor
    """(batch, 1, axes, *cells): how many pixels further it went from there."""
    variance: Tensor
    """(batch, 1, *cells): of its position along one axis."""


def _nearest(lags: Array) -> tuple[Array, Array]:
    """Flag the witnesses whose motion counts, and say how far the plane is past all, (batch, 1)."""
    distance = np.where(lags != 0, np.abs(lags), np.inf)
    furthest = np.sort(distance, 1)[:, : tuning.PLACING_WITNESSES].max(1, keepdims=True)
    is_used = (distance <= furthest) & (lags != 0)
    is_past_end = (lags.min(1) >= 0) | (lags.max(1) <= 0)
    nearest_lag = np.take_along_axis(lags, distance.argmin(1)[:, None], 1)
    return is_used, -nearest_lag * is_past_end[:, None]


def place(positions: Tensor, lags: Array) -> Placing:
    """Fit a steady motion to the witnesses' positions, (batch, witnesses, axes, *cells).

        position = mean + speed (lag - mean lag), by least squares, with a variance `wobble` left,
        steadiness = |speed|² / (|speed|² + Σ_axes wobble),
        further = steadiness beyond speed,
        variance = (1 + |beyond|) wobble + ((1 - steadiness) beyond speed)²,

    where the plane lies `beyond` the last witness by so many planes, or by 0 between two.
    """

    def shaped(values: Array) -> Tensor:
        own = to_tensor(values.astype(np.float32), positions.device)
        return own.view(*values.shape, *[1] * (positions.ndim - 2))

    is_used, beyond = _nearest(lags)
    count = is_used.sum(1, keepdims=True)
    used = shaped(is_used)
    mean_lag = (lags * is_used).sum(1, keepdims=True) / count.clip(1)
    mean_position = (positions * used).sum(1, True) / shaped(count.clip(1))
    steps = shaped((lags - mean_lag) * is_used)
    moved = (positions - mean_position) * used
    speed = (steps * moved).sum(1, True) / steps.square().sum(1, True).clamp_min(1e-6)
    wobble = (moved - steps * speed).square().sum(1, True) / shaped((count - 2).clip(1))

    steadiness = speed.square().sum(2, True) / (speed.square() + wobble + 1e-6).sum(2, True)
    # Two witnesses always lie on a line, so they cannot tell drift from jitter.
    steadiness = steadiness * shaped(np.where(count > 2, 1, tuning.STEADINESS_OF_TWO))
    if_steady = shaped(beyond) * speed
    variance = wobble * shaped(1.0 + np.abs(beyond)) + ((1 - steadiness) * if_steady).square()
    return Placing(steadiness * if_steady, torch.mean(variance, 2))
