"""Choose the mask for some clicks among flood fills, traced lines and SAM's outlines."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from scipy import ndimage as ndi
from skimage.segmentation import watershed

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Phase, Work
from napari_inpaint.masks.levels import Box, Levels, widened
from napari_inpaint.masks.planes import EIGHT, MAD_TO_SIGMA
from napari_inpaint.masks.selecting.contrast import blurred, contrasts_at
from napari_inpaint.masks.selecting.floods import Flood, floods
from napari_inpaint.masks.selecting.network import Encoded
from napari_inpaint.masks.selecting.ranking import Candidate, agreement_of, scores_of
from napari_inpaint.masks.selecting.regions import Region
from napari_inpaint.masks.selecting.tracing import Trace, traces
from napari_inpaint.networks.encoders import Sam
from napari_inpaint.ops.devices import to_tensor

ENCODING = Phase("looking at the view", 0, 0.6)
TRACING = Phase("following the object", 0.6, 1)

SIGMA = 0.7
"""Of the blur under which contrast is measured."""
GUESSES = 3
"""At the object's width, each of which is flooded and traced."""
SAM_SIDE = 1024
CLOSE_UP = 48
"""SAM also sees a box of this radius around the first click, at four times its size."""
REMADE = 3
"""So many of the best floods, and of the best traces, are made again to fit further clicks."""
MISFIT = 12
"""What a candidate loses for each click that it contradicts, and for missing a box wholly."""
ALIKE = 0.6
TEMPERATURE = 3
ENOUGH_VOTES = 0.25
"""Candidates that agree so far with the best vote on its gaps, by the softmax of their scores."""
SLACK = 2
"""A click may miss its object by so many pixels."""
LEAST_SIGMAS = 4
"""Within so many standard deviations of white noise at every scale, nothing stands out."""
NO_POINTS = np.zeros((0, 2), int)


def _is_noise(image: Array, click: Array) -> bool:
    """Tell whether the surroundings of a click are flat, or a slope, with white noise at most."""
    start = np.maximum(click - CLOSE_UP, 0)
    part = image[:, start[0] : click[0] + CLOSE_UP, start[1] : click[1] + CLOSE_UP]
    if min(part.shape[1:]) < 3:
        return True
    noise = MAD_TO_SIGMA / 2 * np.median(np.abs(np.diff(np.diff(part, axis=1), axis=2)), (1, 2))
    near = tuple(slice(max(n - SLACK, 0), n + SLACK + 1) for n in click - start)
    for sigma in (1, 2, 4, 8):
        band = (blurred(part, sigma) - blurred(part, 2 * sigma))[:, *near]
        # Of white noise, a difference of these Gaussians keeps 0.19 / sigma.
        if (np.abs(band).max((1, 2)) > LEAST_SIGMAS * 0.19 / sigma * noise + 1e-5).any():
            return False
    return True


def _without(mask: Array, points: Array, negative: Array) -> Array:
    """Split a mask at its necks, and drop the parts that have a negative point."""
    markers = np.zeros(mask.shape, int)
    markers[*points.T] = 1
    markers[*negative.T] = 2
    depth = ndi.distance_transform_edt(mask)
    return np.asarray(mask & (watershed(-depth, markers, 2, mask=mask, compactness=0.1) != 2))


def _completed(candidates: Sequence[Candidate], scores: Array, shape: tuple[int, ...]) -> Array:
    """Return the best mask, with whatever enough of the good ones that resemble it add."""
    best = int(scores.argmax())
    weights = np.exp((scores - scores[best]) / TEMPERATURE)
    weights *= (agreement_of(candidates)[best] > ALIKE) | (scores == scores[best])
    votes = np.zeros(shape, np.float32)
    for one, weight in zip(candidates, weights / weights.sum(), strict=True):
        if weight > 1e-3:
            votes[one.region.box] += np.float32(weight) * one.region.mask
    mask = candidates[best].region.dense(shape)
    if more := Region.of((votes > ENOUGH_VOTES) & ~mask, ""):
        # What only lines the best outline is no gap in it.
        box = widened(more.box, 1, shape)
        added = more.dense(shape)[box]
        mask[box] |= added & ndi.maximum_filter(added & ~ndi.maximum_filter(mask[box], 3), 3)
    return mask


def _on_other_objects(region: Region, points: Array) -> Array:
    """Return the further points that a region misses, or has in a small piece of their own."""
    is_other = ~region.holds(points, SLACK)
    if region.source == "sam" and len(points) > 1:  # which draws small things too small
        labels, _ = ndi.label(region.mask, EIGHT)
        pieces = labels[*(points - region.corner).clip(0, np.array(labels.shape) - 1).T]
        is_other |= (pieces != pieces[0]) & (np.bincount(labels.ravel())[pieces] < CLOSE_UP**2 / 4)
    return np.asarray(points[1:][is_other[1:]])


def _overlap(region: Region, corners: Array) -> float:
    """Return the intersection over the union of a region's box and another."""
    own = np.array([region.corner, region.corner + region.mask.shape])
    other = corners + np.array([[0], [1]])
    common = (np.minimum(own[1], other[1]) - np.maximum(own[0], other[0])).clip(0).prod()
    return float(common / (np.diff(own, axis=0).prod() + np.diff(other, axis=0).prod() - common))


@dataclass(eq=False)
class _FirstClick:
    """All that was worked out for it, and that further clicks build on."""

    candidates: list[Candidate] = field(default_factory=list)
    makers: list[Flood | Trace] = field(default_factory=list)
    close_up: Encoded | None = None


class Selector:
    """One view of up to three channels, (channels, rows, columns). It remembers its work."""

    def __init__(self, image: Array, levels: Levels, sam: Sam | None, device: torch.device) -> None:
        self.sam = sam
        self._image = image
        self._smooth = blurred(image, SIGMA)
        self._picture = levels.picture(to_tensor(image, device)[None]) if sam else None
        self._encoded: Encoded | None = None
        self._clicks: dict[tuple[int, ...], _FirstClick] = {}

    def _measured(self, regions: Any, click: Array) -> list[Candidate]:
        found = (Candidate.of(region, self._smooth, click) for region in regions if region)
        return [candidate for candidate in found if candidate]

    def _encode(self, box: Box, side: int) -> Encoded:
        assert self.sam is not None
        assert self._picture is not None
        return Encoded.of(self.sam, self._picture, box, side)

    def _from(self, click: Array) -> Work[_FirstClick]:
        if (first := self._clicks.get(key := tuple(click.tolist()))) is not None:
            return first
        first = _FirstClick()
        shape = self._image.shape[1:]
        if self.sam is not None:
            yield ENCODING.started()
            whole = (slice(0, shape[0]), slice(0, shape[1]))
            self._encoded = self._encoded or self._encode(whole, min(SAM_SIDE, 2 * max(shape)))
            rows, columns = map(
                slice, np.maximum(click - CLOSE_UP, 0), np.minimum(click + CLOSE_UP, shape)
            )
            first.close_up = self._encode((rows, columns), 8 * CLOSE_UP)
        for contrast, part in TRACING.each(contrasts_at(self._smooth, click, GUESSES)):
            for source in (floods, traces):
                for region, maker in source(self._image, click, contrast):
                    yield part.started()
                    for candidate in self._measured([region], click):
                        first.candidates.append(candidate)
                        first.makers.append(maker)
        self._clicks = dict([*list(self._clicks.items())[-1:], (key, first)])
        return first

    def _most_distinct(self, corners: Array) -> Array:
        """Return the pixel of a box that is least like its edge, to stand in for a click."""
        (top, left), (bottom, right) = corners
        part = blurred(self._image[:, top : bottom + 1, left : right + 1], 1.5)
        edge = np.hstack([part[:, 0], part[:, -1], part[..., 0], part[..., -1]])
        distance = np.linalg.norm(part - np.median(edge, 1)[:, None, None], axis=0)
        return np.asarray(corners[0] + np.unravel_index(distance.argmax(), distance.shape))

    def candidates(self, points: Array, negative: Array, corners: Array) -> Work[list[Candidate]]:
        """List the masks that might be meant. Prompts are (count, 2), and a box has two corners."""
        click = points[0] if len(points) else self._most_distinct(corners)
        first = yield from self._from(click)
        regions: list[Region | None] = []
        if self._encoded is not None and first.close_up is not None:
            regions += self._encoded.regions(points, negative, corners)
            small = first.close_up.regions(points, negative, corners)
            regions += [region for region in small if max(region.mask.shape) < 1.4 * CLOSE_UP]
        if (len(points) > 1 or len(negative)) and first.candidates:
            seeds = points if len(points) else click[None]
            spoilt = np.array([one.region.holds(negative).any() for one in first.candidates])
            scores = scores_of(first.candidates)
            ranked = [first.makers[n] for n in np.argsort(MISFIT * spoilt - scores)]
            regions += [
                m.region(seeds) for m in [m for m in ranked if isinstance(m, Flood)][:REMADE]
            ]
            distinct = {id(m.paths): m for m in reversed(ranked) if isinstance(m, Trace)}.values()
            best = sorted(distinct, key=ranked.index)[:REMADE]
            regions += [trace.region(seeds, negative) for trace in best]
        return first.candidates + self._measured(regions, click)

    def select(self, points: Array, negative: Array, corners: Array) -> Work[Region]:
        """Return the best mask, made to fit any clicks that it contradicts."""
        candidates = yield from self.candidates(points, negative, corners)
        is_first = len(points) == 1 and not len(negative) and not len(corners)
        nothing = InpaintError("Nothing stands out there: click on the damage itself, or paint it.")
        if not candidates:
            raise nothing
        scores = scores_of(candidates)
        for number, one in enumerate(candidates):
            misfits = (~one.region.holds(points, SLACK)).sum() + one.region.holds(negative).sum()
            misfits += 1 - _overlap(one.region, corners) if len(corners) else 0
            scores[number] -= MISFIT * misfits
        best = candidates[scores.argmax()].region
        if is_first and max(best.mask.shape) < 2 * CLOSE_UP and _is_noise(self._image, points[0]):
            raise nothing
        mask = _completed(candidates, scores, self._image.shape[1:])
        for point in _on_other_objects(best, points):
            if others := (yield from self.candidates(point[None], negative, NO_POINTS)):
                spoilt = np.array([one.region.holds(negative).any() for one in others])
                other = others[(scores_of(others) - MISFIT * spoilt).argmax()].region
                mask[other.box] |= other.mask
        if len(corners):
            (top, left), (bottom, right) = corners
            mask[:top] = mask[bottom + 1 :] = mask[:, :left] = mask[:, right + 1 :] = False
        mask[*points.T] = True
        if mask[*negative.T].any():
            mask = _without(mask, points, negative)
        if (region := Region.of(mask, best.source)) is None:
            raise nothing
        return replace(region, mask=_without_pinholes(region.mask, negative - region.corner))


def _without_pinholes(mask: Array, negative: Array) -> Array:
    """Fill the gaps in a mask that are under a fiftieth of it, and have no negative point."""
    gaps, _ = ndi.label(~np.pad(mask, 1))
    is_small = np.bincount(gaps.ravel()) < np.count_nonzero(mask) / 50
    is_small[gaps[0, 0]] = False
    is_small[gaps[*(negative + 1).clip(0, np.array(gaps.shape) - 1).T]] = False
    return np.asarray(mask | is_small[gaps[1:-1, 1:-1]])
