"""Dense blocks of a model's covariance matrix, and their Cholesky factors."""

from copy import copy

import torch
from torch import Tensor

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.methods.kriging.model import SpotNoise

PADDING_NOISE = 1e12
"""A point that only pads a set has so many times its variance, so that it tells nothing."""
JITTERS = (1e-5, 1e-4, 1e-3, 1e-2)
"""A diagonal grows by these shares, in turn, while rounding leaves its matrix indefinite."""
GROUP_ENTRIES = 1 << 20
"""Systems are factored in groups of about this many entries, which stay in the cache."""


class Covariances:
    """Blocks of Γ among some lists of `coordinates`, each (batch, points, axes).

    The rows and columns of a block go through all the points for one channel, then the next.
    """

    variance: Tensor
    """Γ(x, x) of each channel, (batch, fields, channels)."""

    def __init__(self, model: SpotNoise, *coordinates: Tensor) -> None:
        joined = torch.cat(coordinates, -2)
        spans = joined.amax(-2) - joined.amin(-2)
        extent = spans.flatten(0, -2).amax(0) + 1
        self.channels = model.channels
        self._table = model.lag_table(extent.tolist())
        self.variance = self._table.values[..., self._table.centre].diagonal(dim1=2, dim2=3)

    def __getitem__(self, some: Tensor) -> "Covariances":
        part = copy(self)
        part._table = self._table._replace(values=self._table.values[some])
        part.variance = self.variance[some]
        return part

    def between(self, rows: Tensor, columns: Tensor) -> Tensor:
        """Return Γ(rows, columns), (batch, fields, channels x rows, channels x columns).

        A single model serves a whole batch of lists.
        """
        first = (rows * self._table.strides).sum(-1)
        second = (columns * self._table.strides).sum(-1)
        lags = (first[:, :, None] + self._table.centre - second[:, None]).flatten(1)
        table = self._table.values.expand(len(lags), -1, -1, -1, -1)
        index = lags[:, None, None, None].expand(-1, *table.shape[1:4], -1)
        block = torch.unflatten(table.gather(4, index), 4, (first.shape[1], -1))
        # From (channels, channels, rows, columns) to (channels, rows, channels, columns).
        return block.transpose(3, 4).flatten(4).flatten(2, 3)

    def factor(self, points: Tensor, real: Tensor, order: Tensor | None = None) -> Tensor:
        """Return the lower L with L Lᵀ = Γ(points, points), its rows and columns put in `order`.

        Points that are not `real`, (batch, points), are drowned in noise.
        """
        matrix = self.between(points, points)
        is_padding = ~real.repeat(1, self.channels)[:, None]
        diagonal = matrix.diagonal(dim1=2, dim2=3)
        diagonal.mul_(1 + PADDING_NOISE * is_padding)
        if order is not None:
            matrix = matrix[:, :, order][..., order]
            diagonal = matrix.diagonal(dim1=2, dim2=3)
        for jitter in JITTERS:
            factor: Tensor
            factor, failed = torch.linalg.cholesky_ex(matrix.mT)
            if not failed.any():
                return factor
            diagonal.mul_(1 + jitter * (failed > 0)[..., None])
        raise InpaintError("Kriging could not factor its covariance: try the method smooth.")
