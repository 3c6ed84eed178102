"""The variance that is left at a pixel x, once a Gaussian field is known on a rim C.

Γ(x, x) - Γ(x, C) Γ(C, C)⁻¹ Γ(C, x)
"""

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from napari_inpaint._util.progress import Work, each
from napari_inpaint.methods.kriging import tuning
from napari_inpaint.methods.kriging.covariances import Covariances
from napari_inpaint.methods.kriging.model import SpotNoise
from napari_inpaint.methods.kriging.points import Points

CHUNK_VALUES = 1 << 23
"""Entries of covariance blocks that are held at once, which bounds memory."""
TILE_ENTRIES = 256**2
"""About the entries of one tile's block, for each pair of channels."""


def _remaining(
    blocks: Covariances, factor: Tensor, rim: Tensor, real: Tensor, at: Tensor
) -> Tensor:
    """Return Γ(x, x) - |L⁻¹ Γ(C, x)|², as (batch, fields, channels, points).

    L is the `factor` of the rim C. `rim` and `at` are coordinates, (batch, points, axes).
    """
    is_real = real.repeat(1, blocks.channels)[:, None, :, None]
    cross = blocks.between(rim, at).mul_(is_real)
    explained = torch.linalg.solve_triangular(factor, cross, upper=False).square_().sum(2)
    remaining: Tensor = blocks.variance[..., None] - explained.unflatten(2, (blocks.channels, -1))
    return remaining.clamp_min(0)


def _exact(blocks: Covariances, rim: Points, at: Tensor) -> Work[Tensor]:
    points = rim.coordinates
    factor = blocks.factor(points, rim.real)
    size = max(1, CHUNK_VALUES // (blocks.variance.numel() * factor.shape[-1]))
    variances = []
    for chunk, part in each(at.split(size, 1)):
        yield part.started()
        variances.append(_remaining(blocks, factor, points, rim.real, chunk))
    return torch.cat(variances, -1)


def _tiles_of(points: Tensor) -> list[Tensor]:
    """Group (points, axes) by the cells of a grid, and return the indices in each."""
    ndim = points.shape[1]
    cells = points // tuning.VARIANCE_TILE[ndim]
    strides = (int(cells.max()) + 1) ** torch.arange(ndim, device=points.device)
    keys = (cells * strides).sum(1)
    _, counts = keys.unique(return_counts=True)
    return list(keys.argsort(stable=True).split(counts.tolist()))


def _heeded_ranks(rim: Tensor) -> Tensor:
    """Return the ranks, by distance from a tile, of the rim's points that it is conditioned on."""
    near = torch.arange(tuning.NEAR_POINTS, device=rim.device)
    far = torch.linspace(tuning.NEAR_POINTS, len(rim) - 1, tuning.FAR_POINTS, device=rim.device)
    ranks: Tensor = torch.cat([near, far.long()]).unique()
    return ranks[ranks < len(rim)]


def _from_nearest(blocks: Covariances, rim: Tensor, at: Tensor) -> Work[Tensor]:
    """Condition on the nearest of the rim, and a sprinkling of the rest: a close upper bound.

    There is one model, and `rim` and `at` are (points, axes).
    """
    tiles = _tiles_of(at)
    ranks = _heeded_ranks(rim)
    result = blocks.variance.new_empty(*blocks.variance.shape, len(at))
    size = max(1, CHUNK_VALUES // (blocks.variance.numel() * blocks.channels * TILE_ENTRIES))
    for first, part in each(range(0, len(tiles), size)):
        yield part.started()
        index = pad_sequence(tiles[first : first + size], batch_first=True, padding_value=-1)
        index = torch.where(index < 0, index[:, :1], index)
        points = at[index]
        distance = torch.cdist(points.float().mean(1), rim.float())
        heeded = rim[distance.argsort(dim=1, stable=True)[:, ranks]]
        real = torch.ones(heeded.shape[:2], dtype=torch.bool, device=at.device)
        variance = _remaining(blocks, blocks.factor(heeded, real), heeded, real, points)
        result[0][..., index] = variance.movedim(0, 2)
    return result


def conditional_variance(model: SpotNoise, rim: Points, at: Points) -> Work[Tensor]:
    """Return fields, (batch, fields, channels, *shape), with the variance `at` some points."""
    points = at.coordinates
    blocks = Covariances(model, rim.coordinates, points)
    unknowns = model.channels * rim.length
    operations = unknowns**2 * model.channels * at.length
    is_affordable = unknowns <= tuning.EXACT_UNKNOWNS and operations <= tuning.EXACT_OPERATIONS
    if at.batch > 1 or unknowns <= tuning.NEAR_POINTS or is_affordable:
        variance = yield from _exact(blocks, rim, points)
    else:
        variance = yield from _from_nearest(blocks, rim.coordinates[0], points[0])
    return at.scatter(variance)
