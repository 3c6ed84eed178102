"""Estimate the width and the colour of whatever stands out at a click."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.filters import smoothed

HALF_WIDTHS = 1.5 ** np.arange(1, 13)
"""Those that are tried, in pixels."""
DISC = (0.2, 0.5, 0.8)
RING = (1.5, 2.0, 2.6)
"""The object and its surroundings are read at so many half widths."""
ANGLES = np.linspace(0, 2 * np.pi, 32, endpoint=False)
LEAST_RATIO = 2
"""Between the widths of two guesses of one sign."""


def blurred(plane: Array, sigma: float) -> Array:
    """Smooth the last two axes."""
    image = torch.from_numpy(np.ascontiguousarray(plane, np.float32))
    return smoothed(image.view(1, -1, *plane.shape[-2:]), sigma).view(plane.shape).numpy()


@dataclass(frozen=True)
class Contrast:
    """One guess at an object."""

    half_width: float
    way: Array
    """A unit vector along the channels, from its surroundings to the object."""
    depth: float
    """The difference along that."""


def contrasts_at(image: Array, click: Array, count: int) -> list[Contrast]:
    """Return the most distinct guesses, by centre - median of a ring, over the ring's spread."""
    circle = np.array([np.sin(ANGLES), np.cos(ANGLES)])
    scored = []
    for half_width in HALF_WIDTHS[
        : max(np.count_nonzero(max(image.shape[1:]) > 3 * HALF_WIDTHS), 1)
    ]:

        def read(radii: tuple[float, ...], half_width: float = half_width) -> Array:
            points = np.hstack([click[:, None] + circle * half_width * r for r in radii])
            return np.array(
                [ndi.map_coordinates(c, points, order=1, mode="nearest") for c in image]
            )

        ring = read(RING)
        around = np.median(ring, 1)
        difference = read(DISC).mean(1) - around
        depth = float(np.linalg.norm(difference))
        way = difference / (depth + 1e-12)
        spread = np.percentile(np.abs(way @ (ring - around[:, None])), 70)
        scored.append(
            (depth**1.5 / (spread + 0.05 * depth + 1e-9) ** 0.5, Contrast(half_width, way, depth))
        )
    chosen: list[Contrast] = []
    for _, guess in sorted(scored, key=lambda pair: -pair[0]):
        ratios = (guess.half_width / one.half_width for one in chosen if one.way @ guess.way > 0)
        if guess.depth > 1e-5 and all(max(ratio, 1 / ratio) > LEAST_RATIO for ratio in ratios):
            chosen.append(guess)
    return chosen[:count]
