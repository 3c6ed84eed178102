"""Resample witnesses along a flow, which is (batch, witnesses, axes, *cells) and in pixels."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint.ops.axes import along
from napari_inpaint.ops.filters import apply_matrix


def resized(flow: Tensor, shape: Sequence[int]) -> Tensor:
    """Interpolate a flow linearly to another grid."""
    for axis, length in enumerate(shape, 3):
        identity = torch.eye(flow.shape[axis], dtype=flow.dtype, device=flow.device)
        matrix = F.interpolate(identity[None], length, mode="linear")[0].T
        flow = apply_matrix(flow, matrix, axis)
    return flow


def sampling_grid(flow: Tensor, shape: Sequence[int]) -> Tensor:
    """Return x + flow(x) for every pixel as torch takes it: from -1 to 1, the last axis first."""
    coordinates = []
    for axis, step in enumerate(resized(flow, shape).flatten(0, 1).unbind(1)):
        pixels = torch.arange(shape[axis], dtype=flow.dtype, device=flow.device)
        from_edge = step + along(pixels + 0.5, axis, len(shape))
        coordinates.append(from_edge * (2 / shape[axis]) - 1)
    return torch.stack(coordinates[::-1], -1)


def warp(images: Tensor, grid: Tensor, is_sharp: bool = False) -> Tensor:
    """Resample (batch, witnesses, channels, *space). torch has no cubic for volumes."""
    mode = "bicubic" if is_sharp and grid.shape[-1] == 2 else "bilinear"
    inside = grid.clamp(-1, 1)
    warped = F.grid_sample(images.flatten(0, 1), inside, mode, "reflection", align_corners=False)
    return warped.view(*images.shape[:2], *warped.shape[1:])


def warp_mask(masks: Tensor, grid: Tensor) -> Tensor:
    """Resample (batch, witnesses, *space) to floats, with nothing past the edge."""
    images = masks.flatten(0, 1)[:, None].float()
    warped = F.grid_sample(images, grid, "nearest", "zeros", align_corners=False)
    return warped.view(masks.shape)
