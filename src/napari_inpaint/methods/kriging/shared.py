"""Specks, whole lines, and holes that many planes have: few shapes, and so few stencils."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.progress import Work, each
from napari_inpaint.methods.kriging import tuning
from napari_inpaint.methods.kriging.arrangements import BAND_TILE, Arrangement, arrangements_of
from napari_inpaint.methods.kriging.averaging import simulate_rims
from napari_inpaint.methods.kriging.compression import compression_of_rims
from napari_inpaint.methods.kriging.restraint import restrain_rims
from napari_inpaint.methods.kriging.stand_ins import with_stand_ins
from napari_inpaint.methods.kriging.stencils import Stencil, stencil_for
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.filters import local_mean
from napari_inpaint.ops.pca import axes_by_numpy
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.simulation import Simulation


class _Placement(NamedTuple):
    """Where the targets of an arrangement go."""

    flat: Tensor
    """(places x targets,), into the flattened (crops, rows, columns)."""
    fade: Tensor
    """(places, targets). It is zero past a crop's edge."""


def _located(arrangement: Arrangement, offsets: Array, image: Tensor) -> tuple[Tensor, Tensor]:
    """Return (places, offsets) of flat indices into all the crops, and which are inside theirs."""
    height, width = image.shape[2:]
    rows = arrangement.places[:, 0, None] + offsets[:, 0]
    columns = arrangement.places[:, 1, None] + offsets[:, 1]
    is_inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    flat = (arrangement.crops[:, None] * height + rows) * width + columns
    return to_tensor(flat * is_inside, image.device), to_tensor(is_inside, image.device)


def _placement(arrangement: Arrangement, image: Tensor) -> _Placement:
    index, is_inside = _located(arrangement, arrangement.targets, image)
    fade = to_tensor(arrangement.fade.astype(np.float32), image.device)
    return _Placement(index.flatten(), is_inside * fade)


def _decorrelating_axes(values: Tensor, known: Tensor) -> Tensor:
    """Return the principal axes of the steps along rims, (channels, places, n)."""
    both_known = known[:, 1:] & known[:, :-1]
    steps = (values.diff(dim=2) * both_known).flatten(1)
    return axes_by_numpy(steps @ steps.mT)


def _in_components(
    stencil: Stencil, values: Tensor, known: Tensor, rng: np.random.Generator
) -> Simulation:
    """Simulate rims, (channels, places, n), as independent principal components."""
    if len(values) == 1:
        parts = simulate_rims(stencil, values[0], known, rng)
        return Simulation(*(part[None] for part in parts))
    axes = _decorrelating_axes(values, known)
    components = torch.einsum("ck,cpn->kpn", axes, values)
    by_component = [simulate_rims(stencil, component, known, rng) for component in components]
    parts = Simulation(*map(torch.stack, zip(*by_component, strict=True)))
    both = torch.stack([parts.estimate, parts.innovation])
    estimate, innovation = torch.einsum("ck,skpt->scpt", axes, both)
    variance = torch.einsum("ck,kpt->cpt", axes.square(), parts.spread.square())
    return Simulation(estimate, innovation, variance.sqrt())


def _simulate(problem: Problem, arrangement: Arrangement, rng: np.random.Generator) -> Simulation:
    """Simulate an arrangement at all its places. The parts are (channels, places, targets)."""
    rim = arrangement.rim
    targets = arrangement.targets
    stencil = stencil_for(rim, targets)
    index, is_inside = _located(arrangement, rim, problem.image)
    known = problem.known.flatten()[index] & is_inside
    values = problem.image.transpose(0, 1).flatten(1)[:, index]
    values = torch.stack([with_stand_ins(channel, known, rim) for channel in values])
    can_restrain = len(targets) > 1 and len(rim) >= tuning.NEAREST
    compression = compression_of_rims(values) if can_restrain else None
    if compression is None:
        return _in_components(stencil, values, known, rng)
    parts = compression.back(_in_components(stencil, compression.forward(values), known, rng))
    restrain_rims(parts, values, compression.used[..., 0], rim, targets)
    return parts


def _summed(
    problem: Problem, arrangements: list[Arrangement], placements: list[_Placement]
) -> Work[Simulation]:
    """Return Σ fade part over all places, for each part: (crops, channels, rows, columns)."""
    count, channels, *space = problem.image.shape
    rng = problem.noise.generator()
    sums = problem.image.new_zeros(len(Simulation._fields), channels, problem.target.numel())
    for (arrangement, placement), part in each(list(zip(arrangements, placements, strict=True))):
        yield part.started()
        faded = torch.stack(_simulate(problem, arrangement, rng)) * placement.fade
        sums.index_add_(2, placement.flat, faded.flatten(2))
    return Simulation(*sums.view(-1, channels, count, *space).transpose(1, 2))


def _normalise(sums: Simulation, placements: list[_Placement], target: Tensor) -> None:
    """Turn the sums over overlapping tiles into means, in place.

    The innovations are independent, so they keep their variance if divided by √Σ fade².
    """
    totals = sums.estimate.new_zeros(2, target.numel())
    for flat, fade in placements:
        totals.index_add_(1, flat, torch.stack([fade, fade.square()]).flatten(1))
    weight, squares = totals.clamp_min_(1e-12).view(2, *target.shape)
    sums.estimate.div_(weight)
    sums.innovation.div_(squares.sqrt())
    sums.spread.div_(weight)


def _damp_low_frequencies(innovation: Tensor, target: Tensor) -> None:
    low = local_mean(innovation, target.float(), tuning.DAMPING_SIGMA)
    innovation.sub_(low, alpha=tuning.DAMPING)


def fill_shared(problem: Problem) -> Work[Simulation]:
    """Simulate holes that all have the problem's `pattern`."""
    assert problem.pattern is not None
    arrangements = arrangements_of(problem.pattern, to_numpy(problem.target[:, 0]))
    placements = [_placement(arrangement, problem.image) for arrangement in arrangements]
    parts = yield from _summed(problem, arrangements, placements)
    if problem.pattern in ("rows", "columns"):  # only their places overlap
        _normalise(parts, placements, problem.target)
        widest = max(len(arrangement.targets) for arrangement in arrangements) // BAND_TILE
        if widest > tuning.WIDEST_UNDAMPED:
            _damp_low_frequencies(parts.innovation, problem.target)
    return parts
