"""Cut thin holes into tiles, each in the middle of its own window."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.kriging import tuning
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.windows import Windows
from napari_inpaint.toolkit.interface import Problem


def _outer(profiles: Array, device: torch.device) -> Tensor:
    """Multiply profiles, (tiles, axes, side), into (tiles, 1, *window)."""
    count, ndim, _ = profiles.shape
    lines = to_tensor(profiles.astype(np.float32), device)
    result = lines[:, :1]
    for axis in range(1, ndim):
        result = result[..., None] * lines[:, axis].view(count, *[1] * (axis + 1), -1)
    return result


@dataclass(frozen=True)
class Tiles:
    """The tiles of a batch of crops."""

    crops: Array
    """(tiles,): the crop that each lies in."""
    low: Array
    """(tiles, axes): the first corner of its target pixels."""
    high: Array
    """Their last corner, which is included."""

    @classmethod
    def covering(cls, problem: Problem) -> "Tiles":
        """Make a tile for each cell that has target pixels.

        The grid is the whole image's, so that tiles do not depend on how it was cut into crops.
        """
        side = tuning.TILE_SIDE[problem.image.ndim - 2]
        found = to_numpy(problem.target[:, 0].nonzero())
        crops = found[:, 0]
        points = found[:, 1:]
        cells = (points + problem.noise.origins[crops] % side) // side
        cells = np.vstack([crops, cells.T])
        keys = np.asarray(np.ravel_multi_index(tuple(cells), tuple(cells.max(1) + 1)))
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        low = np.minimum.reduceat(points[order], starts)
        high = np.maximum.reduceat(points[order], starts)
        tiles = cls(crops[order][starts], low, high)
        # Neighbours in a batch then have rims of like length, which need little padding.
        return tiles[np.argsort((high - low).sum(1), kind="stable")]

    def __len__(self) -> int:
        return len(self.crops)

    def __getitem__(self, some: slice | Array) -> "Tiles":
        return Tiles(self.crops[some], self.low[some], self.high[some])

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return int(self.low.shape[1])

    @property
    def window_side(self) -> int:
        """The length of a window along every axis."""
        return tuning.WINDOW_SIDE[self.ndim]

    @property
    def corners(self) -> Array:
        """The first corner of each window, (tiles, axes)."""
        centres = (self.low + self.high + 1) // 2
        return np.asarray(centres - self.window_side // 2)

    def windows(self, like: Tensor, corners: Array) -> Windows:
        """Return the tiles' windows, placed at `corners`."""
        return Windows(like, self.crops, corners, [self.window_side] * self.ndim)

    def fade(self, device: torch.device) -> Tensor:
        """Return each tile's weight in the blend, (tiles, 1, *window): a ramp across each edge."""
        overlap = tuning.TILE_OVERLAP[self.ndim]
        positions = self.corners[..., None] + np.arange(self.window_side)
        inset = np.minimum(positions - self.low[..., None], self.high[..., None] - positions)
        ramp = (inset + overlap + 1) / (2 * overlap + 1)
        return _outer(ramp.clip(0, 1), device)

    def nearness(self, device: torch.device) -> Tensor:
        """Return the Gaussian that weighs every window, tapered to its edge: (1, 1, *window)."""
        steps = np.arange(self.window_side) - self.window_side // 2
        bell = np.exp(-0.5 * (steps / tuning.WINDOW_SIGMA[self.ndim]) ** 2)
        taper = np.cos(np.pi * steps / (self.window_side + 1))
        return _outer(np.tile(bell * taper, (1, self.ndim, 1)), device)
