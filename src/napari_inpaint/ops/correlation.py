"""Correlate a box with an exemplar under every shift at once, by FFT."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.ops.spectra import fast_shape, transform, transform_back


class Correlator:
    """Correlates images of a box with images of the exemplar, on a periodic grid.

    The box may hang over the exemplar's edge by the share `overhang` of its size.
    """

    def __init__(self, box: Box, exemplar_shape: Sequence[int], overhang: float) -> None:
        room = [int(overhang * n) for n in box.shape]
        sizes = zip(exemplar_shape, room, box.shape, strict=True)
        self.shape = fast_shape([max(n + extra, least) for n, extra, least in sizes])
        self._shifts_by_axis = []
        for length, extra, start in zip(self.shape, room, box.start, strict=True):
            corners = np.arange(length)
            corners[length - extra :] -= length  # these have wrapped around
            self._shifts_by_axis.append(corners - start)

    def transform(self, images: Tensor) -> Tensor:
        """Transform (batch, channels, *space) for `correlate`."""
        return transform(images, self.shape)

    def correlate(self, queries: Tensor, exemplar: Tensor) -> Tensor:
        """Return Σ_x Σ_channels query(x) exemplar(x + shift) as (queries, shifts).

        Both are transformed. There is one exemplar, with the channels of each query.
        """
        return transform_back((queries.conj() * exemplar).sum(1), self.shape).flatten(1)

    def shifts(self, flat: Array) -> Array:
        """Return the shifts at some positions in the result of `correlate`, (positions, axes)."""
        indices = np.unravel_index(flat, self.shape)
        pairs = zip(self._shifts_by_axis, indices, strict=True)
        return np.stack([shifts[index] for shifts, index in pairs], -1)

    def distances(self, device: torch.device) -> Tensor:
        """Return the length of every shift, (shifts,)."""
        squares = (shifts**2 for shifts in self._shifts_by_axis)
        summed = sum(np.meshgrid(*squares, indexing="ij", sparse=True))
        return to_tensor(np.sqrt(summed, dtype=np.float32).ravel(), device)
