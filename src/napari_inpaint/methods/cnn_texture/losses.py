"""The paper's statistics and losses. Features are (1, maps, rows, columns)."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint.ops.filters import dilate
from napari_inpaint.ops.vgg import Features, stride

LAYERS = ("conv1_1", "pool1", "pool2", "pool3", "pool4")
STOCHASTIC_LAYERS = ("pool3", "pool4", "pool5")
# The paper gives neither for pool5, so that layer continues each list.
SHIFTS = dict(zip((*LAYERS, "pool5"), (6, 6, 5, 4, 3, 2), strict=True))
EXPANSIONS = dict(zip((*LAYERS, "pool5"), (1, 1, 2, 3, 2, 1), strict=True))
CROSS_WEIGHT = 10.0
"""The paper's w_cc over its w_s."""


def gram(first: Tensor, second: Tensor, mask: Tensor | None = None) -> Tensor:
    """Return the mean product of every two maps, over the positions in `mask`."""
    left = first if mask is None else first * mask
    count = first[0, 0].numel() if mask is None else mask.sum().clamp_min(1e-6)
    return left[0].movedim(0, -1).flatten(0, 1).T @ second[0].movedim(0, -1).flatten(0, 1) / count


def statistics(features: Tensor, shift: int, mask: Tensor | None = None) -> list[Tensor | None]:
    """Return the Gram matrix, then those shifted across and down, or None where none fits."""
    found: list[Tensor | None] = [gram(features, features, mask)]
    for axis in (3, 2):
        length = features.shape[axis] - shift
        pair = None
        if mask is not None and length > 0:
            pair = mask.narrow(axis, shift, length) * mask.narrow(axis, 0, length)
        if length < 1 or (pair is not None and not pair.any()):
            found.append(None)
        else:
            ends = features.narrow(axis, shift, length), features.narrow(axis, 0, length)
            found.append(gram(*ends, pair))
    return found


def layer_losses(
    ours: Sequence[Tensor | None], wanted: Sequence[Tensor | None]
) -> tuple[Tensor, Tensor]:
    """Return one layer's Gram loss and cross-correlation loss."""
    errors = [
        (a - b).square().mean()
        for a, b in zip(ours, wanted, strict=True)
        if a is not None and b is not None
    ]
    return errors[0] / 2, sum(errors[1:], torch.zeros_like(errors[0])) / 4


def boundary_loss(original: Tensor, patch: Tensor, known: Tensor) -> Tensor:
    """Return how far the known pixels have moved, averaged over the whole patch."""
    return ((original - patch) * known).square().mean()


def feature_mask(known: Tensor, layer: str, expand: bool = True) -> Tensor:
    """Mark the features that are clear of the unknown pixels, as far as the paper asks."""
    unknown = F.max_pool2d((~known).float(), stride(layer), ceil_mode=True) > 0
    return (~dilate(unknown, EXPANSIONS[layer] * expand)).float()


def gram_distance(first: Features, second: Features) -> Tensor:
    """Return the summed squared difference of two sets of masked Gram matrices."""
    return torch.stack([(first[name] - second[name]).square().sum() for name in first]).sum()


@dataclass(frozen=True)
class Reference:
    """The statistics that a patch should have."""

    wanted: dict[str, list[Tensor | None]]
    cross_weight: float

    def loss(self, features: Features, masks: Features | None = None) -> Tensor:
        """Return the mean over the layers of each one's loss, relative to that of a blank patch.

        The paper's network has unit mean activation in every layer. Torchvision's does not, and
        dividing by the reference's size restores the balance.
        """
        losses = []
        for layer, wanted in self.wanted.items():
            ours = statistics(
                features[layer], SHIFTS[layer], None if masks is None else masks[layer]
            )
            own, cross = layer_losses(ours, wanted)
            assert wanted[0] is not None
            blank = wanted[0].square().mean() / 2 + 1e-12
            losses.append((own + self.cross_weight * cross) / (1 + self.cross_weight) / blank)
        return torch.stack(losses).mean()
