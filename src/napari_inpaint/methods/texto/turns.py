"""Find pieces that suit a sector of the rim once they are turned or mirrored."""

from functools import partial

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.texto import tuning
from napari_inpaint.methods.texto.guide import Guide
from napari_inpaint.methods.texto.poses import Poses
from napari_inpaint.ops.axes import squared_norm, together
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.filters import blur
from napari_inpaint.ops.sampling import interpolated


def _turns() -> Array:
    """Return orthogonal matrices, (turns, 2, 2), but for the identity."""
    angles = np.linspace(0, 2 * np.pi, tuning.ANGLES, endpoint=False)
    cos = np.cos(angles)
    sin = np.sin(angles)
    rotations = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    return np.concatenate([rotations[1:], rotations * [1, -1]])


def _costs(guide: Guide, sectors: Array, turns: Array) -> Tensor:
    """Return the cost of each turn of each sector at each place, (sectors turns, rows, columns).

    The sector is turned, and slid over the exemplar e as one kernel of a convolution. With q its
    colour, w its weight and p that over its variance, and u the usable pixels, the cost is

        Σ u p |q - e|² + NO_SOURCE_TAP_COST Σ (1 - u) w
            = -2 p q * e + p * |e|² + (p |q|² - NO_SOURCE_TAP_COST w) * u + a constant.
    """
    device = guide.hole.device
    side = tuning.TAPS
    spacing = max(1, round(tuning.TAP_SPACING * guide.width))
    softened = partial(blur, sigma=spacing / tuning.TAP_BLUR_DIVISOR)
    taps = spacing * (np.indices((side, side)).reshape(2, -1).T - side // 2)
    places = (sectors[:, None, None] + taps @ turns.transpose(0, 2, 1)).reshape(-1, len(taps), 2)

    def at_taps(image: Tensor) -> Tensor:
        return interpolated(image, to_tensor(places.astype(np.float32), device)).transpose(0, 1)

    weight = guide.colour_weight
    wanted = softened(guide.wanted.colour), weight / guide.wanted.variance, weight
    colour, precision, weight = together(at_taps, *wanted)
    squares = np.square(taps / (tuning.SECTOR_WIDTHS * guide.width)).sum(1)
    bell = to_tensor(np.exp(-0.5 * squares, dtype=np.float32), device)
    weight = weight * bell
    whole_weight = weight.sum(2, keepdim=True).clamp_min(1e-9)
    precision = precision * bell / whole_weight
    own_cost = precision * squared_norm(colour) - tuning.NO_SOURCE_TAP_COST * (
        weight / whole_weight
    )

    usable = guide.level.usable.float()
    offered = softened(guide.offered.colour) * usable
    kernels = torch.cat([-2 * precision * colour, precision, own_cost], 1)
    images = torch.cat([offered, squared_norm(offered), usable], 1)
    return F.conv2d(
        images,
        kernels.unflatten(2, (side, side)),
        stride=tuning.TURN_STRIDE,
        padding=spacing * (side // 2),
        dilation=spacing,
    )[0]


def find_turned(guide: Guide, sectors: Array) -> Poses:
    """Return the best turned pieces for the sectors of a 2-D rim, with centres (sectors, 2)."""
    turns = _turns()
    costs = _costs(guide, sectors, turns)
    least, positions = costs.view(len(sectors), len(turns), -1).min(2)
    best = least.topk(tuning.TURNS_PER_SECTOR, largest=False).indices
    numbers, flat = to_numpy(torch.stack([best, positions.gather(1, best)])).reshape(2, -1)
    sources = tuning.TURN_STRIDE * np.transpose(np.unravel_index(flat, costs.shape[1:]))
    centres = guide.box.start + sectors.repeat(tuning.TURNS_PER_SECTOR, 0)
    turned_centres = np.einsum("pi,pij->pj", centres, turns[numbers])
    return guide.moved_by(turns[numbers], sources - turned_centres)
