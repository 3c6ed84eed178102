"""Read a folder's pictures for a content network, and hold some of them out."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.pictures import find_pictures
from napari_inpaint._util.progress import Work
from napari_inpaint.networks.embeddings import as_rgb, zoomed_shape
from napari_inpaint.ops.pyramid import resize
from napari_inpaint.ops.sampling import MaskedImage
from napari_inpaint.training.folders import read_each

KEPT_PIXELS = 2.5e8
"""Pictures are shrunk until together they have at most this many pixels: 2 GB."""
PICTURE_PIXELS = 1e6
"""And until none has more than this."""
CROP_SIZES = (0.75, 4)
"""The range of a crop's side, over that to which it is resized. Wider teaches more scales."""
HELD_OUT_DIVISOR = 10
"""One picture in so many is kept for validation."""


@dataclass(frozen=True)
class Example:
    """A picture to take crops from."""

    picture: MaskedImage
    """Three colours, and where they are usable, in 16 bits."""
    sides: tuple[int, int]
    """The least and greatest size of a crop."""


class Examples(NamedTuple):
    """A folder's pictures."""

    training: list[Example]
    held_out: list[Example]


def _example(path: Path, pixels: Array, most_pixels: float, side: int) -> Example:
    """Keep a picture for crops that are resized to `side`."""
    rgb = as_rgb(pixels, torch.device("cpu"))
    if not rgb.any():
        raise InpaintError(f"{path} is blank.")
    zoom = min(1, (most_pixels / rgb[0, 0].numel()) ** 0.5)
    rgb = resize(rgb, zoomed_shape(rgb, zoom)).half()
    usable = rgb.new_ones(1, 1, *rgb.shape[2:])
    least, most = (int(size * side) for size in CROP_SIZES)
    largest = min(*rgb.shape[2:], most)
    smallest = min(least, largest // 2)  # a small picture still gives an octave of sizes
    return Example(MaskedImage.of(rgb, usable), (smallest, largest))


def read_examples(folder: Path, side: int, seed: int) -> Work[Examples]:
    """Read a folder for crops that are resized to `side`. The `seed` chooses what is held out."""
    paths = find_pictures(folder)
    most_pixels = min(KEPT_PIXELS / len(paths), PICTURE_PIXELS)
    by_path = yield from read_each(paths, partial(_example, most_pixels=most_pixels, side=side))
    examples = list(by_path.values())
    if len(examples) < 2:
        raise InpaintError(f"{folder} needs two readable pictures: one is kept for validation.")
    order = np.random.default_rng(seed).permutation(len(examples))
    shuffled = [examples[number] for number in order]
    held = max(1, len(examples) // HELD_OUT_DIVISOR)
    return Examples(training=shuffled[held:], held_out=shuffled[:held])
