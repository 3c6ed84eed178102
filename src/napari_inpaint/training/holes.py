"""Random holes for the structure network to learn on. Lengths are in pixels."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.random import Generator

from napari_inpaint._util.arrays import Array
from napari_inpaint.training.chance import any_angle, happens

COVERED = (0.12, 0.24)
"""The range of the share of a crop up to which marks are added. More leaves less to go by."""
WIDTH_LIMITS = (2, 8, 20)
"""The widths at which scratches, strokes and broad marks begin."""
WIDTH_CHANCES = (0.2, 0.62, 0.18)
"""How often a mark is each of those."""
ALWAYS_A_DAB = 0.7
"""Of the widest hole. A wider mark has no length, or it would hide most of the crop."""
STROKE_CHANCE = 0.8
"""That a narrower one has a length."""
CENTRES = (0.2, 0.8)
"""The range of a mark's centre, as shares of the crop's side."""
BEND = 0.006
"""The standard deviation of a stroke's sideways drift, for each squared pixel along it."""
SQUARE_CHANCE = 0.15
"""That a mark has square ends."""
EDGE_CHANCE = 0.1
"""That the first rows are missing too, as past a picture's edge."""
LEAST_EDGE = 4
EDGE_DIVISOR = 5
"""Those rows are fewer than the crop's side over this."""


def turned(places: Any, angle: float, stretch: float = 1) -> Array:
    """Turn (2, ...) coordinates by an angle, and then stretch the first."""
    cos = np.cos(angle).item()
    sin = np.sin(angle).item()
    rows, columns = places
    return np.array([(cos * rows + sin * columns) * stretch, cos * columns - sin * rows])


def _mark(rng: Generator, side: int, widest: int) -> Array:
    """Return the mask of one stroke or dab of a brush."""
    ranges = list(pairwise([*WIDTH_LIMITS, widest]))
    width = rng.uniform(*ranges[rng.choice(len(ranges), p=WIDTH_CHANCES)])
    length = rng.uniform(0, side)
    is_stroke = width < ALWAYS_A_DAB * widest and happens(rng, STROKE_CHANCE)
    half_length = length / 2 if is_stroke else 0
    centre = rng.uniform(*CENTRES, (2, 1, 1)) * side
    across, along = turned(np.indices((side, side), np.float32) - centre, any_angle(rng))
    across = across + rng.normal(0, BEND) * along**2
    beyond = np.maximum(np.abs(along) - half_length, 0)
    is_square = happens(rng, SQUARE_CHANCE)
    distance = np.maximum(np.abs(across), beyond) if is_square else np.hypot(across, beyond)
    return np.asarray(distance < width / 2)


def holes(rng: Generator, side: int, widest: int) -> Array:
    """Return a mask of brush strokes and dabs, and now and then a scratch or a picture's edge."""
    mask = np.zeros((side, side), bool)
    share = rng.uniform(*COVERED)
    while mask.mean() < share:
        mask |= _mark(rng, side, widest)
    if happens(rng, EDGE_CHANCE):
        mask[: rng.integers(LEAST_EDGE, side // EDGE_DIVISOR)] = True
    return mask
