"""Choose, by colour and contrast alone, the few windows that are worth showing to the network."""

from dataclasses import dataclass, replace

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.cnn_texture import tuning
from napari_inpaint.ops.axes import both_ends
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.ops.pyramid import extend, halve_known

CELL = 2**tuning.CELL_HALVINGS
"""Windows start on a grid of this many pixels."""
SPACING = 1 / 4
"""Between shortlisted windows, over their size: the paper's 64 px for its 256."""
LEAST_WEIGHT = 1e-4
"""Of every cell of a window, so that a query with nothing to compare still has a mean."""


def _in_cells(image: Tensor) -> Tensor:
    return F.avg_pool2d(image.float(), CELL, ceil_mode=True)


def _under(cells: Tensor, kernel: Tensor) -> Tensor:
    """Sum each map of cells under a kernel, at every place where it fits."""
    return F.conv2d(cells.transpose(0, 1), kernel).transpose(0, 1)


def _contrast_in_cells(brightness: Tensor, known: Tensor, axis: int, cell: int) -> Tensor:
    """Average |u(k + 1) - u(k)| along an axis in each cell, with 0 unless both are known."""
    if brightness.shape[axis] < 2:
        steps = torch.zeros_like(brightness)
    else:
        counted = torch.logical_and(*both_ends(known, axis))
        steps = extend(brightness.diff(dim=axis).abs() * counted, brightness.shape[2:])
    return F.avg_pool2d(steps, cell, ceil_mode=True)


@dataclass(frozen=True)
class Summary:
    """An image's colours and contrasts in cells, each times the share of it that is known."""

    stacked: Tensor
    """(1, colours + contrasts + 1, rows, columns), so that one convolution sums them all."""
    colour_count: int

    @classmethod
    def of(cls, components: Tensor, known: Tensor) -> "Summary":
        """Summarise an image. The contrasts are its first component's, at each scale and axis."""
        colours = _in_cells(components * known)
        share = _in_cells(known)
        brightness = components[:, :1]
        contrasts = []
        for depth in range(tuning.CELL_HALVINGS):
            for axis in (2, 3):
                contrasts.append(_contrast_in_cells(brightness, known, axis, CELL >> depth))
            brightness, known = halve_known(brightness, known)
        return cls(torch.cat([colours, *contrasts, share], 1), colours.shape[1])

    @property
    def share(self) -> Tensor:
        """How much of each cell is known."""
        return self.stacked[:, -1:]

    def descriptors(self) -> Tensor:
        """Return what is compared: the mean colours, and w log(mean contrasts + floor)."""
        means = self.stacked[:, :-1] / self.share.clamp_min(1e-6)
        colours, contrasts = means.tensor_split([self.colour_count], 1)
        logarithms = (contrasts.clamp_min(0) + tuning.LEAST_CONTRAST).log()
        return torch.cat([colours, tuning.CONTRAST_WEIGHT * logarithms], 1)

    def total(self) -> "Summary":
        """Sum all cells."""
        return replace(self, stacked=self.stacked.sum((2, 3), keepdim=True))

    def under(self, kernel: Tensor) -> "Summary":
        """Sum the cells under a kernel, at every place where it fits."""
        return replace(self, stacked=_under(self.stacked, kernel))


def window_distances(exemplar: Summary, query: Tensor, compared: Tensor, hole: Tensor) -> Array:
    """Return |descriptors(window) - descriptors(query)|² for the window at each cell.

    Both are taken where the query has its `compared` pixels. The distance is infinite unless a
    window is about as intact as any, above all where the query has its `hole`.
    """
    needed = _in_cells(hole) + tuning.MARGIN_WEIGHT * _in_cells(~hole)
    intact = _under(exemplar.share, needed / needed.sum())
    is_spoilt = intact[:, 0] < (1 - tuning.TOLERATED_GAPS) * intact.max()

    own = Summary.of(query, compared).total().descriptors()
    theirs = exemplar.under(_in_cells(compared) + LEAST_WEIGHT).descriptors()
    distances = (theirs - own).square().sum(1)
    return np.asarray(to_numpy(distances.masked_fill(is_spoilt, torch.inf))[0])


def nearest_windows(distances: Array, shape: Array, limit: Array) -> list[Box]:
    """Pick windows of a `shape` within a `limit`, nearest first and `SPACING` apart."""
    distances = distances.copy()
    reach = np.maximum((SPACING * shape / CELL).astype(int), 1) - 1
    windows: list[Box] = []
    while len(windows) < tuning.SHORTLIST and np.isfinite(distances.min()):
        cell = np.array(np.unravel_index(distances.argmin(), distances.shape))
        too_close = map(slice, np.maximum(cell - reach, 0), cell + reach + 1)
        distances[*too_close] = np.inf
        start = np.minimum(CELL * cell, limit - shape)
        windows.append(Box(start, start + shape))
    return windows
