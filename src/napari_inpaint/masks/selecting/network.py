"""SAM's outlines of what is clicked on, in a plane or in a part of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.geometry.sparse import lie_within
from napari_inpaint.masks.levels import Box
from napari_inpaint.masks.selecting.regions import Region, component_at
from napari_inpaint.networks.encoders import SAM_MULTIPLE, Sam
from napari_inpaint.ops.devices import to_numpy


@dataclass(frozen=True, eq=False)
class Encoded:
    """A box of a picture, as SAM's encoder has described it."""

    sam: Sam
    box: Box
    features: list[Tensor]

    @classmethod
    def of(cls, sam: Sam, picture: Tensor, box: Box, side: int) -> "Encoded":
        """Encode a box, enlarged so that its longer side is so many pixels."""
        part = picture[..., *box]
        zoom = side / max(part.shape[2:])
        size = [SAM_MULTIPLE * max(round(zoom * n / SAM_MULTIPLE), 2) for n in part.shape[2:]]
        return cls(sam, box, sam.features(F.interpolate(part, size, mode="bicubic")))

    def regions(self, points: Array, negative: Array, corners: Array) -> Iterator[Region]:
        """Yield three guesses, if the box has all positive points. Prompts are (count, 2)."""
        start = np.array([side.start for side in self.box])
        size = np.array([side.stop - side.start for side in self.box])
        if not lie_within((np.vstack([points, corners]) - start).T, size).all():
            return
        negative = negative[lie_within((negative - start).T, size)]
        labels = [2, 3][: len(corners)] + [1] * len(points) + [0] * len(negative)
        places = (np.vstack([corners, points, negative]) - start + 0.5) / size
        like = self.features[0]
        prompt = (
            like.new_tensor(places.astype(np.float32)),
            like.new_tensor(labels, dtype=torch.long),
        )
        logits, qualities = self.sam.outlines(self.features, *prompt)
        masks = to_numpy(F.interpolate(logits[None], size.tolist(), mode="bilinear")[0] > 0)
        for mask, quality in zip(masks, qualities.tolist(), strict=True):
            mask = component_at(mask, points - start) if len(points) else mask
            if (region := Region.of(mask, "sam", start, quality)) is not None:
                yield region
