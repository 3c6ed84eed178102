"""Widen holes as far as their halos and fringes reach. What lies under a mask is not read.

Rays leave a hole along the normals of its outline. The *excess* at a distance is a ray's value
there, less its mean over a stretch further out. Specimen and noise average out of that along the
outline, and a halo does not. It is judged for a hole as a whole, for each of its sides, and for
all holes of one size.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.progress import Work, each
from napari_inpaint.geometry.components import components
from napari_inpaint.geometry.growing import grown
from napari_inpaint.geometry.sparse import SparseMask, box_around, corner_of, group_by, lie_within
from napari_inpaint.masks.search import Search

FARTHEST = 96
"""In pixels. Nor is a hole widened by more than `LEAST_REACH` and its own half width."""
LEAST_REACH = 4
STEPS = 24
"""A longer reach is sampled at so many distances."""
LEAST_PIXELS = 3
"""A smaller hole is a detector's defect, and has no halo."""
SIDE_LENGTH = 128
"""A side is the part of an outline within a cell of this size that faces one of four ways."""
LEAST_RAYS = 24
"""A side with fewer is not judged by itself."""
WHOLE_SIGMAS = 3.5
SIDE_SIGMAS = 6
"""The excess beside a hole, or a side, must be so many standard errors for there to be a halo."""
FADED_SIGMAS = 1.5
"""It ends where it has fallen to so many, and has stopped falling."""
VISIBLE = 0.2
"""Or at this share of the spread of single rays, which is the specimen's own texture."""
LEAST_SPAN = 3
OUTLIER = 2.5
"""A mask is too tight where a ray starts at so many times any excess further out."""
LEAST_ALIKE = 4
"""So many holes of one size are also judged together, as beads have too few rays each.

One of them alone then needs `SIDE_SIGMAS`, since among many some look like halos by chance.
"""
MOST_CHANNELS = 4
"""More are averaged in so many groups."""
MOST_FRAMES = 8
"""Of those that share a mask, so many are averaged."""
TILE = 512


@dataclass(frozen=True)
class _Outline:
    """The pixels of a mask that have an unmarked neighbour, once for each of its rays."""

    points: Array
    neighbours: Array
    """Where the rays start."""
    normals: Array
    holes: Array
    reaches: Array
    """For each hole, the farthest that it may grow."""

    @classmethod
    def of(cls, mask: SparseMask) -> "_Outline":
        holes = components(mask, (0, 1))
        areas = np.bincount(holes)
        pixels = []
        ways = []
        for way in np.array([[[0], [1]], [[0], [-1]], [[1], [0]], [[-1], [0]]]):
            beside = mask.points + way
            is_inside = lie_within(beside, mask.shape) & (areas[holes] >= LEAST_PIXELS)
            pixels.append(np.flatnonzero(is_inside)[~mask.has(beside[:, is_inside])])
            ways.append(way.repeat(len(pixels[-1]), 1))
        own = np.concatenate(pixels)
        points = mask.points[:, own]
        normals = np.hstack(ways).astype(float)
        inwards = np.zeros_like(normals)
        for offset in np.argwhere(np.ones((5, 5))) - 2:
            near = (points + offset[:, None]).clip(0, np.array(mask.shape)[:, None] - 1)
            inwards += offset[:, None] * mask.has(near)
        # The first term tells apart the two sides of a thin line, and leaves no normal diagonal.
        normals = 4.5 * normals - inwards
        lengths = np.bincount(holes[own], minlength=len(areas)).clip(1)
        reaches = np.minimum(LEAST_REACH + np.rint(2 * areas / lengths), FARTHEST).astype(int)
        return cls(
            points,
            points + np.hstack(ways),
            normals / (np.hypot(*normals) + 1e-9),
            holes[own],
            reaches,
        )


def _read(
    search: Search, channels: slice, frames: list[tuple[int, ...]], box: tuple[slice, ...]
) -> Array:
    """Return the mean of some frames, (channels, rows, columns), with NaN for what is missing."""
    total = np.zeros(())
    for frame in frames:
        values, missing = search.read((channels, *frame, *box))
        groups = np.array_split(
            np.where(missing, np.nan, values.astype(float)), min(len(values), MOST_CHANNELS)
        )
        total = total + np.array([group.mean(0) for group in groups])
    return np.asarray(total / len(frames))


def _mean_by(groups: Array, values: Array) -> tuple[Array, Array]:
    """Return the mean of (rays, ...) over each group's finite values, and their count."""
    order = np.argsort(groups, kind="stable")
    firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    counts = np.add.reduceat(np.isfinite(values)[order], firsts, dtype=int)
    return np.add.reduceat(np.nan_to_num(values)[order], firsts) / counts.clip(1), counts


def _excess(rays: Array, steps: int) -> Array:
    """Return (rays, 2 steps, channels), given values at 1 to 3 `steps` + 2."""
    sums = np.cumsum(np.nan_to_num(rays), 1)
    counts = np.cumsum(np.isfinite(rays), 1)
    near = np.arange(2 * steps)
    first = near + max(steps // 3, 1)
    last = first + max(steps // 2, 2)
    count = counts[:, last] - counts[:, first]
    return np.asarray(
        rays[:, near] - (sums[:, last] - sums[:, first]) / np.where(count, count, np.nan)
    )


def _reach_by(groups: Array, excess: Array, sigmas: float, least_rays: int, span: int) -> Array:
    """Return, for each ray, the steps that the halo of its group reaches.

    Structure that looks like a halo of some `span` in pixels is about that long too, and so many
    neighbouring rays count as one.
    """
    _, groups = np.unique(groups, return_inverse=True)
    steps = excess.shape[1] // 2
    sizes, counts = _mean_by(groups, np.abs(excess))
    weights = counts[:, steps:] / counts[:, steps:].sum(1, keepdims=True).clip(1)
    typical = _mean_by(groups, np.abs(excess).clip(max=2 * sizes[groups]))[0]  # without the stars
    texture = (typical[:, steps:] * weights).sum(1, keepdims=True)
    # An edge of the specimen that crosses a few rays must not decide.
    limit = 2 * np.maximum(texture, np.abs(_medians(groups, excess)))
    excess = excess.clip(-limit[groups], limit[groups])
    means = _mean_by(groups, excess)[0]
    chance = np.sqrt((means[:, steps:] ** 2 * weights).sum(1, keepdims=True))
    spread = np.maximum(texture, np.sqrt(_mean_by(groups, (excess - means[groups]) ** 2)[0]))
    error = np.maximum(chance, spread * np.sqrt(span / counts.clip(1)))
    error += 1e-6 * sizes.max(initial=0) + 1e-300
    is_visible = np.abs(means) > VISIBLE * texture
    strength = np.where(is_visible, np.abs(means) / error, 0).max(2)[:, :steps]
    is_halo = strength > FADED_SIGMAS
    is_halo[:, :-1] |= strength[:, 1:] > sigmas  # a fringe passes through zero
    is_fading = (means[:, 1:] * means[:, :-1] > means[:, 1:] ** 2)[:, : steps - 1]
    is_halo[:, 1:] |= (is_fading & is_visible[:, 1:steps]).any(2)
    reach = np.cumprod(is_halo, 1).sum(1)
    is_sure = (np.where(np.arange(steps) < reach[:, None], strength, 0) > sigmas).any(1)
    is_sure &= (counts[:, 0].max(1) >= least_rays) & weights.any((1, 2))
    return np.asarray((reach * is_sure)[groups])


def _is_spared(facing: Array, holes: Array, excess: Array, reaches: Array, span: int) -> Array:
    """Tell for each ray whether all that face its way lack the halo that their hole has."""
    holes = np.unique(holes, return_inverse=True)[1]
    sides = np.unique(4 * holes + facing, return_inverse=True)[1]
    is_within = np.arange(excess.shape[1]) < reaches[:, None]
    profile = _mean_by(holes, excess)[0][holes] * is_within[..., None]
    shares = np.nansum(excess * profile, (1, 2)) / ((profile**2).sum((1, 2)) + 1e-300)
    means, counts = _mean_by(sides, shares)
    error = np.sqrt(_mean_by(sides, (shares - means[sides]) ** 2)[0] * span / counts)
    return np.asarray(((means + WHOLE_SIGMAS * error < 0.5) & (counts >= LEAST_RAYS))[sides])


def _leftovers(holes: Array, excess: Array) -> Array:
    """Return, for each ray, the steps past any outliers at its start: damage that a mask missed."""
    holes = np.unique(holes, return_inverse=True)[1]
    sizes = np.nan_to_num(np.abs(excess))
    largest = np.zeros((holes.max() + 1, excess.shape[2]))
    np.maximum.at(largest, holes, sizes[:, LEAST_REACH:].max(1))
    largest = largest[holes, None]
    is_outlier = ((sizes[:, :LEAST_REACH] > OUTLIER * largest) & (largest > 0)).any(2)
    runs = np.cumprod(is_outlier, 1).sum(1)
    return np.asarray(np.where(runs, runs + 1, 0))


def _medians(groups: Array, values: Array) -> Array:
    """Return the median of (rays, ...) in each group, taking NaN for 0."""
    flat = np.nan_to_num(values).reshape(len(values), -1)
    order = np.argsort(flat, 0, kind="stable")
    order = np.take_along_axis(order, np.argsort(groups[order], 0, kind="stable"), 0)
    sizes = np.bincount(groups)
    return np.take_along_axis(flat, order[np.cumsum(sizes) - 1 - sizes // 2], 0).reshape(
        -1, *values.shape[1:]
    )


def _radii(
    search: Search,
    channels: slice,
    frames: list[tuple[int, ...]],
    mask: SparseMask,
    outline: _Outline,
) -> Work[Array]:
    """Return how far each pixel of an outline is to grow."""
    radii = np.zeros(len(outline.holes), int)
    reaches = outline.reaches[outline.holes]
    for same, phase in each(group_by(reaches)):
        stride = -(-reaches[same[0]] // STEPS)
        steps = reaches[same[0]] // stride
        distances = stride * np.arange(3 * steps + 2) + 1
        rays = np.empty(
            (len(same), len(distances), min(len(range(search.shape[0])[channels]), MOST_CHANNELS))
        )
        for some, part in phase.each(group_by(outline.points[:, same] // TILE)):
            yield part.started()
            points = outline.points[:, same[some]]
            box = box_around(points, distances[-1] + 1, mask.shape)
            image = _read(search, channels, frames, box)
            places = (points - corner_of(box)[:, None])[..., None] + outline.normals[
                :, same[some], None
            ] * distances
            places = np.rint(places).astype(int)
            places[..., 0] = outline.neighbours[:, same[some]] - corner_of(box)[:, None]
            is_seen = lie_within(places.reshape(2, -1), image.shape[1:]).reshape(places.shape[1:])
            places *= is_seen
            # A ray ends where it has come nearer to other damage than halfway from its own.
            is_seen &= ndi.distance_transform_edt(~mask[box])[*places] > distances / 2
            rays[some] = np.where(is_seen[..., None], np.moveaxis(image[:, *places], 0, -1), np.nan)
        excess = _excess(rays, steps)
        facing = np.rint(np.arctan2(*outline.normals[:, same]) * 2 / np.pi).astype(int) % 4
        cells = np.vstack([outline.holes[same], facing, outline.points[:, same] // SIDE_LENGTH])
        sides = np.unique(cells, axis=1, return_inverse=True)[1].ravel()
        span = max(stride * steps // 2, LEAST_SPAN)
        holes = outline.holes[same]
        are_many = len(np.unique(holes)) >= LEAST_ALIKE
        whole = _reach_by(holes, excess, SIDE_SIGMAS if are_many else WHOLE_SIGMAS, 1, span)
        found = [
            whole * ~_is_spared(facing, holes, excess, whole, span),
            _reach_by(sides, excess, SIDE_SIGMAS, LEAST_RAYS, span),
            _leftovers(holes, excess),
        ]
        if are_many:
            found.append(_reach_by(0 * holes, excess, SIDE_SIGMAS, 1, span))
        radii[same] = stride * np.max(found, 0)
    return radii


def with_halos(search: Search, mask: SparseMask, least: int = 0) -> Work[SparseMask]:
    """Widen a mask that has all of an image's axes, and may broadcast along all but two.

    Every hole grows by `least` in any case.
    """
    order = list(search.order)
    lengths = [mask.shape[axis] for axis in order]
    points = mask.points[order]
    parts = [mask.points]
    for some, part in each(group_by(points[:-2])):
        place = points[:-2, some[0]].tolist()
        own = SparseMask.of(lengths[-2:], [points[-2:, some]])
        spans = [
            [index]
            if length > 1
            else np.unique(np.linspace(0, side - 1, MOST_FRAMES).astype(int)).tolist()
            for index, length, side in zip(
                place, lengths, search.shape[not search.has_channels :], strict=False
            )
        ]
        is_one_channel = search.has_channels and lengths[0] > 1
        channels = slice(place[0], place[0] + 1) if is_one_channel else slice(None)
        frames = list(product(*spans[search.has_channels :]))
        outline = _Outline.of(own)
        radii = yield from part.run(
            _radii(search, channels, frames[:: -(-len(frames) // MOST_FRAMES)], own, outline)
        )
        wider = [grown(own, least)] if least else []
        for radius in np.unique(radii[radii > least]).tolist():
            wider.append(
                grown(SparseMask.of(own.shape, [outline.points[:, radii == radius]]), radius)
            )
        for more in wider:
            leading = np.outer(place, np.ones(more.count)).astype(int)
            parts.append(np.vstack([leading, more.points])[np.argsort(order)])
    return SparseMask.of(mask.shape, parts)
