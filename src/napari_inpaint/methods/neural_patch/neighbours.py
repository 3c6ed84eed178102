"""Find the neural patches outside the hole that are nearest to those inside it (equation 4)."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.progress import Work, each
from napari_inpaint.methods.neural_patch import tuning
from napari_inpaint.methods.neural_patch.losses import Target, patches_at
from napari_inpaint.networks.vgg import stride
from napari_inpaint.ops.axes import mix, weighted_mean
from napari_inpaint.ops.filters import dilate
from napari_inpaint.ops.pca import principal_axes

CHUNK = 2048
"""Patches compared at a time, which bounds the search's memory."""


def touched(mask: Tensor, layer: str) -> Tensor:
    """Mark a layer's features whose cells hold any pixel of a mask."""
    return F.max_pool2d(mask.float(), stride(layer), ceil_mode=True) > 0


def source_centres(usable: Tensor, layer: str) -> Tensor:
    """List the centres of the patches that lie wholly on usable pixels, as (patches, 2)."""
    clear = ~dilate(touched(~usable, layer), 1)
    return clear[0, 0, 1:-1, 1:-1].nonzero() + 1


def searchable(usable: Tensor, layers: Sequence[str]) -> list[str]:
    """List those of some layers at which a whole patch fits on usable pixels."""
    return [layer for layer in layers if len(source_centres(usable, layer))]


def _nearest_among(queries: Tensor, patches: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Return each query's least scores and their patches' numbers, both (queries, up to `count`).

    The score |p|² - 2 q·p is the squared distance less |q|², which changes no ranking.
    """
    norms = patches.square().sum(1)
    scores = []
    numbers = []
    for chunk in queries.split(CHUNK):
        all_scores = torch.addmm(norms, chunk, patches.T, alpha=-2)
        least = all_scores.topk(min(count, len(patches)), largest=False)
        del all_scores  # or two would be held at once
        scores.append(least.values)
        numbers.append(least.indices)
    return torch.cat(scores), torch.cat(numbers)


def nearest(queries: Tensor, features: Tensor, centres: Tensor, count: int = 1) -> Work[Tensor]:
    """Return the centres of each query's nearest patches, (queries, count, 2), nearest first.

    `queries` are as from `patches_at`, and the patches are those of `features` at `centres`.
    """
    best_scores = queries.new_empty(len(queries), 0)
    best_numbers = centres.new_empty(len(queries), 0)
    for first, part in each(range(0, len(centres), CHUNK)):
        yield part.started()
        patches = patches_at(features, centres[first : first + CHUNK])
        new_scores, new_numbers = _nearest_among(queries, patches, count)
        scores = torch.cat([best_scores, new_scores], 1)
        numbers = torch.cat([best_numbers, new_numbers + first], 1)
        best_scores, order = scores.topk(min(count, scores.shape[1]), largest=False)
        best_numbers = numbers.gather(1, order)
    return centres[best_numbers]


@dataclass(frozen=True)
class Dictionary:
    """The patches of one layer that may be borrowed. Features are (1, maps, rows, columns)."""

    layer: str
    features: Tensor
    keys: Tensor
    """Features of the same place, by which the patches are compared."""
    usable: Tensor
    """In pixels."""

    def _leading_axes(self) -> Tensor:
        """Return the keys' longest principal axes, (1, axes, maps)."""
        clear = (~touched(~self.usable, self.layer)).float()
        centred = self.keys - weighted_mean(self.keys, clear)
        return principal_axes(centred, clear)[..., -tuning.COMPARED_MAPS :].mT

    def look_up(self, query: Tensor, hole: Tensor, count: int) -> Work[Target]:
        """Give each patch of `query` that touches the hole the mean of its nearest neighbours."""
        axes = self._leading_axes()
        centres = touched(hole, self.layer)[0, 0].nonzero()
        queries = patches_at(mix(axes, query), centres)
        offered = source_centres(self.usable, self.layer)
        found = yield from nearest(queries, mix(axes, self.keys), offered, count)
        closest, *others = found.unbind(1)
        sums = patches_at(self.features, closest)
        for further in others:
            sums += patches_at(self.features, further)
        return Target.of_patches(query, centres, sums / found.shape[1])
