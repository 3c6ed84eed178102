"""Draw varied crops from a folder's pictures, with torchvision's transforms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.imports import load
from napari_inpaint.ops.sampling import MaskedImage
from napari_inpaint.training.chance import between, happens
from napari_inpaint.training.examples import Example

TINT = 0.15
"""Each colour's contrast changes by up to this share."""
LARGEST_TILT = 15.0
"""In degrees. With mirroring, that keeps what is upright in a scene or a scan nearly so."""
WHOLLY_USABLE = 0.99
"""The least value of a resampled mask at which a pixel is learnt from."""


class Crops(NamedTuple):
    """A batch to learn from."""

    colours: Tensor
    """(batch, 3, side, side)"""
    usable: Tensor
    """(batch, 1, side, side)"""

    @classmethod
    def of(cls, crops: list[MaskedImage], device: torch.device) -> "Crops":
        """Stack some resampled crops on a device."""
        stacked = torch.cat([crop.stacked for crop in crops]).to(device)
        colours, mask = MaskedImage.split(stacked, 1)
        return cls(colours, mask > WHOLLY_USABLE)


def _draw_crop(example: Example, rng: np.random.Generator, side: int, tilts: bool) -> MaskedImage:
    transforms = load("torchvision.transforms.v2.functional")
    picture = example.picture.stacked
    length = min(round(between(rng, *example.sides)), *picture.shape[2:])
    top, left = (int(rng.integers(limit - length + 1)) for limit in picture.shape[2:])
    crop = transforms.crop(picture, top, left, length, length).float()
    crop = transforms.resize(crop, [side, side], antialias=True)
    for flip in (transforms.vertical_flip, transforms.horizontal_flip):
        if happens(rng, 0.5):
            crop = flip(crop)
    if tilts and happens(rng, 0.5):  # the corners come out unusable
        angle = rng.uniform(-LARGEST_TILT, LARGEST_TILT)
        crop = transforms.rotate(crop, angle, transforms.InterpolationMode.BILINEAR)
    colours, mask = MaskedImage.split(crop, 1)
    gains = colours.new_tensor(rng.uniform(1 - TINT, 1 + TINT, 3))
    return MaskedImage.of(colours * gains.view(1, 3, 1, 1), mask)


def draw_crops(
    examples: Sequence[Example],
    rng: np.random.Generator,
    count: int,
    side: int,
    device: torch.device,
    tilts: bool = False,
) -> Crops:
    """Return randomly placed, scaled, mirrored and tinted crops.

    Every choice comes from `rng`, so that an interrupted run can be resumed exactly.
    """
    numbers = rng.integers(len(examples), size=count)
    return Crops.of([_draw_crop(examples[number], rng, side, tilts) for number in numbers], device)
