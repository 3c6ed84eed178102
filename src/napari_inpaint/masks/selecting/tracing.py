"""Trace a crack, a fold or a trail from a click: a prize-collecting tree of cheapest paths.

Each pixel has a likeness, which is its ridge response over the click's. Paths from the click are
cheapest where that is high. A branch is taken while the sum of likeness - level along it, over
pixels that the tree does not cover yet, is large enough.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from scipy import ndimage as ndi
from skimage.graph import MCP_Geometric
from skimage.morphology import disk

from napari_inpaint._util.arrays import Array
from napari_inpaint.masks.selecting.contrast import Contrast, blurred
from napari_inpaint.masks.selecting.regions import Region
from napari_inpaint.ops.pyramid import enlarge, halve
from napari_inpaint.ops.ridges import ridges

WIDEST = 2.5
"""The plane is halved until a line's half width is no more."""
FILTERS = ((1.2, 8), (4, 16), (14, 32))
"""Their lengths in pixels, for winding and for straight lines, and their orientations."""
LEVELS = (0.6, 0.45, 0.3, 0.2)
SOFTNESS = 0.15
"""A pixel costs 1 / (SOFTNESS + likeness)³."""
LEAST_GAIN = 5
"""Of a branch, in pixels of full likeness."""
MOST_BRANCHES = 12
MOST_LOSS = 20
"""A path that has lost so much at the lowest level is given up."""
GAP = 4
"""Paths keep within so many pixels of what reaches the lowest level."""


def _jumps(parents: Array) -> list[Array]:
    """Return each node's ancestors at distances 1, 2, 4 and so on. The last node is a sink."""
    jumps = [parents]
    while (jumps[-1] != len(parents) - 1).any():
        jumps.append(jumps[-1][jumps[-1]])
    return jumps[:-1] or jumps


def _summed(weights: Array, jumps: list[Array]) -> Array:
    """Sum weights from each node to the root, by pointer doubling. The sink's must be 0."""
    for jump in jumps:
        weights = weights + weights[jump]
    return weights


def _subtree(parents: Array, kept: Array) -> tuple[Array, Array]:
    """Return some nodes with the sink, and their parents among them."""
    nodes = np.append(np.flatnonzero(kept[:-1]), len(parents) - 1)
    places = np.full(len(parents), len(nodes) - 1, np.int32)
    places[nodes] = np.arange(len(nodes))
    return nodes, places[parents[nodes]]


@dataclass(frozen=True, eq=False)
class Paths:
    """The cheapest paths from a click, in a reduced plane."""

    likeness: Array
    parents: Array
    """The flat index of the pixel before each. One more stands for none."""
    half_width: float
    step: int
    contrast: Array
    """Of the plane at its own size, over the local background."""

    @cached_property
    def near(self) -> tuple[Array, Array, list[Array]]:
        """The pixels that are worth reaching, their parents among them, and `_jumps` of those."""
        weights: Array = np.append(self.likeness.ravel() - LEVELS[-1], np.float32(0))
        is_reached = self.parents < len(self.parents) - 1
        nodes, parents = _subtree(self.parents, is_reached | (weights >= 1 - LEVELS[-1]))
        jumps = _jumps(parents)
        lost = _summed((_summed(weights[nodes], jumps) < -MOST_LOSS).astype(np.float32), jumps)
        kept, parents = _subtree(parents, lost == 0)
        return nodes[kept], parents, _jumps(parents)

    def back_from(self, pixel: int) -> list[int]:
        """List the pixels from one to the click."""
        path = []
        while pixel < len(self.parents) - 1:
            path.append(pixel)
            pixel = self.parents[pixel]
        return path

    def nearest_ridge(self, point: Array) -> int:
        """Return the likest pixel beside a point of the whole plane."""
        start = np.maximum(point // self.step - 2, 0)
        near = self.likeness[start[0] : start[0] + 5, start[1] : start[1] + 5]
        place = start + np.unravel_index(near.argmax(), near.shape)
        return int(np.ravel_multi_index(place, self.likeness.shape))


@dataclass(frozen=True, eq=False)
class Trace:
    """The tree at one level."""

    paths: Paths
    level: float

    def _tree(self, points: Array, negative: Array) -> Array:
        paths = self.paths
        shape = paths.likeness.shape
        nodes, _, jumps = paths.near
        weights = np.append(paths.likeness.ravel() - np.float32(self.level), np.float32(0))
        around = np.argwhere(disk(round(2 * paths.half_width + 2))) - round(
            2 * paths.half_width + 2
        )

        def beside(pixels: list[int]) -> Array:
            places = np.array(np.unravel_index(pixels, shape))[..., None] + around.T[:, None]
            return np.asarray(np.ravel_multi_index(tuple(places), shape, "clip"))

        tree = []
        branches = [paths.back_from(paths.nearest_ridge(point)) for point in points]
        for point in negative:
            weights[beside([paths.nearest_ridge(point)])] = -1e6
        for _ in range(MOST_BRANCHES):
            for branch in branches:
                tree += branch
                covered = beside(branch)
                weights[covered] = np.where(weights[covered] < -1, weights[covered], 0)
            gains = _summed(weights[nodes], jumps)
            if gains.max() < LEAST_GAIN:
                break
            branches = [paths.back_from(int(nodes[gains.argmax()]))]
        return np.array(np.unravel_index(np.unique(tree), shape))

    def region(self, points: Array, negative: Array | None = None) -> Region | None:
        """Return the line through some points, (count, 2), out to half of its contrast."""
        paths = self.paths
        tree = self._tree(points, points[:0] if negative is None else negative)
        centres = np.minimum(
            tree * paths.step + paths.step // 2, np.array(paths.contrast.shape)[:, None] - 1
        )
        reach = int(np.ceil(2 * paths.half_width * paths.step))
        offsets = (np.argwhere(disk(reach)) - reach).T
        places = centres[..., None] + offsets[:, None]
        places = places.clip(0, np.array(paths.contrast.shape)[:, None, None] - 1)
        values = paths.contrast[*places]
        is_core = np.hypot(*offsets) <= max(0.45 * paths.half_width * paths.step, 0.71 * paths.step)
        own = values[:, is_core].mean(1, keepdims=True)
        is_in = is_core | (values > 0.5 * np.maximum(own, np.median(own)))
        start = places.min((1, 2))
        mask = np.zeros(places.max((1, 2)) + 1 - start, bool)
        mask[*(places[:, is_in] - start[:, None])] = True
        labels, count = ndi.label(mask)
        is_kept = np.zeros(count + 1, bool)
        is_kept[labels[*(centres - start[:, None])]] = True
        return Region.of(is_kept[labels], "trace", start)


def _paths(
    response: Array, click: Array, half_width: float, step: int, contrast: Array
) -> Paths | None:
    start = np.maximum(click // step - 1, 0)
    near = response[start[0] : start[0] + 3, start[1] : start[1] + 3]
    if near.max() <= 0:
        return None
    root = start + np.unravel_index(near.argmax(), near.shape)
    likeness = (response / near.max()).clip(0, 1)
    costs = (SOFTNESS + likeness) ** -3
    costs[~ndi.maximum_filter(likeness > LEVELS[-1], 2 * GAP + 1)] = -1
    walker = MCP_Geometric(costs.astype(float))
    _, back = walker.find_costs([tuple(root)])
    steps = np.asarray(walker.offsets, np.int32) @ np.array([response.shape[1], 1], np.int32)
    back = back.ravel()
    parents = np.where(back >= 0, np.arange(len(back), dtype=np.int32) - steps[back], len(back))
    return Paths(
        likeness, np.append(parents, len(back)).astype(np.int32), half_width, step, contrast
    )


def traces(image: Array, click: Array, contrast: Contrast) -> Iterator[tuple[Region, Trace]]:
    """Yield lines through a click in (channels, rows, columns)."""
    times = max(int(np.ceil(np.log2(contrast.half_width / WIDEST))), 0)
    step = 2**times
    half_width = contrast.half_width / step
    along = np.tensordot(contrast.way.astype(np.float32), image, 1)
    reduced = halve(torch.from_numpy(along)[None, None], times)[0, 0]
    if min(reduced.shape) < 4:
        return
    smooth = reduced.numpy()
    background = blurred(
        ndi.grey_opening(blurred(smooth, 1), 4 * round(half_width) + 3), 2 * half_width
    )
    background += np.median((smooth - background)[::3, ::3])
    own = along - enlarge(torch.from_numpy(background)[None, None], along.shape, step)[0, 0].numpy()
    # Clipping keeps stars and other bright things from counting for more than the line.
    clipped = torch.from_numpy((smooth - background).clip(-contrast.depth, 1.2 * contrast.depth))
    for length, orientations in FILTERS:
        response = torch.zeros_like(clipped)
        for _, brighter in ridges(clipped, half_width, length, orientations):
            torch.maximum(response, brighter, out=response)
        if paths := _paths(response.numpy(), click, half_width, step, own):
            for trace in (Trace(paths, level) for level in LEVELS):
                if (region := trace.region(click[None])) is not None:
                    yield region, trace
