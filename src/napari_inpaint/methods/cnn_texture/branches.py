"""The detail branch, which sees one tile, and the global branch, which sees it in its place.

They differ only in the view and the exemplar that they are given (section 4.1).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.progress import Work
from napari_inpaint.methods.cnn_texture import tuning
from napari_inpaint.methods.cnn_texture.exemplar import Exemplar
from napari_inpaint.methods.cnn_texture.losses import Reference, clear_of, covered_by
from napari_inpaint.networks.vgg import Features
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.filters import dilate
from napari_inpaint.ops.pyramid import halve


@dataclass(frozen=True)
class View:
    """What a branch sees of the canvas."""

    components: Tensor
    """(1, components, rows, columns)"""
    settled: Tensor
    """The pixels by which a reference is chosen."""
    hole: Tensor


@dataclass(frozen=True)
class Branch:
    """The texture loss of a view."""

    exemplar: Exemplar
    reference: Reference
    windows: list[Box]
    """Where in the exemplar the reference is from, best first."""

    def features(self, components: Tensor) -> Features:
        """Show the network a view's components."""
        return self.exemplar.vgg(self.exemplar.pca.rgb(components), list(self.reference.wanted))

    def __call__(self, components: Tensor) -> Tensor:
        """Return the loss L_s,cc."""
        return self.reference.loss(self.features(components))


def look_up(
    exemplar: Exemplar, view: View, layers: Sequence[str], cross_weight: float, count: int = 1
) -> Work[Branch]:
    """Return the branch whose reference is the mean of the `count` windows nearest to a view."""
    counted = dilate(view.hole, tuning.STATISTICS_RIM)
    windows = exemplar.shortlist(view.components, view.settled, counted)
    masks = {layer: clear_of(~view.settled, layer) for layer in layers}
    distances = yield from exemplar.distances(view.components, masks, windows)
    ranking = np.argsort(distances, kind="stable")
    best = [windows[number] for number in ranking[:count]]
    weights = {layer: covered_by(counted, layer) for layer in layers}
    wanted = exemplar.statistics(best, weights)
    return Branch(exemplar, Reference(wanted, weights, cross_weight), best)


def embed(tile: Tensor, box: Box, surroundings: Tensor, window: Box, poolings: int) -> Tensor:
    """Pool a tile that fills `box`, and put it in the pooled `surroundings` that fill `window`."""
    pooled = halve(tile, poolings)
    before = box.start // 2**poolings - window.start
    after = np.array(window.shape) - before - pooled.shape[2:]
    top, left = before.tolist()
    bottom, right = after.tolist()
    padding = (left, right, top, bottom)  # negative where the tile overhangs, which trims it
    is_tile = F.pad(torch.ones_like(pooled), padding) > 0
    return torch.where(is_tile, F.pad(pooled, padding), surroundings)
