"""Find reference windows by masked Gram distance."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import torch
from torch import Tensor

from napari_inpaint.methods.cnn_texture.losses import (
    SHIFTS,
    feature_mask,
    gram,
    gram_distance,
    statistics,
)
from napari_inpaint.methods.scales import Array, Frame
from napari_inpaint.ops.vgg import Features, Vgg, stride

STEP = 64
LEAST_USABLE = 0.75
"""A window must have this share of the usable pixels of the best one."""


@dataclass(frozen=True)
class Library:
    """An image to take references from. Its pooled features are computed once."""

    vgg: Vgg
    layers: Sequence[str]
    rgb: Tensor
    usable: Tensor
    pooled: Features

    @classmethod
    def of(
        cls, vgg: Vgg, layers: Sequence[str], rgb: Tensor, usable: Tensor
    ) -> Generator[float, None, "Library"]:
        """Analyse an image, yielding the share done."""
        pooled = yield from vgg.tiled(rgb, [layer for layer in layers if stride(layer) > 1])
        return cls(vgg, layers, rgb, usable, pooled)

    def windows(self, shape: Sequence[int]) -> list[Frame]:
        """List the windows on the search grid that are usable enough."""
        size = np.minimum(shape, self.rgb.shape[2:])
        starts = (range(0, n - s + 1, STEP) for n, s in zip(self.rgb.shape[2:], size, strict=True))
        frames = [Frame(np.array(start), np.array(start) + size) for start in product(*starts)]
        counts = torch.stack([frame.cut(self.usable).sum() for frame in frames]).tolist()
        if max(counts) == 0:  # what is usable lies past the grid's last step
            return [Frame(np.zeros(2, int), np.array(self.rgb.shape[2:]))]
        return [f for f, n in zip(frames, counts, strict=True) if n >= LEAST_USABLE * max(counts)]

    def read(self, window: Frame, layer: str) -> tuple[Tensor, Tensor]:
        """Return a window's features, and the mask of those that may be learnt from."""
        usable = window.cut(self.usable)
        masks = (feature_mask(usable, layer, expand) for expand in (True, False))
        mask = next((mask for mask in masks if mask.any()), None)
        if layer in self.pooled:
            step = stride(layer)
            features = Frame(window.start // step, -(-window.stop // step)).cut(self.pooled[layer])
        else:  # too large to keep, and cheap to repeat
            features = self.vgg(window.cut(self.rgb), [layer])[layer]
        return features, torch.ones_like(features[:, :1]) if mask is None else mask

    def distances(
        self, rgb: Tensor, known: Tensor, windows: list[Frame], balanced: bool
    ) -> Generator[float, None, Array]:
        """Return each window's distance from a patch, with the patch's unknown part masked in both.

        With `balanced`, every layer counts alike, whatever the size of its activations.
        """
        masks = {layer: feature_mask(known, layer) for layer in self.layers}
        masks = {layer: mask for layer, mask in masks.items() if mask.any()}
        if not masks or len(windows) == 1:
            return np.zeros(len(windows))
        features = self.vgg(rgb, list(masks))
        own = {layer: gram(features[layer], features[layer], masks[layer]) for layer in masks}
        scales = {k: 1 / (own[k].norm() + 1e-12) if balanced else masks[k].sum() for k in masks}
        own = {layer: own[layer] * scales[layer] for layer in masks}
        distances = []
        for number, window in enumerate(windows):
            yield number / len(windows)
            theirs = {}
            for layer, mask in masks.items():
                there, usable = self.read(window, layer)
                both = usable * mask if usable.shape == mask.shape else usable
                theirs[layer] = gram(there, there, both if both.any() else usable) * scales[layer]
            distances.append(float(gram_distance(own, theirs)))
        return np.array(distances)

    def mean_statistics(self, windows: list[Frame]) -> dict[str, list[Tensor | None]]:
        """Return the statistics of some windows, averaged."""
        wanted: dict[str, list[Tensor | None]] = {}
        for layer in self.layers:
            read = (self.read(window, layer) for window in windows)
            each = [statistics(features, SHIFTS[layer], mask) for features, mask in read]
            present = (
                [m for m in matrices if m is not None] for matrices in zip(*each, strict=True)
            )
            wanted[layer] = [torch.stack(found).mean(0) if found else None for found in present]
        return wanted
