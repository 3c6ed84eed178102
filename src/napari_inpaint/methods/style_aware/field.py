"""The Markov random field over a half-overlapping grid of patches (equations 3 to 6)."""

from dataclasses import dataclass
from itertools import product
from math import ceil

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.style_aware import tuning
from napari_inpaint.ops.axes import squared_norm
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.ops.graphcut import energy, expand


@dataclass(frozen=True)
class Grid:
    """Square cells over a hole, each overlapping half of its neighbours."""

    cells: list[Box]
    edges: Array
    """(edges, 2): the numbers of every two cells that are above or beside each other."""
    side: int

    @classmethod
    def over(cls, hole: Tensor, side: int) -> "Grid":
        """Lay a grid whose outer cells reach past the hole. Cells without any of it are dropped."""
        box = Box.around(hole, 0)
        step = max(side // 2, 1)
        counts = np.array([ceil(length / step) + 1 for length in box.shape])
        overhang = (counts + 1) * step - box.shape
        first = box.start - overhang // 2
        cells = {}
        for place in product(*map(range, counts)):
            start = first + step * np.array(place)
            cell = Box(start, start + 2 * step).widened(0, hole)
            if min(cell.shape) > 0 and cell.cut(hole).any():
                cells[place] = cell
        return cls(list(cells.values()), _edges(list(cells)), 2 * step)

    def regions(self, like: Tensor, factor: int = 1, margin: int = 0) -> Tensor:
        """Return the cells as masks, (cells, 1, *space), on an image `factor` times smaller."""
        masks = like.new_zeros(len(self.cells), 1, *like.shape[2:])
        for mask, cell in zip(masks.split(1), self.cells, strict=True):
            wide = Box(cell.start - margin, cell.stop + margin).reduced(factor)
            wide.widened(0, like).cut(mask).fill_(1)
        return masks

    def votes(self, values: Tensor, like: Tensor) -> Tensor:
        """Spread (cells, count) values over pixels, as (count, 1, *space).

        A cell's weight is a tent along each axis, which reaches 1 in the middle of a whole cell.
        """

        def tent(length: int) -> Tensor:
            steps = torch.arange(length, dtype=like.dtype, device=like.device)
            return torch.minimum(steps + 1, length - steps) / self.side

        summed = like.new_zeros(values.shape[1], 1, *like.shape[2:])
        for cell, row in zip(self.cells, values, strict=True):
            down, across = map(tent, cell.shape)
            weight = 4 * down[:, None] * across
            cell.cut(summed).add_(row.view(-1, 1, 1, 1) * weight)
        return summed


def _edges(places: list[tuple[int, ...]]) -> Array:
    """Pair the number of each (row, column) with those of the places below and to the right."""
    numbers = {place: number for number, place in enumerate(places)}
    edges = []
    for number, (row, column) in enumerate(places):
        for neighbour in ((row + 1, column), (row, column + 1)):
            if neighbour in numbers:
                edges.append((number, numbers[neighbour]))
    return np.array(edges, int).reshape(-1, 2)


def grid_at(hole: Tensor, scale: int, width: int) -> Grid:
    """Lay the paper's patches of `scale` pixels over a hole, in proportion to its width."""
    side = round(scale * width / tuning.PAPERS_HOLE)
    return Grid.over(hole, max(side, tuning.LEAST_PATCH))


def region_means(maps: Tensor, regions: Tensor) -> Tensor:
    """Average (maps, 1, *space) over (regions, 1, *space), giving (regions, maps)."""
    weights = regions.flatten(1)
    return weights @ maps.flatten(1).T / weights.sum(1, keepdim=True).clamp_min(1e-6)


def overlap_errors(candidates: Tensor, regions: Tensor, edges: Array) -> Tensor:
    """Return ψ_ij of equation 3: the mean of |p_i - p_j|² where the cells i and j overlap.

    `candidates` is (candidates, channels, *space), `regions` is (cells, 1, *space), and the result
    is (edges, candidates, candidates).
    """
    first, second = (regions[ends.tolist()] for ends in edges.T)
    overlaps = first * second
    rows = [region_means(squared_norm(candidates - one), overlaps) for one in candidates.split(1)]
    return torch.stack(rows, 1)


def style_differences(styles: Tensor, edges: Array) -> Tensor:
    """Return |g_s(p_i) - g_s(p_j)| of equation 5, which for unit vectors is sqrt(2 - 2 g_i·g_j).

    `styles` is (candidates, cells, 128), and the result is (edges, candidates, candidates).
    """
    first, second = (styles[:, ends.tolist()].transpose(0, 1) for ends in edges.T)
    return (2 - 2 * first @ second.mT).clamp_min(0).sqrt()


def solve(unary: Tensor, pairwise: Tensor, edges: Array) -> Array:
    """Label the cells to minimise Σ_i unary[i, l_i] + Σ_edges pairwise[e, l_i, l_j] (equation 6).

    Expansion moves start from each cell's own best label, and from the best single labels.
    """
    costs = to_numpy(unary).astype(float)
    between = to_numpy(pairwise).astype(float)
    best_single = costs.sum(0).argsort()[: tuning.UNIFORM_STARTS]
    starts = [costs.argmin(1), *(np.full(len(costs), label) for label in best_single)]
    ends = []
    for start in starts:
        *_, end = expand(costs, edges, between, start, tuning.EXPANSION_ROUNDS)
        ends.append(end)
    return min(ends, key=lambda labels: energy(costs, edges, between, labels))
