"""Estimate damage of any shape with the damage network, from coarse to fine."""

from collections.abc import Sequence
from math import ceil, log, pi, sqrt

import numpy as np
import torch
from scipy.special import expit
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.progress import Work, each
from napari_inpaint.correction import tuning
from napari_inpaint.correction.fields import Fields
from napari_inpaint.correction.patches import Patch, views_of
from napari_inpaint.geometry.sparse import ceil_divide, select
from napari_inpaint.networks.damage import DamageNetwork, Estimate, shipped_network
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.membrane import completed
from napari_inpaint.ops.pyramid import resize

Flips = Sequence[tuple[int, ...]]
"""For each mirror image, the axes that it reverses."""
TINY = 1e-6


def _sizes(shape: tuple[int, ...], width: float) -> list[tuple[int, int]]:
    """Return the size of the picture at each scale, of which the first is the coarsest."""
    reduction = max(width / tuning.STARTING_WIDTH, 1)
    steps = ceil(log(reduction) / log(tuning.LARGEST_STEP))
    factors = reduction ** np.linspace(1, 0, steps + 1)
    return [(ceil(shape[0] / one), ceil(shape[1] / one)) for one in factors]


def _averaged(
    network: DamageNetwork, image: Tensor, mask: Tensor, coarser: Estimate | None, flips: Flips
) -> Estimate:
    """Average the estimates for some mirror images."""

    def mirrored(one: Tensor) -> Tensor:
        return torch.cat([one.expand(len(image), -1, -1, -1).flip(axes) for axes in flips])

    start = coarser and Estimate(*map(mirrored, coarser))
    found = network(mirrored(image), mirrored(mask), start)
    return Estimate(
        *(
            torch.stack(
                [one.flip(axes) for one, axes in zip(field.chunk(len(flips)), flips, strict=True)]
            ).mean(0)
            for field in found
        )
    )


def _resampled(estimate: Estimate, mask: Tensor, size: tuple[int, ...]) -> Estimate:
    """Resample fields from their values inside a mask."""
    inside = resize(mask, size).clamp_min(TINY)
    return Estimate(*(resize(field * mask, size) / inside for field in estimate))


def _is_smooth(estimate: Estimate, mask: Tensor) -> bool:
    """Tell whether damage has such soft edges that a finer scale would add nothing."""
    thickness = estimate.thickness * mask
    steepest = torch.maximum(*(thickness.diff(dim=axis).abs().max() for axis in (2, 3)))
    return bool(steepest < tuning.SOFTEST_STEP * thickness.max())


def _coarse_to_fine(image: Tensor, mask: Tensor, width: float, may_end: bool) -> Work[Estimate]:
    network = shipped_network(image.device)

    def at(
        size: tuple[int, ...], coarser: Estimate | None, flips: Flips
    ) -> tuple[Estimate, Tensor]:
        own_mask = (resize(mask, size) > tuning.TOUCHED).float()
        return _averaged(network, resize(image, size), own_mask, coarser, flips), own_mask

    first, *finer = _sizes(tuple(mask.shape[2:]), width)
    estimate, last_mask = at(first, None, [(), (2, 3)])
    larger = tuple(ceil(side * tuning.OTHER_ZOOM) for side in first)
    other = _resampled(*at(larger, None, [(2,), (3,)]), first)
    estimate = Estimate(*((one + more) / 2 for one, more in zip(estimate, other, strict=True)))
    for size, phase in each(finer):
        yield phase.started()
        if may_end and _is_smooth(estimate, last_mask):
            return _resampled(estimate, last_mask, finer[-1])
        coarser = _resampled(estimate, last_mask, size)
        estimate, last_mask = at(size, coarser, [()])
        error = torch.hypot(estimate.error, tuning.INHERITED_ERROR * coarser.error)
        opacity = torch.lerp(estimate.opacity, coarser.opacity, tuning.INHERITED_OPACITY)
        estimate = estimate._replace(error=error, opacity=opacity)
    return estimate


def _pedestal(patch: Patch) -> Array:
    """Return the level that stands for no light: 0, unless values are negative or far from it."""
    lowest = select(patch.values, patch.known).min(1)
    every = select(patch.values, patch.known | patch.damaged)
    highest = np.maximum(every.min(1), lowest - tuning.FARTHEST_ZERO * patch.contrast.ravel())
    least = lowest - tuning.FARTHEST_ZERO * np.ptp(every, axis=1)
    return np.asarray(np.clip(0, least, highest)[:, None, None])


def _in_triples(patch: Patch, triples: Array, width: float, device: torch.device) -> Work[Fields]:
    """Run the network on pictures, (count, 3, rows, columns). Its fields are shaped likewise."""
    unit = np.abs(triples[..., patch.known]).mean(2)[..., None, None]
    unit[unit == 0] = 1
    mask = to_tensor(patch.covered[None, None], device).float()
    present = to_tensor((patch.known | patch.damaged)[None, None], device)
    together = max(1, tuning.BATCHED_PIXELS // patch.damaged.size)
    parts = []
    for first, phase in each(range(0, len(triples), together)):
        some = slice(first, first + together)
        image = completed(
            to_tensor((triples[some] / unit[some]).astype(np.float32), device), present
        )
        # A stack's views have little noise, so their finest scale still has evidence.
        found = yield from phase.run(_coarse_to_fine(image, mask, width, patch.frames == 1))
        parts.append([to_numpy(field) for field in found[: len(Fields._fields)]])
    log_gain, shift, logits, error = map(np.concatenate, zip(*parts, strict=True))
    return Fields(log_gain, shift * unit, expit(logits.mean(0)), sqrt(pi / 2) * error * unit)


def _of_plane(patch: Patch, values: Array, width: float, device: torch.device) -> Work[Fields]:
    """Give the network the channels three at a time. A single one is all three."""
    channels = len(values)
    numbers = np.arange(3 * ceil_divide(channels, 3)).reshape(-1, 3) % channels
    found = yield from _in_triples(patch, values[numbers], width, device)
    flat = (field.reshape(-1, *values.shape[1:]).astype(float) for field in found)
    return Fields(
        *(one.mean(0, keepdims=True) if channels == 1 else one[:channels] for one in flat)
    )


def _of_stack(patch: Patch, views: Array, width: float, device: torch.device) -> Work[Fields]:
    """Give the network three views of each channel, and then what its estimate leaves of those.

    It is cautious, since it was trained on single pictures.
    """
    log_gain, shift = np.zeros((2, *patch.values.shape))
    has_offset = np.array([1, 1, 0])[:, None, None]  # the spread has none
    for _, phase in each(range(tuning.STACK_ROUNDS)):
        left = views * np.exp(log_gain)[:, None] - shift[:, None] * has_offset
        found = yield from phase.run(_in_triples(patch, left, width, device))
        more_gain, more_shift, error = (
            field[:, :2].mean(1) * patch.damaged
            for field in (found.log_gain, found.shift, found.error)
        )
        log_gain += more_gain
        shift = shift * np.exp(more_gain) + more_shift
    return Fields(log_gain, shift, found.opacity, error)


def estimate(patch: Patch, width: float, device: torch.device) -> Work[Fields]:
    """Estimate the damage in a patch."""
    zero = _pedestal(patch)
    if len(patch.sample) >= tuning.FEWEST_FRAMES:
        found = yield from _of_stack(patch, views_of(patch, zero), width, device)
    else:
        found = yield from _of_plane(patch, patch.values - zero, width, device)
    shift = found.shift + zero * np.expm1(found.log_gain)
    return found._replace(shift=shift, opacity=np.broadcast_to(found.opacity, shift.shape))
