"""Ask the structure network what a hole hides, for any number of channels and axes."""

from functools import partial
from math import ceil, log, log2
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.networks.structure import StructureNetwork, shipped_network
from napari_inpaint.ops.axes import mix, space_axes, together, weighted_mean
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.membrane import membrane
from napari_inpaint.ops.pca import principal_axes
from napari_inpaint.ops.pyramid import MOSTLY
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.scales import pyramid

MOST_COMPONENTS = 16
"""Further principal components only get a membrane. Each costs one pass of the network."""
LEAST_VARIANCE = 0.01
"""So does a component with less than this share of the first one's variance."""
MEMBRANE_ERROR = 0.6
"""A membrane's mean absolute error, in standard deviations."""
SUREST_WIDTH = 28
"""The network has seen few holes that are wider."""
LARGEST = 8.0
"""In standard deviations. The network has seen nothing brighter."""
DEVIATION_PER_ERROR = 1.25
"""The standard deviation over the mean absolute error, as in a normal distribution."""
COARSE_WIDTH = {2: 40, 3: 14}
"""By number of axes: structure is decided where the hole is at most this wide. Wider is slower."""
BOX_MARGIN = 1 / 4
"""Over the hole's width: the rim that is kept around it, with `LEAST_MARGIN` pixels more."""
LEAST_MARGIN = 2
GUESS_MARGIN = 1 / 3
"""Over the hole's width: what the network sees beyond that rim."""


class Guess(NamedTuple):
    """An image with its unknown pixels estimated, and the variance of their errors."""

    estimate: Tensor
    variance: Tensor


def _of_planes(network: StructureNetwork, planes: Tensor, known: Tensor, is_strong: Array) -> Guess:
    """Guess (batch, components, rows, columns). Only strong components are for the network."""
    shown = planes.flatten(0, 1)[:, None]
    seen = known.expand_as(planes).flatten(0, 1)[:, None]
    if is_strong.all():
        median, log_error = network(shown, seen)
    else:
        median = torch.empty_like(shown)
        log_error = torch.full_like(shown, log(MEMBRANE_ERROR))
        strong = to_tensor(np.flatnonzero(is_strong), planes.device)
        weak = to_tensor(np.flatnonzero(~is_strong), planes.device)
        median[strong], log_error[strong] = network(shown[strong], seen[strong])
        median[weak] = membrane(shown[weak], seen[weak].float())
    variance = (DEVIATION_PER_ERROR * log_error.exp()).square()
    return Guess(median.reshape(planes.shape), variance.reshape(planes.shape))


def _of_volumes(
    network: StructureNetwork, volumes: Tensor, known: Tensor, is_strong: Array
) -> Guess:
    """Guess the slices across each axis, and weigh the three answers by their precision.

    The estimate is Σ (e_k / v_k) / Σ (1 / v_k). The three err alike, so its variance is their
    harmonic mean, and not a third of that.
    """
    axes = space_axes(volumes)
    weighted = torch.zeros_like(volumes)
    precision = torch.zeros_like(volumes)
    for axis in axes:
        slices, seen = (a.movedim(axis, 1).flatten(0, 1) for a in (volumes, known))
        answers = _of_planes(network, slices, seen, is_strong.repeat(volumes.shape[axis], 0))
        estimate, variance = (a.unflatten(0, (len(volumes), -1)).movedim(1, axis) for a in answers)
        shows_something = known.any([other for other in axes if other != axis], keepdim=True)
        weight = (shows_something + 1e-6) / variance
        weighted += weight * estimate
        precision += weight
    return Guess(weighted / precision, len(axes) / precision)


def _are_strong(variances: Tensor) -> Array:
    """Tell which principal components, (batch, components), are worth the network's time."""
    if variances.shape[1] == 1:
        return np.ones((len(variances), 1), bool)
    sizes = to_numpy(variances).reshape(variances.shape[:2])
    is_strong = sizes >= LEAST_VARIANCE * sizes[:, :1]
    is_strong[:, MOST_COMPONENTS:] = False
    return np.asarray(is_strong)


def guess(image: Tensor, known: Tensor, network: StructureNetwork | None = None) -> Guess:
    """Continue the known pixels of (batch, channels, *space) into holes of up to `WIDEST`.

    The network sees the principal components of the channels one by one, at unit variance.
    """
    weight = known.float()
    mean = weighted_mean(image, weight)
    centred = (image - mean) * weight
    axes = principal_axes(centred, weight).flip(2)
    components = mix(axes.mT, centred)
    variances = weighted_mean(components.square(), weight)
    unit = (components / variances.sqrt().clamp_min(1e-12)).clamp(-LARGEST, LARGEST)
    run = _of_planes if image.ndim == 4 else _of_volumes
    answer = run(network or shipped_network(image.device), unit, known, _are_strong(variances))
    estimate = mean + mix(axes, answer.estimate * variances.sqrt())
    variance = mix(axes.square(), answer.variance * variances)
    return Guess(torch.where(known, image, estimate), variance)


def guess_reduced(
    image: Tensor, known: Tensor, width: float, network: StructureNetwork | None = None
) -> Guess:
    """Guess a hole of up to twice `SUREST_WIDTH` across, in a copy where it is no wider."""
    if width <= SUREST_WIDTH:
        return guess(image, known, network)
    shape = image.shape[2:]
    small = [max(1, round(length * SUREST_WIDTH / width)) for length in shape]
    resample = partial(F.interpolate, mode="bilinear" if len(shape) == 2 else "trilinear")
    sums, coverage = together(partial(resample, size=small), image * known, known)
    answer = guess(sums / coverage.clamp_min(1e-6), coverage > MOSTLY, network)
    estimate, variance = together(partial(resample, size=shape), *answer)
    return Guess(torch.where(known, image, estimate), variance)


def levels_of(problem: Problem, width: int) -> tuple[list[Problem], Box]:
    """Return a problem's levels, finest first, and a box around the hole in the coarsest."""
    coarse_width = COARSE_WIDTH[problem.image.ndim - 2]
    levels = pyramid(problem, halvings=max(0, ceil(log2(width / coarse_width))))
    margin = int(BOX_MARGIN * width / 2 ** (len(levels) - 1)) + LEAST_MARGIN
    return levels, Box.around(levels[-1].target, margin)


def guess_in(level: Problem, box: Box, width: float) -> Guess:
    """Return the network's guess for a box, around a hole that is `width` across."""
    outer = box.widened(round(GUESS_MARGIN * width), level.image)
    answer = guess_reduced(outer.cut(level.image), outer.cut(level.known), width, level.network)
    return Guess(*map(box.relative_to(outer).cut, answer))
