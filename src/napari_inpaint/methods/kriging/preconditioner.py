"""A sparse approximation to the inverse of the rim's covariance matrix (Vecchia, 1988).

Put the points in an order, and predict each from a few earlier ones. With U the matrix that gives
the errors of those predictions at unit variance, Γ⁻¹ ≈ Uᵀ U. With all earlier points it is exact.
"""

import numpy as np
import torch
from scipy.spatial import KDTree
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.kriging import tuning
from napari_inpaint.methods.kriging.covariances import GROUP_ENTRIES, Covariances
from napari_inpaint.methods.kriging.model import SpotNoise
from napari_inpaint.methods.kriging.points import Points
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.windows import add_at

GROWTH_DIVISOR = 4
"""The tree of points is rebuilt as it grows by one part in so many, so most in it are earlier."""


def _earlier_neighbours(points: Array, count: int) -> tuple[Array, Array]:
    """For each point, list the nearest that come before it in a shuffled order, then itself.

    Shuffling makes the early points far apart, so that long lags are covered too. Returns the
    lists, (points, count + 1), and which of their entries are more than padding.
    """
    order = np.random.default_rng(0).permutation(len(points))
    shuffled = points[order]
    ranks = np.arange(len(points))[:, None]
    neighbours = np.repeat(ranks, count, axis=1)
    found = np.zeros(neighbours.shape, bool)
    asked = 2 * count  # since some will turn out to be later
    start = 1
    while start < len(points):
        stop = min(len(points), max(asked, start + start // GROWTH_DIVISOR))
        some = slice(start, stop)
        _, near = KDTree(shuffled[:stop]).query(shuffled[some], asked)
        is_earlier = near < ranks[some]
        first = np.argsort(~is_earlier, axis=1, kind="stable")[:, :count]
        found[some] = np.take_along_axis(is_earlier, first, 1)
        neighbours[some] = np.where(found[some], np.take_along_axis(near, first, 1), ranks[some])
        start = stop
    lists = np.hstack([neighbours, ranks])
    real = np.hstack([found, np.ones_like(ranks, bool)])
    return order[lists], real


def _rows_of_u(model: SpotNoise, points: Tensor, lists: Tensor, real: Tensor) -> Tensor:
    """Return U's entries, as (fields, channels in, points, neighbours, channels out).

    With L the Cholesky factor among a list, a point's rows of U are the last rows of L⁻¹.
    """
    channels = model.channels
    length = lists.shape[1]
    unknowns = channels * length
    blocks = Covariances(model, points[None])
    identity = torch.eye(unknowns, dtype=model.nugget.dtype, device=points.device)
    last_columns = identity[:, -channels:]
    # Move each point's own channels to the end, so that they are predicted from the rest.
    is_own = identity[:, length - 1 :: length].sum(1)
    own_last = is_own.argsort(stable=True)
    size = max(1, GROUP_ENTRIES // (model.fields * unknowns**2))
    rows = []
    for some, exists in zip(lists.split(size), real.split(size), strict=True):
        factor = blocks.factor(points[some], exists, own_last if channels > 1 else None)
        solved = torch.linalg.solve_triangular(factor.mT, last_columns, upper=True)
        rows.append(solved[:, :, own_last.argsort()])
    by_channel: Tensor = torch.cat(rows).unflatten(2, (channels, -1))
    return by_channel.movedim(0, 2).contiguous()


class Preconditioner:
    """Uᵀ U for the rim of a single model."""

    def __init__(self, model: SpotNoise, rim: Points) -> None:
        points = rim.coordinates[0]
        affordable = min(tuning.NEIGHBOURS, tuning.NEIGHBOUR_VALUES // model.channels)
        count = max(tuning.LEAST_NEIGHBOURS, affordable)
        lists, real = _earlier_neighbours(to_numpy(points), count)
        self._lists = to_tensor(lists, points.device)
        self._rows = _rows_of_u(model, points, self._lists, to_tensor(real, points.device))

    def apply(self, values: Tensor) -> Tensor:
        """Multiply values on the rim, (1, fields, channels, points), by Uᵀ U."""
        listed = values[0][..., self._lists, None]
        errors = (self._rows * listed).sum((1, 3), keepdim=True)
        shares = (self._rows * errors).sum(4)
        result = torch.zeros_like(values, memory_format=torch.contiguous_format)
        starts = torch.arange(0, values.numel(), values.shape[-1], device=values.device)
        index = starts[:, None] + self._lists.flatten()
        add_at(result, index.flatten(), shares.flatten())
        return result
