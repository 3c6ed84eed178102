"""Dense motion from a plane to each of its witnesses, from coarse scales to fine.

Around the hole a witness is matched to the plane. Inside it, it is matched to the witnesses' own
average, which draws those before and after together at the plane's moment. A flow is
(batch, witnesses, axes, *cells): a witness shows at x + flow(x) what the plane would at x.
"""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import torch
from torch import Tensor

from napari_inpaint.ops.filters import blur, dilate
from napari_inpaint.ops.pyramid import halve
from napari_inpaint.recovery import tuning
from napari_inpaint.recovery.lucas_kanade import cell_means, correction
from napari_inpaint.recovery.warping import resized, sampling_grid, warp, warp_mask

WHOLLY = 0.99
"""A mask that is averaged to more than this had no gap there."""


class _Comparison(NamedTuple):
    """Warped witnesses, set against what they should show."""

    template: Tensor
    """(batch, 1, *space): the plane, with their average in its hole."""
    misfit: Tensor
    """(batch, witnesses, *space): the template less each witness."""
    seen: Tensor


@dataclass(frozen=True)
class Level:
    """A plane and its witnesses at one scale."""

    image: Tensor
    """(batch, 1, *space)"""
    known: Tensor
    witnesses: Tensor
    """(batch, witnesses, *space), continued a little way into what was not seen."""
    seen: Tensor
    shares: Tensor
    """(batch, witnesses, *ones): the weights of their average."""

    def halved(self) -> "Level":
        """Return the next coarser scale."""
        known = halve(self.known.float()) > WHOLLY
        seen = halve(self.seen.float()) > WHOLLY
        return Level(halve(self.image), known, halve(self.witnesses), seen, self.shares)

    def compared(self, flow: Tensor) -> _Comparison:
        """Warp the witnesses along a flow, and compare them with the template."""
        grid = sampling_grid(flow, self.image.shape[2:])
        warped = warp(self.witnesses[:, :, None], grid)[:, :, 0]
        seen = warp_mask(self.seen, grid)
        weights = self.shares * seen + 1e-9
        average = (weights * warped).sum(1, True) / weights.sum(1, True)
        template = torch.where(self.known, self.image, average)
        return _Comparison(template, template - warped, seen)


def rigid_part(flow: Tensor) -> Tensor:
    """Return each witness's median shift, as a flow of one cell."""
    medians = flow.flatten(3).median(3).values
    return medians.view(*flow.shape[:3], *[1] * (flow.ndim - 3))


def _where_it_helps(level: Level, flow: Tensor) -> Tensor:
    """Go back to one shift for each witness, wherever local motion explains little.

    Its gain is 1 - local misfit² with it / local misfit² without it.
    """

    def local_squares(tried: Tensor) -> Tensor:
        compared = level.compared(tried)
        squares = compared.misfit.square() * compared.seen * level.shares
        return blur(squares.sum(1, True), tuning.CELL)

    rigid = rigid_part(flow)
    gain = 1 - local_squares(flow) / (local_squares(rigid) + 1e-12)
    low, high = tuning.DEFORMATION_GAIN
    at_pixels = ((gain - low) / (high - low)).clamp(0, 1)
    belief = cell_means(at_pixels) / cell_means(torch.ones_like(gain))
    return rigid + belief[:, :, None] * (flow - rigid)


def follow(finest: Level, start: Tensor, halvings: int, steps: tuple[int, ...]) -> Tensor:
    """Return the flow in pixels, given a first one.

    It takes so many `steps` at each scale, from the finest. The last number is for all the rest.
    """
    levels = [finest]
    for _ in range(halvings):
        levels.append(levels[-1].halved())
    flow = start / 2 ** (halvings + 1)  # every level begins by doubling it
    for depth in reversed(range(len(levels))):
        level = levels[depth]
        cells = [ceil(length / tuning.CELL) for length in level.image.shape[2:]]
        flow = 2 * resized(flow, cells)
        is_outline = dilate(level.known, 1) & dilate(~level.known, 1)  # its slopes are not real
        for _ in range(steps[min(depth, len(steps) - 1)]):
            template, misfit, seen = level.compared(flow)
            flow = flow + correction(template, misfit, seen * ~is_outline)
    return _where_it_helps(finest, flow)
