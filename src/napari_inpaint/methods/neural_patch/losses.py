"""The three terms of the paper's equation 1. Images are (1, channels, rows, columns)."""

from dataclasses import dataclass, replace

import torch
import torch.nn.functional as F
from torch import Tensor


def content_loss(image: Tensor, content: Tensor, hole: Tensor) -> Tensor:
    """Return equation 2: the squared distance from the content guess, within the hole."""
    return ((image - content) * hole).square().sum()


def total_variation(image: Tensor) -> Tensor:
    """Return equation 5: the sum of squared steps between neighbouring pixels."""
    return image.diff(dim=2).square().sum() + image.diff(dim=3).square().sum()


def patches_at(features: Tensor, centres: Tensor) -> Tensor:
    """Return the 3 x 3 patches at (patches, 2) `centres`, as (patches, 9 x maps)."""
    padded = F.pad(features, (1, 1, 1, 1), "replicate")[0].movedim(0, -1)
    rows, columns = centres.T
    return torch.cat([padded[rows + y, columns + x] for y in range(3) for x in range(3)], 1)


@dataclass(frozen=True)
class Target:
    """What one layer's features should be, and how many patches say so at each place."""

    features: Tensor
    weight: Tensor
    norms: Tensor
    """The root mean square length of the feature vectors that were averaged at each place."""

    @classmethod
    def of_patches(cls, like: Tensor, centres: Tensor, patches: Tensor) -> "Target":
        """Average `patches`, as from `patches_at`, into their places in a layer."""
        maps, rows, columns = like.shape[1:]
        sums = like.new_zeros(rows + 2, columns + 2, maps + 2)
        for offset, part in enumerate(patches.split(maps, 1)):
            down, across = divmod(offset, 3)
            squares = part.square().sum(1, keepdim=True)
            terms = torch.cat([part, squares, torch.ones_like(squares)], 1)
            sums[centres[:, 0] + down, centres[:, 1] + across] += terms
        features, squares, weight = sums[None, 1:-1, 1:-1].movedim(-1, 1).split([maps, 1, 1], 1)
        return cls(features / weight.clamp_min(1), weight, (squares / weight.clamp_min(1)).sqrt())

    def unfaded(self, gain: float) -> "Target":
        """Give each mean `gain` times the length of its parts, which cancel where they differ."""
        return replace(self, features=F.normalize(self.features, dim=1) * gain * self.norms)

    def loss(self, features: Tensor) -> Tensor:
        """Return sum_k w_k |F_k - T_k|^2 / sum_k w_k |T_k|^2.

        For patches, the numerator is equation 3's sum, less what no image could change.
        """
        size = (self.weight * self.features.square()).sum()
        return (self.weight * (features - self.features).square()).sum() / (size + 1e-12)


def mean_loss(targets: dict[str, Target], features: dict[str, Tensor]) -> Tensor:
    """Average the loss over the layers."""
    return torch.stack([target.loss(features[layer]) for layer, target in targets.items()]).mean()
