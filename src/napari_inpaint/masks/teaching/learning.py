"""Fit a finder to marks, among pixels of which some are unmarked damage.

It is a logistic regression on the filters first. Whatever that takes for damage is then no longer
an example of clean pixels, since a network's features could tell it from the marks by its place.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage as ndi
from sklearn.linear_model import LogisticRegression
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Phase, Work
from napari_inpaint.geometry.sparse import SparseMask, lie_within
from napari_inpaint.masks.levels import Box, Levels, Plane, is_colour, three_axes, widened
from napari_inpaint.masks.planes import EIGHT
from napari_inpaint.masks.teaching import scoring
from napari_inpaint.masks.teaching.features import KEPT, Features
from napari_inpaint.masks.teaching.model import Model
from napari_inpaint.networks.encoders import Dino
from napari_inpaint.ops.devices import choose_device, to_numpy, to_tensor

DESCRIBING = Phase("looking at the marks", 0, 0.9)
FITTING = Phase("learning", 0.9, 1)

WIDEST_MARKS = 12
"""Planes are halved until the marks' area over their outline, about half their width, is less."""
GAP = 3
"""Pixels so near a mark are no example of anything."""
DAMAGED_SAMPLES = 1500
UNMARKED_SAMPLES = 5000
CLEAN_WEIGHT = 0.5
"""Of all pixels that are marked clean together, where the other two classes have 1 each."""
PENALTY = 0.22
"""Of the squared weights of standardised features, for a loss of 1 for each class."""
NETWORK_SCALE = 0.55
"""Of the network's features, beside the filters'. More lets them count for more."""
COMPONENTS = 64
"""The principal components of the network's features that are used."""
SUSPECT = (0.6, 0.9)
"""An unmarked region may be damage if it has the first score, and somewhere the second."""
OUTLINE = (0.04, 0.7)
"""The cut is the first, plus the second times the median score on the marks' outline."""
HIGHEST_CUT = 0.87
LEAST_YOUDEN = 0.7
"""The cut rises for clean marks, up to the first, if that parts them so well from the others."""
LARGEST_OBJECT = 12
"""The radius up to which round marks are taken for whole objects."""
ROUNDNESS = 1.7
"""A round mark's area is at most so many times that of the largest disc in it."""
NOTHING_TO_LEARN = "The marks look like all the rest, so there is nothing to learn from them."


@dataclass(frozen=True)
class Example:
    """A plane, its marked damage, and what is surely clean. The masks have its whole size."""

    plane: Plane
    marks: SparseMask
    clean: SparseMask


@dataclass(frozen=True)
class _Tile:
    features: Features
    marks: Array
    clean: Array
    unmarked: Array


def _outline_of(marks: SparseMask) -> int:
    """Count the pixels' sides that face an unmarked pixel."""
    count = 0
    for step in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        beside = marks.points + np.array(step)[:, None]
        count += int(np.count_nonzero(~marks.has(beside[:, lie_within(beside, marks.shape)])))
    return count


def reduction_for(examples: Sequence[Example]) -> int:
    """Return the power of two by which planes must be reduced for the filters to span the marks."""
    outline = sum(_outline_of(example.marks) for example in examples)
    half_width = sum(example.marks.count for example in examples) / max(outline, 1)
    return int(2 ** np.ceil(np.log2(max(half_width / WIDEST_MARKS, 1))))


def _reduced(mask: SparseMask, plane: Plane) -> SparseMask:
    """Mark the reduced pixels of which at least half is marked, or if there are none, any."""
    if mask.shape == plane.shape:
        return mask
    steps = np.divide(mask.shape, plane.shape)
    points = ((mask.points + 0.5) / steps[:, None]).astype(int)
    cells, counts = np.unique(np.ravel_multi_index(tuple(points), plane.shape), return_counts=True)
    return SparseMask(plane.shape, cells[counts >= min(steps.prod() / 2, counts.max(initial=0))])


def _taught_tiles(examples: Sequence[Example]) -> list[tuple[Example, Box]]:
    """Choose the tiles with the most marks, and those with the most that is marked clean."""
    tiles = [
        (example, widened(box, scoring.MARGIN, example.plane.shape))
        for example in examples
        for box in scoring.tiles_of(example.plane.shape)
    ]

    def counts(name: str) -> Array:
        found = []
        for example, box in tiles:
            start = np.array([[side.start] for side in box])
            size = [side.stop - side.start for side in box]
            found.append(np.count_nonzero(lie_within(getattr(example, name).points - start, size)))
        return np.array(found)

    ranked = [
        np.argsort(-own, kind="stable")[: np.count_nonzero(own)]
        for own in map(counts, ("marks", "clean"))
    ]
    by_turns = [int(own[n]) for n in range(KEPT) for own in ranked if n < len(own)]
    return [tiles[number] for number in list(dict.fromkeys(by_turns))[:KEPT]]


def _sampled(maps: Sequence[Tensor], sizes: Sequence[Array], points: Array) -> Tensor:
    """Interpolate maps that span some `sizes` of pixels at (pixels, 2), as (pixels, features)."""
    columns = []
    for own, size in zip(maps, sizes, strict=True):
        grid = to_tensor((2 * (points + 0.5) / size - 1)[:, ::-1].astype(np.float32), own.device)
        columns.append(F.grid_sample(own, grid[None, None], "bilinear", "border", False)[0, :, 0].T)
    return torch.cat(columns, 1)


def _draw(tiles: Sequence[_Tile], masks: Sequence[Array], count: int, with_network: bool) -> Array:
    """Return the features of so many pixels of some masks at most, (pixels, features)."""
    rng = np.random.default_rng(0)
    share = count / max(sum(map(np.count_nonzero, masks)), count)
    drawn = []
    for tile, mask in zip(tiles, masks, strict=True):
        pixels = np.flatnonzero(mask)
        pixels = np.sort(rng.choice(pixels, int(np.ceil(share * len(pixels))), replace=False))
        maps = list(tile.features.filters)
        sizes = [np.multiply(own.shape[2:], 2**octave) for octave, own in enumerate(maps)]
        if with_network and tile.features.network is not None:
            maps.append(tile.features.network)
            sizes.append(np.array(mask.shape))
        drawn.append(
            to_numpy(_sampled(maps, sizes, np.transpose(np.unravel_index(pixels, mask.shape))))
        )
    return np.concatenate(drawn)


def _fitted(
    tiles: Sequence[_Tile], unmarked: Sequence[Array], axes: Array, with_network: bool
) -> Model:
    """Fit the weights, with the scale of the logits."""
    damaged = _draw(tiles, [tile.marks for tile in tiles], DAMAGED_SAMPLES, with_network)
    others = _draw(tiles, unmarked, UNMARKED_SAMPLES, with_network)
    clean = _draw(tiles, [tile.clean for tile in tiles], DAMAGED_SAMPLES, with_network)
    samples = np.concatenate([damaged, others, clean])
    count = sum(own.shape[1] for own in tiles[0].features.filters)
    if np.ptp(samples[:, :count], axis=0).max() < 1e-3:
        raise InpaintError(NOTHING_TO_LEARN)
    centre = np.median(damaged[:, :count], 0)
    spread = samples[len(damaged) :, :count].std(0) + np.float32(1e-3)
    filters = (samples[:, :count] - centre) / spread
    described = samples[:, count:] - samples[:, count:].mean(0)
    basis = np.zeros((0, 0), np.float32)
    if with_network:
        variances, directions = np.linalg.eigh(
            described[::2].T @ described[::2] / len(described[::2])
        )
        basis = directions[:, -COMPONENTS:] * NETWORK_SCALE / np.sqrt(variances.mean() + 1e-12)
    inputs = np.hstack([filters, np.abs(filters), described @ basis])
    sizes = np.array([len(damaged), len(others), len(clean)])
    weights = np.repeat(np.array([1, 1, CLEAN_WEIGHT]) / sizes.clip(1), sizes)
    regression = LogisticRegression(C=1 / PENALTY, solver="newton-cholesky", tol=1e-3)
    regression.fit(inputs - inputs.mean(0), np.arange(len(inputs)) < len(damaged), weights)
    linear, peaked, network = np.split(regression.coef_[0], [count, 2 * count])
    return Model(axes, linear / spread, peaked / spread, centre, basis @ network)


def _calibrated(model: Model, tiles: Sequence[_Tile]) -> tuple[Model, list[Array]]:
    """Scale a model so that the median score is 0, and that of the marks 1. Return the scores."""
    scores = [scoring.score(model, tile.features) for tile in tiles]
    pairs = list(zip(scores, tiles, strict=True))
    marked = np.median(np.concatenate([own[tile.marks] for own, tile in pairs]))
    others = np.concatenate([own[tile.unmarked | tile.clean][::7] for own, tile in pairs])
    background = np.median(others)
    if not marked - background > max(np.percentile(others, 75) - background, 1e-3):
        raise InpaintError(NOTHING_TO_LEARN)
    gain = np.float32(1 / (marked - background))
    scaled = {name: gain * getattr(model, name) for name in ("linear", "peaked", "network")}
    model = replace(model, **scaled, bias=float(-gain * background))
    return model, [gain * (own - background) for own in scores]


def _suspects(scores: Array) -> Array:
    labels, count = ndi.label(scores > SUSPECT[0], EIGHT)
    is_suspect = np.zeros(count + 1, bool)
    is_suspect[labels[scores > SUSPECT[1]]] = True
    return np.asarray(ndi.maximum_filter(is_suspect[labels], 2 * GAP - 1))


def _radius_of(tiles: Sequence[_Tile]) -> float:
    """Return the radius of the marks if most are small and round, and otherwise 0."""
    areas = []
    are_round = []
    for tile in tiles:
        labels, _ = ndi.label(tile.marks, EIGHT)
        for number, box in enumerate(ndi.find_objects(labels), 1):
            own = labels[box] == number
            areas.append(np.count_nonzero(own))
            is_small = areas[-1] <= np.pi * LARGEST_OBJECT**2
            inner = ndi.distance_transform_edt(np.pad(own, 1)).max() if is_small else 0
            are_round.append(areas[-1] <= ROUNDNESS * np.pi * inner**2)
    if np.average(are_round, weights=areas) < 0.5:
        return 0.0
    return float(np.sqrt(np.median(np.compress(are_round, areas)) / np.pi))


def _outline_score(tiles: Sequence[_Tile], scores: Sequence[Array], radius: float) -> float:
    """Return the score at which the marks end, or a higher one that spares what is marked clean.

    That one maximises Youden's index: the share of the marks above it, less that of the clean.
    """
    pairs = list(zip(scores, tiles, strict=True))
    rims = np.concatenate([own[t.marks & ~ndi.minimum_filter(t.marks, 3)] for own, t in pairs])
    usual = OUTLINE[0] + OUTLINE[1] * float(np.median(rims) if len(rims) else 1)
    if not any(tile.clean.any() for tile in tiles):
        return usual
    pairs = [
        (scoring.as_whole_objects(own.copy(), radius) if radius else own, t) for own, t in pairs
    ]
    marked = np.concatenate([own[tile.marks] for own, tile in pairs])
    mistaken = np.concatenate([own[tile.clean & (own > usual)] for own, tile in pairs])
    if not len(mistaken):
        return usual
    cuts = np.linspace(usual, max(usual, HIGHEST_CUT), 32)
    index = np.array([np.mean(marked > cut) - np.mean(mistaken > cut) for cut in cuts])
    is_best = index > index.max() - 0.02
    return float(np.median(cuts[is_best])) if index.max() > LEAST_YOUDEN else usual


def _axes_for(example: Example, box: Box, colour: bool) -> Array:
    if example.plane.search.shape[0] <= 3:
        return np.eye(example.plane.search.shape[0], dtype=np.float32)
    sample = example.plane.sample()
    levels = Levels.of(sample, colour)
    marked = levels.scaled(example.plane.read(box)[0])[:, example.marks[box]]
    return three_axes(levels.scaled(sample[:, None])[:, 0], marked)


def learn_model(
    examples: Sequence[Example], with_network: bool, least_reduction: float = 1
) -> Work[Model]:
    """Fit a model to some examples, of which at least one has marks."""
    search = examples[0].plane.search
    dino = Dino.on(choose_device(search.device)) if with_network else None
    reduction = max(reduction_for(examples), least_reduction)
    planes = (replace(example.plane, reduction=reduction) for example in examples)
    examples = [
        Example(plane, _reduced(one.marks - one.clean, plane), _reduced(one.clean, plane))
        for one, plane in zip(examples, planes, strict=True)
    ]
    taught = _taught_tiles(examples)
    if not any(example.marks.count for example in examples):
        raise InpaintError("Nothing is marked: mark some of the damage first.")
    colour = is_colour(search)
    axes = _axes_for(*taught[0], colour)
    tiles = []
    for (example, box), part in DESCRIBING.each(taught):
        levels = Levels.of(example.plane.sample(), colour)
        work = scoring.describe(example.plane, box, levels, axes, dino, keep=True)
        features, missing = yield from part.run(work)
        marks = example.marks[box] & ~missing
        clean = example.clean[box] & ~missing
        is_near = ndi.maximum_filter(marks, 2 * GAP + 1)
        tiles.append(_Tile(features, marks, clean, ~(is_near | clean | missing)))
    marked = sum(np.count_nonzero(tile.marks) for tile in tiles)
    if not marked:
        raise InpaintError(
            "Only pixels that were not measured are marked: the finder non_finite finds those."
        )
    if sum(np.count_nonzero(tile.unmarked | tile.clean) for tile in tiles) < marked / 10:
        raise InpaintError("The marks cover nearly everything: leave some clean pixels unmarked.")

    yield FITTING.started()
    model, scores = _calibrated(_fitted(tiles, [t.unmarked for t in tiles], axes, False), tiles)
    if dino is not None:
        yield FITTING.started()
        rest = [tile.unmarked & ~_suspects(own) for tile, own in zip(tiles, scores, strict=True)]
        model, scores = _calibrated(_fitted(tiles, rest, axes, True), tiles)
    radius = _radius_of(tiles)
    return replace(
        model,
        is_colour=colour,
        reduction=float(reduction),
        outline=_outline_score(tiles, scores, radius),
        peak=max(
            float(scoring.highest(np.concatenate(list(map(scoring.highest, scores)))).min()), 1
        ),
        radius=radius,
        checksum=dino.checksum if dino else "",
        channel_names=search.channel_names,
    )
