"""Rank candidate masks by how plainly each stands out as one thing, and by their agreement."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.masks.selecting.regions import Region

WEIGHTS = {
    "size": 1.25,
    "size and contrast": 0.64,
    "contrast": -0.36,
    "step": 0.95,
    "weak outline": -7.04,
    "weak outline and size": -0.74,
    "weakest step": 1.17,
    "halo": -3.90,
    "shallower than the click": -0.49,
    "deeper than the click": -0.56,
    "unlike the click": -1.35,
    "width": -0.69,
    "much of the plane": -2.13,
    "winding": -3.01,
    "trace": 1.91,
    "sam": -0.38,
    "estimated IoU": 0.13,
    "agreement": 0.33,
    "agreement of another source": 3.39,
}
"""Of the traits. `scripts/fit_selection.py` fits them to generated damage, and prints them."""
SAMPLES = 400
"""An outline, and an inside, are judged on so many pixels at most."""
COMPARED = 40
"""Two candidates are compared at so many pixels of each."""
NORMAL_REACH = 3
"""An outline's normal points away from the mask's pixels in a square of this radius."""
OUTSIDE = (2, 4, 7)
"""The distances at which the surroundings are read, for a thin object."""
WIDE = 6
"""They grow in proportion for objects of more than this half width."""


def _at(image: Array, points: Array) -> Array:
    """Read (channels, rows, columns) at the nearest pixels to (2, ...)."""
    rows, columns = np.rint(points).astype(int)
    return image[:, rows.clip(0, image.shape[1] - 1), columns.clip(0, image.shape[2] - 1)]


def _some(mask: Array) -> Array:
    pixels = np.flatnonzero(mask)
    return np.array(np.unravel_index(pixels[:: len(pixels) // SAMPLES + 1], mask.shape))


def _outline(region: Region, shape: Sequence[int]) -> tuple[Array, Array, int]:
    """Return an outline's pixels within the plane's edge, their normals, and its length."""
    padded = np.pad(region.mask, NORMAL_REACH)
    is_inner = padded.copy()
    is_inner[1:-1, 1:-1] &= (
        padded[2:, 1:-1] & padded[:-2, 1:-1] & padded[1:-1, 2:] & padded[1:-1, :-2]
    )
    is_outline = padded & ~is_inner
    points = _some(is_outline)
    square = np.indices((2 * NORMAL_REACH + 1,) * 2).reshape(2, -1) - NORMAL_REACH
    normals = -square @ padded[*(points[:, None] + square[..., None])]
    # Along a line of one pixel there is no inside to point away from.
    beside = np.array([~padded[points[0] + 1, points[1]], ~padded[points[0], points[1] + 1]])
    normals = np.where(np.abs(normals).sum(0) > 2, normals, beside + 1e-3)
    points = points + (region.corner - NORMAL_REACH)[:, None]
    is_seen = ((points > 0) & (points < np.array(shape)[:, None] - 1)).all(0)
    return points[:, is_seen], (normals / np.hypot(*normals))[:, is_seen], int(is_outline.sum())


@dataclass(frozen=True, eq=False)
class Candidate:
    """A region with its own traits, which are all of `WEIGHTS` but those of agreement."""

    region: Region
    traits: Array
    samples: Array
    """(2, COMPARED)"""
    loose: Array
    """Its mask grown by a pixel, with an empty border."""

    @classmethod
    def of(cls, region: Region, image: Array, click: Array) -> "Candidate | None":
        """Measure a region of (channels, rows, columns), unless it has no outline.

        The *step* at a pixel of the outline is the difference between inside and outside, along
        the mean of those differences.
        """
        points, normals, length = _outline(region, image.shape[1:])
        if points.shape[1] < 3:
            return None
        half_width = region.area / length
        stretch = max(half_width / WIDE, 1)
        inner = _at(image, points - normals * min(half_width / 2, 2 * stretch))
        outer = np.array([_at(image, points + normals * reach * stretch) for reach in OUTSIDE])
        way = (inner - outer[:2].mean(0)).mean(1)
        way = way / (np.linalg.norm(way) + 1e-12)
        near, middle, far = way @ outer
        steps = way @ inner - (near + middle) / 2
        step = abs(steps.mean()) + 1e-6
        inside = _some(region.mask) + region.corner[:, None]
        clicked = _at(image, click[:, None])
        depth = abs(float((way @ clicked)[0] - np.median(middle))) + 1e-6
        size = np.log(length)
        contrast = np.log(0.3 + min(step / (np.abs(middle - far).mean() + 1e-4), 30))
        weak = np.mean(steps < 0.3 * step)
        traits = [
            size,
            size * min(contrast, 1.5),
            contrast,
            np.log(step + 0.003),
            weak,
            weak * size,
            np.clip(np.percentile(steps, 3) / step, -1, 1),
            np.clip(np.median(near - far) / step, -1, 1),
            np.clip(np.log(depth / step), 0, 2),
            np.clip(np.log(step / depth), 0, 2),
            min(np.linalg.norm(_at(image, inside) - clicked, axis=0).mean() / max(depth, step), 2),
            np.log(half_width),
            max(np.log(region.area / image[0].size) + 2.5, 0),
            np.log(length / np.hypot(*region.mask.shape)),
            region.source == "trace",
            region.source == "sam",
            region.quality,
        ]
        loose = np.pad(region.mask, 2)
        for axis in (0, 1):
            loose = loose | np.roll(loose, 1, axis) | np.roll(loose, -1, axis)
        samples = inside[:, np.linspace(0, inside.shape[1] - 1, COMPARED).astype(int)]
        return cls(region, np.array(traits, float), samples, loose)


def agreement_of(candidates: Sequence[Candidate]) -> Array:
    """Return, for each two, the lesser share of one that the other covers. The diagonal is 0."""
    samples = np.stack([one.samples for one in candidates], 1)
    covered = np.array(
        [
            _at(one.loose[None], samples - one.region.corner[:, None, None] + 2)[0].mean(1)
            for one in candidates
        ]
    )
    return np.asarray(np.minimum(covered, covered.T) * (1 - np.eye(len(covered))))


def all_traits(candidates: Sequence[Candidate]) -> Array:
    """Return (candidates, traits)."""
    agreement = agreement_of(candidates)
    sources = np.array([one.region.source for one in candidates])
    of_another = (agreement * (sources != sources[:, None])).max(1)
    own = [one.traits for one in candidates]
    return np.column_stack([own, np.log(0.3 + (agreement**6).sum(1)), of_another**3])


def scores_of(candidates: Sequence[Candidate]) -> Array:
    """Return the logit of each one's being the object."""
    return np.asarray(all_traits(candidates) @ list(WEIGHTS.values()))
