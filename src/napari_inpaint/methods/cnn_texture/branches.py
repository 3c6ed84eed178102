"""The detail branch, which sees one patch, and the global branch, which sees it in its place."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint.methods.cnn_texture.lookup import Library
from napari_inpaint.methods.cnn_texture.losses import CROSS_WEIGHT, SHIFTS, Reference, statistics
from napari_inpaint.methods.scales import Array, Frame
from napari_inpaint.ops.pyramid import halve
from napari_inpaint.ops.vgg import Features, Vgg, stride

# The default averages several references from nearby, where the paper takes the one best.
NEAREST_WINDOWS, REFERENCES = 40, 6


def pool(image: Tensor, times: int) -> Tensor:
    """Apply the paper's Q average poolings."""
    for _ in range(times):
        image = halve(image)
    return image


@dataclass(frozen=True)
class Branch:
    """The texture loss of a window."""

    vgg: Vgg
    reference: Reference
    masks: Features | None
    """Which features count. In the paper, all do."""

    def __call__(self, rgb: Tensor) -> Tensor:
        """Return the loss."""
        return self.reference.loss(self.vgg(rgb, list(self.reference.wanted)), self.masks)


def make_branch(
    library: Library, rgb: Tensor, known: Tensor, hole: Tensor, corner: Array, published: bool
) -> Generator[float, None, Branch]:
    """Look up references for a window, whose first corner in the library is at `corner`."""
    windows = library.windows(rgb.shape[2:])
    windows.sort(key=lambda window: float(np.linalg.norm(window.start - corner)))
    windows = windows if published else windows[:NEAREST_WINDOWS]
    distances = yield from library.distances(rgb, known, windows, balanced=not published)
    best = [
        windows[i] for i in np.argsort(distances, kind="stable")[: 1 if published else REFERENCES]
    ]
    wanted = library.mean_statistics(best)
    if published:
        return Branch(library.vgg, Reference(wanted, CROSS_WEIGHT), None)
    # Counting the known pixels too would make the fill compensate for them.
    masks = {k: F.avg_pool2d(hole.float(), stride(k), ceil_mode=True) for k in library.layers}
    # The start and the references are both noisy guesses at the truth, so aim between them.
    for layer, features in library.vgg(rgb, library.layers).items():
        own = statistics(features, SHIFTS[layer], masks[layer])
        pairs = zip(own, wanted[layer], strict=True)
        wanted[layer] = [b if a is None or b is None else b.lerp(a, 0.5) for a, b in pairs]
    return Branch(library.vgg, Reference(wanted, cross_weight=1.0), masks)


def embed(
    patch: Tensor, frame: Frame, surroundings: Tensor, window: Frame, poolings: int
) -> Tensor:
    """Put a patch, pooled, at its place in the pooled `surroundings`, which fill `window`."""
    pooled = pool(patch, poolings)
    start = frame.start // 2**poolings - window.start
    after = np.array(window.shape) - start - pooled.shape[2:]
    padding = [int(n) for n in (start[1], after[1], start[0], after[0])]
    return torch.where(
        F.pad(torch.ones_like(pooled), padding) > 0, F.pad(pooled, padding), surroundings
    )
