"""Cut a hole into tiles that are optimised in turn, which bounds memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.progress import Work, each
from napari_inpaint.methods.neural_patch import tuning
from napari_inpaint.methods.neural_patch.neighbours import searchable
from napari_inpaint.ops.axes import value_range
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.membrane import completed
from napari_inpaint.toolkit.channels import ChannelPca
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.sections import cells_of, cropped
from napari_inpaint.toolkit.widths import thickness


@dataclass(frozen=True)
class Tile:
    """A part of a hole, and the paper's neighbourhood N that its patches come from."""

    box: Box
    hole: Tensor
    """In the box: the pixels that are this tile's to change."""
    exemplar: Tensor
    """The neighbourhood's principal components, with any gaps filled smoothly."""
    usable: Tensor
    """In the neighbourhood."""
    layers: list[str]
    """Those that have a whole patch in the neighbourhood."""

    @property
    def bounds(self) -> tuple[Tensor, Tensor]:
        """The least and greatest of each component."""
        return value_range(self.exemplar, self.usable)


def _tile(level: Problem, cell: Box, pca: ChannelPca, layers: Sequence[str], reach: int) -> Tile:
    """Return the tile for the part of the hole that lies in a cell."""
    own = cell.pasted(cell.cut(level.target), torch.zeros_like(level.target))
    tight = Box.around(own, 0)
    around = cropped(level, tight.widened(reach, level.image))
    if not searchable(around.usable, layers):
        around = level
    box = tight.widened(tuning.TILE_MARGIN, level.image)
    return Tile(
        box=box,
        hole=box.cut(own).clone(),
        exemplar=pca.components(completed(around.exemplar, around.usable)),
        usable=around.usable,
        layers=searchable(around.usable, layers),
    )


def by_tiles(
    level: Problem,
    pca: ChannelPca,
    layers: Sequence[str],
    reach: int,
    work: Callable[[Tile], Work[None]],
) -> Work[None]:
    """Run `work` on each tile, with the patches within `reach` pixels."""
    side = int(np.clip(tuning.TILE_WIDTHS * thickness(level.target), *tuning.TILE_PIXELS))
    for cell, part in each(cells_of(level.target, side)):
        tile = _tile(level, cell, pca, layers, reach)
        yield from part.run(work(tile))
