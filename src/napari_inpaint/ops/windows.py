"""Cut many windows out of a batch of images, and add them back."""

from collections.abc import Sequence
from math import prod

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.devices import to_tensor


class Windows:
    """Windows of one shape, given by crop number and first corner. They may pass the edge."""

    def __init__(self, like: Tensor, crops: Array, corners: Array, shape: Sequence[int]) -> None:
        self.shape = tuple(shape)
        self._crops = to_tensor(crops, like.device)[:, None]
        self._pixels = prod(like.shape[2:])
        flat = torch.zeros(len(crops), dtype=torch.int64, device=like.device)
        inside = torch.ones(len(crops), dtype=torch.bool, device=like.device)
        for axis, (length, limit) in enumerate(zip(shape, like.shape[2:], strict=True)):
            line = to_tensor(corners[:, axis, None] + np.arange(length), like.device)
            line = line.view(len(crops), *[1] * axis, length)
            flat = flat[..., None] * limit + line.clamp(0, limit - 1)
            inside = inside[..., None] & (line >= 0) & (line < limit)
        self._flat = flat.flatten(1)[:, None]
        self._inside = inside[:, None]

    def _rows(self, image: Tensor) -> Tensor:
        return self._crops * image.shape[1] + torch.arange(image.shape[1], device=image.device)

    def take(self, image: Tensor) -> Tensor:
        """Return the windows, (windows, channels, *shape), with zeros past the edge."""
        index = self._rows(image)[..., None] * self._pixels + self._flat
        values = image.reshape(-1).index_select(0, index.flatten())
        return values.view(-1, image.shape[1], *self.shape) * self._inside

    def add_to(self, image: Tensor, values: Tensor, where: Tensor) -> None:
        """Add the windows' `values` into a contiguous `image`, at the pixels in `where`."""
        windows, pixels = (where & self._inside).flatten(1).nonzero().T
        rows = self._rows(image)[windows]
        index = (rows * self._pixels + self._flat[windows, :, pixels]).flatten()
        added = values.flatten(2)[windows, :, pixels].flatten()
        add_at(image, index, added)


def add_at(total: Tensor, index: Tensor, values: Tensor) -> None:
    """Add values into a contiguous tensor at flat positions, which may repeat."""
    # Each sums in a fixed order on its device, so a seed always gives the same pixels.
    if total.device.type == "cuda":
        total.view(-1).index_put_((index,), values, accumulate=True)
    else:
        total.view(-1).index_add_(0, index, values)
