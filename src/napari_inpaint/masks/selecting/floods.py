"""Flood fills from a click, at several tolerances."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.masks.selecting.contrast import Contrast, blurred
from napari_inpaint.masks.selecting.regions import Region, component_at

SHARES = (0.75, 0.6, 0.48, 0.36, 0.26, 0.17)
"""Of the object's contrast, above which a pixel is like it."""
FIRST_REACH = 48
"""A flood is tried in a box of this radius before the whole plane."""
LARGEST_SHARE = 0.6
"""Of the plane. A flood that takes more has leaked."""


@dataclass(frozen=True, eq=False)
class Flood:
    """The connected pixels whose likeness, which is 1 at the click, is above a level."""

    likeness: Array
    level: float

    def region(self, points: Array) -> Region | None:
        """Flood from some points, (count, 2)."""
        start = np.maximum(points.min(0) - FIRST_REACH, 0)
        stop = points.max(0) + FIRST_REACH
        mask = component_at(
            self.likeness[start[0] : stop[0], start[1] : stop[1]] > self.level, points - start, 1
        )
        if mask[[0, -1]].any() or mask[:, [0, -1]].any():
            start = np.zeros(2, int)
            mask = component_at(self.likeness > self.level, points, 1)
        return Region.of(mask, "flood", start)


def _likenesses(image: Array, click: Array, contrast: Contrast) -> Iterator[Array]:
    """Yield the likeness to the click in level, in local contrast, and in colour."""
    smooth = blurred(image, float(np.clip(contrast.half_width / 6, 0.5, 3)))
    difference = smooth - smooth[:, click[0], click[1], None, None]
    along = np.tensordot(contrast.way.astype(np.float32), difference, 1)
    yield 1 + along / np.float32(contrast.depth)
    step = max(round(contrast.half_width / 1.5), 1)
    coarse = ndi.median_filter(along[::step, ::step], 7 if step > 1 else 1)
    if step > 1:
        background = (
            blurred(coarse, 1).repeat(step, 0).repeat(step, 1)[: len(along), : along.shape[1]]
        )
        own = along - blurred(background, step / 2)
        if own[*click] > 0.3 * contrast.depth:
            yield own / own[*click]
    if len(image) > 1:
        # Ink varies in thickness, and keeps its hue.
        hue = smooth - smooth.mean(0)
        way = hue[:, *click] - np.median(hue[:, ::8, ::8], (1, 2))
        around = np.percentile(np.tensordot(way, hue[:, ::8, ::8], 1), 50)
        if (top := way @ hue[:, *click] - around) > 1e-3:
            yield (np.tensordot(way, hue, 1) - around) / top
        others = hue[:, ::8, ::8].reshape(len(hue), -1)
        way = np.linalg.solve(
            np.cov(others) + 1e-4 * np.eye(len(hue)), hue[:, *click] - others.mean(1)
        )
        if (top := way @ (hue[:, *click] - others.mean(1))) > 4:
            yield (np.tensordot(way.astype(np.float32), hue, 1) - way @ others.mean(1)) / top


def floods(image: Array, click: Array, contrast: Contrast) -> Iterator[tuple[Region, Flood]]:
    """Yield regions that grow from a click in (channels, rows, columns)."""
    for likeness in _likenesses(image, click, contrast):
        for level in SHARES:
            flood = Flood(likeness, level)
            if (region := flood.region(click[None])) is not None:
                if region.area > LARGEST_SHARE * likeness.size:
                    break
                yield region, flood
