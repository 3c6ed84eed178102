"""Small separable filters."""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil, pi, sqrt

import torch
import torch.nn.functional as F
from scipy.fft import next_fast_len
from torch import Tensor

BLUR_RADIUS = 4.0
# A matrix product is the quickest way to filter an axis. Long axes are done in blocks this long.
BLUR_BLOCK = 96


def space_axes(image: Tensor) -> tuple[int, ...]:
    """Return the axes after batch and channels."""
    return tuple(range(2, image.ndim))


def total(image: Tensor) -> Tensor:
    """Sum over space, keeping the axes."""
    return image.sum(space_axes(image), keepdim=True)


def weighted_mean(image: Tensor, weight: Tensor) -> Tensor:
    """Average over space, keeping the axes. With no weight anywhere, it is zero."""
    return total(image * weight) / total(weight).clamp_min(1e-20)


def squared_norm(image: Tensor) -> Tensor:
    """Sum the squares of the channels, keeping the axis."""
    return image.square().sum(1, keepdim=True) if image.shape[1] > 1 else image.square()


def mix(matrix: Tensor, image: Tensor) -> Tensor:
    """Multiply the channels of each image by its matrix, (batch, new channels, channels)."""
    if matrix.shape[1:] == (1, 1):
        return image * matrix.view(-1, *[1] * (image.ndim - 1))
    return torch.unflatten(matrix @ image.flatten(2), 2, image.shape[2:])


def bounds_of(mask: Tensor) -> tuple[list[int], list[int]]:
    """Return the first corner of the box around a mask's pixels, and one past its last."""
    lines = [mask.movedim(axis, 0).flatten(1).any(1).nonzero() for axis in space_axes(mask)]
    return [int(line[0]) for line in lines], [int(line[-1]) + 1 for line in lines]


def extent_of(mask: Tensor) -> list[int]:
    """Return the size of the box around a mask's pixels."""
    return [stop - start for start, stop in zip(*bounds_of(mask), strict=True)]


def along(vector: Tensor, axis: int, ndim: int) -> Tensor:
    """Shape a vector so that it broadcasts along one of `ndim` space axes."""
    return vector.reshape(*vector.shape, *[1] * (ndim - 1 - axis))


def both_ends(image: Tensor, axis: int) -> tuple[Tensor, Tensor]:
    """View the first and the second pixel of every neighbouring pair along an axis."""
    pairs = image.shape[axis] - 1
    return image.narrow(axis, 0, pairs), image.narrow(axis, 1, pairs)


def fast_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """Round a shape up to even lengths with quick FFTs."""
    return tuple(2 * next_fast_len(-(-n // 2), real=True) for n in shape)


def apply_matrix(image: Tensor, matrix: Tensor, axis: int) -> Tensor:
    """Multiply one axis by a matrix, (new length, old length)."""
    if axis == image.ndim - 1:
        return image @ matrix.T
    shape = (*image.shape[:axis], len(matrix), *image.shape[axis + 1 :])
    return (matrix @ image.flatten(axis + 1)).view(shape)


@lru_cache(maxsize=64)
def _gaussian_matrix(
    rows: int, columns: int, offset: int, sigma: float, device: torch.device
) -> Tensor:
    with torch.inference_mode(False):  # it is kept, and may later be differentiated through
        steps = torch.arange(columns, dtype=torch.float32, device=device)
        gap = (steps[:rows, None] + offset - steps).abs_().div_(sigma)
        bell = gap.clamp(max=BLUR_RADIUS).square_().mul_(-0.5).exp_().mul_(gap <= BLUR_RADIUS)
        return bell.div_(sigma * sqrt(2 * pi))


def blur(image: Tensor, sigma: float) -> Tensor:
    """Convolve with a Gaussian, taking zeros outside the image."""
    radius = ceil(BLUR_RADIUS * sigma)
    span = BLUR_BLOCK + 2 * radius
    for axis in space_axes(image):
        length = image.shape[axis]
        if length <= 3 * span:
            image = apply_matrix(
                image, _gaussian_matrix(length, length, 0, sigma, image.device), axis
            )
            continue
        matrix = _gaussian_matrix(BLUR_BLOCK, span, radius, sigma, image.device)
        blocks = []
        for start in range(0, length, BLUR_BLOCK):
            first, last = max(start - radius, 0), min(start - radius + span, length)
            band = matrix[: length - start, first - start + radius : last - start + radius]
            blocks.append(apply_matrix(image.narrow(axis, first, last - first), band, axis))
        image = torch.cat(blocks, axis)
    return image


def local_mean(image: Tensor, weight: Tensor, sigma: float) -> Tensor:
    """Average in Gaussian windows, tending to the overall mean where there is no weight."""
    floor = 1e-4
    fallback = floor * weighted_mean(image, weight)
    return (blur(image * weight, sigma) + fallback) / (blur(weight, sigma) + floor)


def dilate(mask: Tensor, radius: int) -> Tensor:
    """Grow a boolean mask by a square or cube."""
    mask = mask.clone()
    for axis in space_axes(mask):
        length, reached = mask.shape[axis], 0
        while (step := min(reached + 1, radius - reached, length - 1)) > 0:
            before = mask.clone()
            mask.narrow(axis, step, length - step).logical_or_(
                before.narrow(axis, 0, length - step)
            )
            mask.narrow(axis, 0, length - step).logical_or_(
                before.narrow(axis, step, length - step)
            )
            reached += step
    return mask


def neighbour_sum(image: Tensor) -> Tensor:
    """Sum each pixel's neighbours along the axes. At an edge it stands in for the missing one."""
    ndim = image.ndim - 2
    padded, inner = F.pad(image, (1, 1) * ndim, "replicate"), [slice(1, -1)] * ndim
    neighbours = [
        padded[(slice(None), slice(None), *inner[:axis], side, *inner[axis + 1 :])]
        for axis in range(ndim)
        for side in (slice(None, -2), slice(2, None))
    ]
    result = neighbours[0] + neighbours[1]
    for neighbour in neighbours[2:]:
        result += neighbour
    return result


def laplacian(image: Tensor) -> Tensor:
    """Return the sum of second differences along the axes."""
    return neighbour_sum(image).sub_(image, alpha=2 * (image.ndim - 2))
