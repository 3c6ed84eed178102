"""Keep a bright star's model from spilling into the faint sky beside it.

A stationary model has one amplitude, so beside something far brighter than the noise its estimate
rings and its innovation is far too large. There each pixel is held to the range and the scatter of
the known pixels nearest to it.
"""

from typing import Any

import numpy as np
import torch
from scipy import ndimage as ndi
from scipy.spatial import KDTree
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.kriging import tuning
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.simulation import Simulation


def _held(parts: Simulation, nearest: Tensor, depth: Tensor) -> Simulation:
    """Hold pixels, (..., targets), to their `nearest` known ones, (..., targets, NEAREST).

    A few of those may be bright, so the limits of the noise come from their fainter half. `depth`
    is each target's distance from the rim.
    """
    ranked = nearest.sort(-1).values
    least = ranked[..., 0]
    quartile = ranked[..., tuning.NEAREST // 4]
    median = ranked[..., tuning.NEAREST // 2]
    most = ranked[..., -1]
    ceiling = median + tuning.OVERSHOOT * (most - median)
    estimate = parts.estimate.clamp(ranked[..., tuning.FLOOR_RANK], ceiling)

    # Noise is no larger than the faint side's range, or than the estimate's height above that.
    height = estimate - least
    faint_range = (median - least).minimum(height + quartile - least)
    scatter = (nearest - nearest.mean(-1, keepdim=True)).square().mean(-1).sqrt()
    scatter = scatter.minimum(tuning.FAINT_SCATTER * faint_range)
    limit = (tuning.SPREAD_LIMIT + tuning.SPREAD_LIMIT_PER_PIXEL * depth) * scatter
    gain = (limit / parts.spread.clamp_min(1e-20)).clamp_max(1)

    down = tuning.UNDERSHOOT * height + tuning.NOISE_ALLOWANCE * (quartile - least)
    up = (most - estimate).clamp_min(0) + tuning.NOISE_ALLOWANCE * faint_range
    return Simulation(estimate, (gain * parts.innovation).clamp(-down, up), gain * parts.spread)


def _nearest(rim: Array, targets: Array, device: torch.device) -> tuple[Array, Tensor]:
    """Return the indices of each target's nearest pixels of the rim, and its distance from it."""
    distances, indices = KDTree(rim).query(targets, tuning.NEAREST)
    return indices, to_tensor(distances[:, 0].astype(np.float32), device)


def _hold(parts: Simulation, where: tuple[Any, ...], nearest: Tensor, depth: Tensor) -> None:
    """Hold the pixels at an index of the parts, in place."""
    held = _held(Simulation(*(part[where] for part in parts)), nearest, depth)
    for part, values in zip(parts, held, strict=True):
        part[where] = values


def restrain_rims(
    parts: Simulation, values: Tensor, is_steep: Tensor, rim: Array, targets: Array
) -> None:
    """Hold a stencil's fills, (channels, places, targets), to its rims' `values`, in place."""
    indices, depth = _nearest(rim, targets, values.device)
    nearest = values[is_steep][:, to_tensor(indices, values.device)]
    _hold(parts, (is_steep,), nearest, depth)


def restrain_crops(parts: Simulation, problem: Problem, crops: list[int]) -> None:
    """Hold the fills of some crops, (batch, channels, *space), in place."""
    device = problem.image.device
    for crop in crops:
        target = to_numpy(problem.target[crop, 0])
        known = to_numpy(problem.known[crop, 0])
        rim = np.argwhere(known & ndi.maximum_filter(target, 2 * tuning.RESTRAINT_RIM + 1))
        if len(rim) < tuning.NEAREST:
            continue
        targets = np.argwhere(target)
        indices, depth = _nearest(rim, targets, device)
        nearest = to_numpy(problem.image[crop])[:, *rim.T][:, indices]
        of_crop = Simulation(*(part[crop] for part in parts))
        where = (slice(None), *to_tensor(targets, device).mT)
        _hold(of_crop, where, to_tensor(nearest, device), depth)
