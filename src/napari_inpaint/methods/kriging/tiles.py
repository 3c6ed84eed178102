"""Thin holes: small overlapping tiles, each with its own model, all drawing one white noise.

Images are the tiles' windows, (tiles, channels, *window).
"""

from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage as ndi
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.progress import Work, each
from napari_inpaint.methods.kriging import tuning
from napari_inpaint.methods.kriging.estimate import Texture, Thoroughness, estimate
from napari_inpaint.methods.kriging.simulate import Condition, simulate
from napari_inpaint.methods.kriging.tiling import Tiles
from napari_inpaint.ops.axes import total, weighted_mean
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.filters import blur, dilate
from napari_inpaint.ops.overlaps import WindowMeans
from napari_inpaint.ops.trend import fit_plane
from napari_inpaint.ops.windows import Windows
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.simulation import Simulation

CHUNK_VALUES = 1 << 19
"""Values of windows that are handled at once, which bounds memory."""


def _rim(known: Tensor, at: Tensor, nearness: Tensor, border: int) -> Tensor:
    """Return the rims. One that is too long keeps its inner rings, and the middle of the last."""
    most = tuning.TILE_RIM_POINTS[at.ndim - 2]
    rim = dilate(at, border) & known
    if total(rim).max() > most:
        rank = nearness  # at most 1, so it only decides within a ring
        for radius in range(1, border):
            rank = rank + dilate(at, radius)
        kept = (rank * rim).flatten(1).topk(most, sorted=False).indices
        rim &= torch.zeros_like(rim).flatten(1).scatter_(1, kept, True).view_as(rim)
    return rim


def _nearest_evidence(problem: Problem, tiles: Tiles) -> Array:
    """Return the corners of the nearest windows that are rich in usable pixels."""
    half = tiles.window_side // 2
    sigma = tuning.WINDOW_SIGMA[tiles.ndim] / tuning.DENSITY_DIVISOR
    centres = tiles.corners + half
    for crop in np.unique(tiles.crops):
        usable = problem.usable[crop : crop + 1].float()
        density = to_numpy(blur(usable, sigma) * usable)[0, 0]
        is_poor = density < tuning.RICH_DENSITY * density.max()
        nearest = ndi.distance_transform_edt(is_poor, return_distances=False, return_indices=True)
        in_crop = tiles.crops == crop
        centres[in_crop] = nearest[:, *centres[in_crop].T].T
    return np.asarray(centres - half)


class _Exemplars(NamedTuple):
    """The windows that tiles learn their texture from."""

    image: Tensor
    usable: Tensor
    is_elsewhere: Array
    """(tiles,): whether that is another place than the tile's own."""


def _exemplars(
    problem: Problem, tiles: Tiles, image: Tensor, usable: Tensor, nearness: Tensor
) -> _Exemplars:
    """Keep each tile's own window, `image` and `usable`, unless it has too little to learn from."""
    evidence = total(nearness * usable).flatten()
    is_scarce = to_numpy(evidence < tuning.LEAST_EVIDENCE * nearness.sum())
    is_elsewhere = is_scarce | np.array(problem.displaced)[tiles.crops]
    if not is_elsewhere.any():
        return _Exemplars(image, usable, is_elsewhere)
    corners = tiles.corners
    corners[is_scarce] = _nearest_evidence(problem, tiles[is_scarce])
    windows = tiles.windows(problem.image, corners)
    return _Exemplars(windows.take(problem.exemplar), windows.take(problem.usable), is_elsewhere)


def _gain_by_place(texture: Texture) -> Tensor:
    """Return a power of the local mean roughness, which tends to 1 where none is measured."""
    sigma = tuning.TILE_ROUGHNESS_SIGMA
    summed = blur(texture.roughness * texture.measured, sigma) + tuning.TILE_ROUGHNESS_PRIOR
    weight = blur(texture.measured, sigma) + tuning.TILE_ROUGHNESS_PRIOR
    return (summed / weight).clamp(*tuning.GAIN_RANGE) ** tuning.TILE_ROUGHNESS_POWER


def _gain_by_brightness(roughness: Tensor, brightness: Tensor, weight: Tensor) -> Tensor:
    """Return 1 + BRIGHTNESS_SHARE s z, which follows photon noise.

    z is the standardised brightness, and s = mean(z roughness) / mean(roughness) is the slope of
    the relative roughness on it.
    """
    smooth = blur(brightness, tuning.BRIGHTNESS_SIGMA)
    centred = smooth - weighted_mean(smooth, weight)
    deviation = weighted_mean(centred.square(), weight).sqrt() + 1e-6
    z = centred / deviation
    slope = weighted_mean(z * roughness, weight) / weighted_mean(roughness, weight).clamp_min(1e-6)
    return (1 + tuning.BRIGHTNESS_SHARE * slope * z).clamp(*tuning.BRIGHTNESS_GAINS)


def _local_gain(texture: Texture, brightness: Tensor, nearness: Tensor) -> Tensor:
    """Follow the roughness within a tile: by place, and what that leaves by brightness."""
    gain = _gain_by_place(texture)
    rest = texture.roughness / gain
    return gain * _gain_by_brightness(rest, brightness, nearness * texture.measured)


def _simulate_tiles(
    problem: Problem, tiles: Tiles, windows: Windows, at: Tensor, border: int
) -> Work[Simulation]:
    """Simulate the pixels `at` in each tile's window."""
    image = windows.take(problem.image)
    known = windows.take(problem.known)
    nearness = tiles.nearness(at.device)
    exemplars = _exemplars(problem, tiles, image, windows.take(problem.usable), nearness)
    thoroughness = Thoroughness(tuning.TILE_REACH[tiles.ndim])
    texture = estimate(exemplars.image, exemplars.usable, nearness, windows.shape, thoroughness)

    trend = texture.trend
    is_elsewhere = to_tensor(exemplars.is_elsewhere, at.device).view(-1, *[1] * (at.ndim - 1))
    if exemplars.is_elsewhere.any():  # another place gives only the texture
        own_trend = fit_plane(image, known * nearness)
        trend = torch.where(is_elsewhere & (total(known) > 0), own_trend, trend)
    rim = _rim(known, at, nearness, border)
    given = Condition(image, trend, rim, at if problem.wants_stages else None)
    noise = problem.noise[tiles.crops].moved(tiles.corners)
    parts = yield from simulate(texture, noise, given)

    parts.spread.mul_(tuning.MODEL_ERROR)
    expected = torch.where(at, parts.estimate, trend)
    brightness = torch.where(known, image, expected).mean(1, keepdim=True)
    gain = _local_gain(texture, brightness, nearness)
    return parts.amplified(torch.where(is_elsewhere, 1, gain))


def fill_tiles(problem: Problem, border: int) -> Work[Simulation]:
    """Simulate a batch of thin holes."""
    image = problem.image
    tiles = Tiles.covering(problem)
    means = WindowMeans(image, len(Simulation._fields))
    size = max(1, CHUNK_VALUES // (image.shape[1] * tiles.window_side**tiles.ndim))
    for first, part in each(range(0, len(tiles), size)):
        yield part.started()
        some = tiles[first : first + size]
        windows = some.windows(image, some.corners)
        fade = some.fade(image.device)
        at = windows.take(problem.target) & (fade > 0)
        parts = yield from part.run(_simulate_tiles(problem, some, windows, at, border))
        means.add(windows, parts, fade, at)
    return Simulation(*means.finish())
