"""Wide holes: one system for the whole rim, or one for each of two textures."""

import numpy as np
import torch
from scipy import ndimage as ndi
from torch import Tensor

from napari_inpaint._util.progress import Work, each
from napari_inpaint.methods.kriging import tuning
from napari_inpaint.methods.kriging.composite import split_textures
from napari_inpaint.methods.kriging.estimate import Texture, Thoroughness, estimate
from napari_inpaint.methods.kriging.simulate import Condition, simulate
from napari_inpaint.ops.axes import extent_of
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.filters import blur, dilate, local_mean
from napari_inpaint.ops.membrane import membrane
from napari_inpaint.ops.pyramid import enlarge
from napari_inpaint.ops.spectra import fast_shape
from napari_inpaint.ops.trend import fit_plane
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.simulation import Simulation

LEAST_EXPONENT = -12
"""The furthest pixels keep this much of a weight's logarithm, in case no others are usable."""


def _nearness(target: Tensor, width: int) -> Tensor:
    """Weigh pixels by a Gaussian of their distance from the hole, faded at the crop's edge."""
    step = max(1, width // tuning.DISTANCE_GRID)
    grown = to_numpy(dilate(target, step // 2))[0, 0]
    coarse = grown[(slice(None, None, step),) * grown.ndim]
    distance = (ndi.distance_transform_edt(~coarse) * step).astype(np.float32)
    sigma = width / tuning.NEARNESS_DIVISOR + tuning.ADDED_NEARNESS
    scaled = to_tensor(distance, target.device)[None, None] / sigma
    exponent = (-0.5 * scaled.square()).clamp_min(LEAST_EXPONENT)
    bell = enlarge(exponent.exp(), target.shape[2:], step)
    inside = blur(torch.ones_like(bell), tuning.CROP_TAPER_SIGMA)
    taper = 2 * inside / inside.max() - 1  # half of the blur lies past an edge
    return bell * taper.clamp_min(tuning.LEAST_CROP_TAPER).square()


def _grid(problem: Problem, width: int) -> tuple[int, ...]:
    """Leave room for the longest lag across the hole, so that its sides do not wrap together."""
    sizes = zip(problem.image.shape[2:], extent_of(problem.target), strict=True)
    return fast_shape([max(n, min(2 * extent, n + width)) for n, extent in sizes])


def _local_gain(texture: Texture, usable: Tensor) -> Tensor:
    """Carry the roughness around the hole into it, on a logarithmic scale: (1, 1, *space)."""
    floor = tuning.WIDE_ROUGHNESS_FLOOR
    nearby = local_mean(texture.roughness, texture.measured, tuning.WIDE_ROUGHNESS_SIGMA)
    carried = membrane((nearby + floor).log(), usable.float()).exp() / (1 + floor)
    return carried.clamp(*tuning.GAIN_RANGE) ** tuning.WIDE_ROUGHNESS_POWER


def _fill_texture(
    problem: Problem, region: Tensor, at: Tensor, width: int, border: int
) -> Work[Simulation]:
    """Simulate the pixels `at` from the surroundings that are in a `region`."""
    known = problem.known & region
    usable = problem.usable & region
    displaced = problem.displaced[0]
    nearness = _nearness(problem.target, width)
    weight = blur(problem.usable.float(), tuning.SOURCE_TAPER_SIGMA) if displaced else nearness
    thoroughness = Thoroughness(
        reach=tuning.REACH_WIDTHS * width,
        object_sigmas=tuning.OBJECT_SIGMAS,
        taper_sigma=tuning.HOLE_TAPER_SIGMA,
        coherent=True,
    )
    texture = estimate(problem.exemplar, usable, weight, _grid(problem, width), thoroughness)

    trend = texture.trend
    if known.any() and (displaced or not torch.equal(problem.usable, problem.known)):
        trend = fit_plane(problem.image, known * nearness)  # a `source` gives only the texture
    rim = dilate(problem.target, border) & known
    given = Condition(problem.image, trend, rim, at if problem.wants_stages else None)
    parts = yield from simulate(texture, problem.noise, given)
    return parts if displaced else parts.amplified(_local_gain(texture, usable))


def _fill_two_textures(
    problem: Problem, share: Tensor, width: int, border: int
) -> Work[Simulation]:
    """Simulate each texture from its own side, and mix them by the first one's `share`."""
    both = []
    for weight, part in each([share, 1 - share]):
        at = problem.target & (weight > 0)
        parts = yield from part.run(_fill_texture(problem, weight >= 0.5, at, width, border))
        both.append(parts)
    pairs = zip(*both, strict=True)
    return Simulation(*(share * first + (1 - share) * second for first, second in pairs))


def fill_wide(problem: Problem, border: int, composite: bool = True) -> Work[Simulation]:
    """Simulate one wide hole. If `composite`, it may be found to lie across two textures."""
    target = problem.target
    width = max(sorted(extent_of(target))[-2], tuning.LEAST_WIDTH)
    share = None
    if composite and not problem.displaced[0]:
        share = split_textures(problem.image, problem.usable, target, width)
    if share is not None and (target & (share > 0)).any() and (target & (share < 1)).any():
        return (yield from _fill_two_textures(problem, share, width, border))
    everywhere = torch.ones_like(target)
    return (yield from _fill_texture(problem, everywhere, target, width, border))
