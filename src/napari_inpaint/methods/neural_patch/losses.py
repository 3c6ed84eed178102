"""The paper's three losses, and the search for nearest neural patches."""

from collections.abc import Generator

import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint.ops.filters import dilate
from napari_inpaint.ops.vgg import stride

LAYERS = ("relu3_1", "relu4_1")
CHUNK = 2048
"""Patches compared at a time, which bounds the search's memory."""


def content_loss(image: Tensor, content: Tensor, hole: Tensor) -> Tensor:
    """Return the squared distance from the content guess, within the hole."""
    return ((image - content) * hole).square().sum()


def total_variation(image: Tensor) -> Tensor:
    """Return the sum of squared steps between neighbouring pixels."""
    return image.diff(dim=2).square().sum() + image.diff(dim=3).square().sum()


def texture_loss(features: Tensor, centres: Tensor, neighbours: Tensor) -> Tensor:
    """Return the mean squared distance of the patches at `centres` from their `neighbours`."""
    return (patches_at(features, centres) - neighbours).square().sum() / len(centres)


def patches_at(features: Tensor, centres: Tensor) -> Tensor:
    """Return the 3x3 patches of (1, maps, rows, columns) at `centres`, one to a row."""
    padded = F.pad(features, (1, 1, 1, 1), "replicate")[0].movedim(0, -1)
    rows, columns = centres.T
    # One offset at a time, no position repeats, so the gradient is summed in a fixed order.
    return torch.cat([padded[rows + y, columns + x] for y in range(3) for x in range(3)], 1)


def touched(mask: Tensor, layer: str) -> Tensor:
    """Mark a layer's features whose cells hold any pixel of a mask."""
    return F.max_pool2d(mask.float(), stride(layer), ceil_mode=True) > 0


def source_centres(usable: Tensor, layer: str) -> Tensor:
    """List the centres of the patches that lie wholly on usable pixels."""
    clear = ~dilate(touched(~usable, layer), 1)
    return clear[0, 0, 1:-1, 1:-1].nonzero() + 1


def nearest(queries: Tensor, features: Tensor, centres: Tensor) -> Generator[float, None, Tensor]:
    """Return, for each query patch, the centre of the nearest patch, yielding the share done."""
    best = queries.new_full((len(queries),), torch.inf)
    chosen = centres.new_zeros(len(queries))
    for first in range(0, len(centres), CHUNK):
        yield first / len(centres)
        patches = patches_at(features, centres[first : first + CHUNK])
        norms = patches.square().sum(1)
        found = [
            torch.addmm(norms, part, patches.T, alpha=-2).min(1) for part in queries.split(CHUNK)
        ]
        distance, index = (torch.cat(column) for column in zip(*found, strict=True))
        chosen = torch.where(distance < best, index + first, chosen)
        best = torch.minimum(best, distance)
    return centres[chosen]
