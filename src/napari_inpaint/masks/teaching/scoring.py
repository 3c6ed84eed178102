"""Score the pixels of a plane tile by tile, and turn scores into probabilities."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage as ndi
from scipy.special import expit, logit
from skimage.draw import disk

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Work, each
from napari_inpaint.masks.levels import Box, Levels, Plane, widened
from napari_inpaint.masks.teaching.features import Features, features_of
from napari_inpaint.masks.teaching.model import Model
from napari_inpaint.networks.encoders import Dino
from napari_inpaint.ops.devices import choose_device, to_numpy
from napari_inpaint.ops.filters import smoothed
from napari_inpaint.ops.pyramid import enlarge

TILE = 1024
MARGIN = 48
"""The pixels that a tile sees past its edge."""
SCORE_SIGMA = 0.8
PEAK_PIXELS = 40
"""A plane's peak is the score that so many of its pixels reach."""
LEAST_CUT = 0.35
"""Damage may be fainter than the marks, but no lower score is flagged by default."""
CLUTTER = 2.3
"""Nor is a score within so many standard deviations of the plane's background."""
CLEAN_CLUTTER = 3.5
"""So many if the plane's peak is within them, since it is then probably clean."""
MOST_RELATIVE_PEAK = 1.3
MOST_CLUTTER = 0.9
MOST_BACKGROUND = 0.3
"""A higher median means that damage covers most of the plane."""
STEEPNESS = 8
"""Of the logistic function from scores to probabilities."""
ENLARGED = 2048
"""Scores are brought to the image's own size in blocks of this side."""


def tiles_of(shape: Sequence[int], view: Box | None = None) -> list[Box]:
    """Cut a plane into tiles of equal size, and keep those that reach into a `view`."""
    cuts = []
    for side, seen in zip(shape, view or [slice(0, side) for side in shape], strict=True):
        count = ceil(side / TILE)
        spans = (slice(side * n // count, side * (n + 1) // count) for n in range(count))
        cuts.append([span for span in spans if span.start < seen.stop and seen.start < span.stop])
    return list(product(*cuts))


def within(box: Box, outer: Box) -> Box:
    """Count a box from the corner of another."""
    rows, columns = (
        slice(own.start - wide.start, own.stop - wide.start)
        for own, wide in zip(box, outer, strict=True)
    )
    return rows, columns


def describe(
    plane: Plane, box: Box, levels: Levels, axes: Array, dino: Dino | None, keep: bool
) -> Work[tuple[Features, Array]]:
    """Return the features of a box of a plane, and which of its pixels were not measured."""
    values, missing = plane.read(box)
    scaled = np.tensordot(axes, levels.scaled(values), 1)
    device = choose_device(plane.search.device)
    return (yield from features_of(scaled, levels, dino, device, keep)), missing


def as_whole_objects(scores: Array, radius: float) -> Array:
    """Give a disc about each local maximum the mean score there."""
    means = ndi.uniform_filter(scores, 2 * round(radius / 2) + 1)
    is_peak = (means == ndi.maximum_filter(means, 2 * round(radius) + 1)) & (means > LEAST_CUT / 2)
    for centre in np.argwhere(is_peak):
        own = disk(centre, radius, shape=scores.shape)
        scores[own] = np.maximum(scores[own], means[*centre])
    return scores


def score(model: Model, features: Features) -> Array:
    """Return the score of each pixel of a tile."""
    first = features.filters[0]
    counts = [own.shape[1] for own in features.filters]
    if sum(counts) != len(model.linear):
        raise InpaintError("This finder's file is damaged: teach it again.")
    split = (
        first.new_tensor(own).split(counts) for own in (model.linear, model.peaked, model.centre)
    )
    total = first.new_zeros(1, 1, 1, 1)
    for own, linear, peaked, centre in reversed(list(zip(features.filters, *split, strict=True))):
        flat = own[0].flatten(1)
        level = linear @ flat + peaked @ (flat - centre[:, None]).abs_()
        level = level.view(1, 1, *own.shape[2:])
        total = level + (total if total.numel() == 1 else enlarge(total, own.shape[2:]))
    if features.network is not None and len(model.network):
        described = torch.tensordot(first.new_tensor(model.network), features.network[0], 1)
        total += F.interpolate(described[None, None], first.shape[2:], mode="bilinear")
    scores = to_numpy(smoothed(total, SCORE_SIGMA))[0, 0] + np.float32(model.bias)
    return as_whole_objects(scores, model.radius) if model.radius else scores


def highest(scores: Array) -> Array:
    """Return the `PEAK_PIXELS` highest of some scores."""
    count = min(PEAK_PIXELS, scores.size)
    return np.partition(scores.ravel(), -count)[-count:]


@dataclass(frozen=True)
class Scores:
    """The scores of the tiles of a plane that might hold damage."""

    plane: Plane
    tiles: list[tuple[Box, Array]]
    """Each has a margin of one pixel, where the plane has."""
    cut: float
    """The score that has a probability of one half."""
    searched: list[Box]

    def covers(self, view: Box) -> bool:
        """Tell whether all tiles in a view were searched."""
        return all(box in self.searched for box in tiles_of(self.plane.shape, view))

    def reduced(self) -> Iterator[tuple[Box, Array]]:
        """Yield the probabilities of each tile."""
        for box, scores in self.tiles:
            yield box, self.probability(scores[within(box, widened(box, 1, self.plane.shape))])

    def probability(self, scores: Array) -> Array:
        """Convert some scores."""
        return np.asarray(expit(STEEPNESS * (scores - self.cut)), np.float32)

    def enlarged(self) -> Iterator[tuple[Box, Array]]:
        """Yield blocks of probabilities at the image's own size."""
        shape = self.plane.shape
        steps = np.divide(self.plane.search.shape[-2:], shape)
        if (steps == 1).all():
            yield from self.reduced()
            return
        for box, scores in self.tiles:
            outer = widened(box, 1, shape)
            spans = [
                range(round(s.start * n), round(s.stop * n))
                for s, n in zip(box, steps, strict=True)
            ]
            blocks = (
                [span[n : n + ENLARGED] for n in range(0, len(span), ENLARGED)] for span in spans
            )
            for rows, columns in product(*blocks):
                corner = (np.array([rows.start, columns.start]) + 0.5) / steps - 0.5
                offset = corner - [side.start for side in outer]
                size = (len(rows), len(columns))
                own = ndi.affine_transform(
                    scores, np.diag(1 / steps), offset, size, order=1, mode="nearest"
                )
                yield (
                    (slice(rows.start, rows.stop), slice(columns.start, columns.stop)),
                    self.probability(own),
                )


def network_of(model: Model, device: str) -> Dino | None:
    """Load the network that a model was taught with, if any."""
    if not len(model.network):
        return None
    dino = Dino.on(choose_device(device))
    if dino.checksum != model.checksum:
        raise InpaintError(
            f"This finder was taught with another copy of DINOv2, whose SHA-256 begins "
            f"{model.checksum[:8]}: use that one, or teach it again."
        )
    return dino


def scores_of(
    model: Model, plane: Plane, threshold: float = 0, view: Box | None = None
) -> Work[Scores]:
    """Score a plane, or its tiles in some `view`. Those that cannot reach `threshold` are dropped.

    The cut follows the plane's own peak, as damage is fainter in one image than in another:

        cut = background + outline (peak - background) / the model's peak.
    """
    dino = network_of(model, plane.search.device)
    levels = Levels.of(plane.sample(), model.is_colour)
    least = LEAST_CUT + logit(threshold) / STEEPNESS
    boxes = tiles_of(plane.shape, view)
    tiles = []
    samples = [np.zeros(1)]
    tops = np.zeros(1)
    for box, part in each(boxes):
        yield part.started()
        outer = widened(box, MARGIN, plane.shape)
        work = describe(plane, outer, levels, model.axes, dino, keep=view is not None)
        features, missing = yield from part.run(work)
        scores = np.where(missing, np.float32(-1e3), score(model, features))
        own = scores[within(box, outer)]
        measured = own[~missing[within(box, outer)]]
        samples.append(measured[:: (8 * len(boxes)) | 1].copy())
        tops = highest(np.append(tops, measured))
        if own.max() > least:
            tiles.append((box, scores[within(widened(box, 1, plane.shape), outer)]))
    low, background = np.percentile(np.concatenate(samples), (16, 50))
    cuts = background + np.array([CLUTTER, CLEAN_CLUTTER]) * (background - low)
    usual, if_clean = cuts.clip(max=MOST_CLUTTER)
    clutter = usual if tops.min() > if_clean else if_clean
    background = min(background, MOST_BACKGROUND)
    relative_peak = min((tops.min() - background) / model.peak, MOST_RELATIVE_PEAK)
    cut = max(background + model.outline * relative_peak, clutter, LEAST_CUT)
    return Scores(plane, tiles, float(cut), boxes)
