"""Make a fill blend into its surroundings."""

from collections.abc import Iterator, Sequence
from math import log2, pi

import torch
from torch import Tensor

from napari_inpaint.ops.filters import (
    along,
    blur,
    both_ends,
    fast_shape,
    local_mean,
    space_axes,
    squared_norm,
)
from napari_inpaint.ops.membrane import membrane
from napari_inpaint.ops.pyramid import enlarge, halve, trim


def laplacian_gain(shape: Sequence[int], like: Tensor) -> Tensor:
    """Return the magnitude of the discrete Laplacian's transfer function, laid out as `rfftn`."""
    frequencies = (torch.fft.fftfreq(n, dtype=like.dtype, device=like.device) for n in shape)
    gains = [4 * torch.sin(pi * frequency).square() for frequency in frequencies]
    gains[-1] = gains[-1][: shape[-1] // 2 + 1]
    return sum((along(gain, axis, len(shape)) for axis, gain in enumerate(gains[:-1])), gains[-1])


def heal(
    collage: Tensor, steps: Sequence[Tensor], hole: Tensor, known: Tensor, reach: float
) -> Tensor:
    """Change the hole so that its steps along each axis, also to known pixels, are `steps`.

    This is Poisson blending, with corrections from inner seams fading over `reach` pixels.
    """
    divergence = torch.zeros_like(collage)
    for axis, step in zip(space_axes(collage), steps, strict=True):
        counted = torch.logical_or(*both_ends(hole, axis))
        counted &= torch.logical_and(*both_ends(hole | known, axis))
        jump = (collage.diff(dim=axis) - step) * counted
        before, after = both_ends(divergence, axis)
        before += jump
        after -= jump
    shape = fast_shape([n + min(n // 2, round(2 * reach)) for n in collage.shape[2:]])
    spectrum = torch.fft.rfftn(divergence, shape) / (laplacian_gain(shape, collage) + reach**-2)
    correction = trim(torch.fft.irfftn(spectrum, shape), collage.shape[2:])
    return collage + vanishing(correction, known)


def vanishing(change: Tensor, known: Tensor) -> Tensor:
    """Smoothly take a change to zero on the known pixels."""
    return change - membrane(change, known.float(), sweeps=6)


def soften_outline(image: Tensor, hole: Tensor, known: Tensor) -> Tensor:
    """Turn steps across the outline that are much larger than those just outside it into slopes."""
    image = image.clone()
    for axis in space_axes(image):
        step = image.diff(dim=axis)
        size = squared_norm(step).sqrt()
        usual = local_mean(size, torch.logical_and(*both_ends(known, axis)).float(), 2.0)
        excess = step * (1 - 2.2 * usual / size.clamp_min(1e-9)).clamp_min(0)
        for inner, sign in ((0, 1), (1, -1)):
            change = torch.zeros_like(image)
            crossing = both_ends(hole, axis)[inner] & both_ends(known, axis)[1 - inner]
            both_ends(change, axis)[inner].copy_(sign * excess * crossing)
            for share in (1, 0.67, 0.33):
                image += share * change
                change = change.roll(-sign, axis) * hole
                change.select(axis, -1 if sign > 0 else 0).zero_()
    return image


def _octaves(image: Tensor, present: Tensor) -> Iterator[Tensor]:
    for sigma in (0.8, 1.6, 3.2, 6.4):
        smooth = local_mean(image, present.float(), sigma)
        yield image - smooth
        image = smooth


def match_contrast(
    image: Tensor,
    hole: Tensor,
    known: Tensor,
    model: Tensor,
    width: float,
    counterpart: tuple[Tensor, Tensor] | None = None,
) -> Tensor:
    """Move the contrast of each fine octave in the hole towards that of `model` pixels nearby.

    The hole's own contrast is judged from the hole, or from a `counterpart`: an image of what
    surrounded the fill where it came from, and its mask. That compares like with like.
    """
    halvings = max(0, int(log2(width / 16)))  # the gains are smooth, so a coarse grid will do
    sigma = width / 4 / 2**halvings

    def pooled(values: Tensor) -> Tensor:
        for _ in range(halvings):
            values = halve(values)
        return values

    nearness = blur(pooled(hole.float()), (0.8 if counterpart is None else 0.4) * sigma)

    def contrast(band: Tensor, where: Tensor, weight: Tensor | float) -> Tensor:
        share = pooled(where.float())
        size = pooled(squared_norm(band).sqrt() * where) / share.clamp_min(1e-6)
        return local_mean(size, share * weight, sigma)

    model = model if counterpart is None else model & counterpart[1]
    if not (nearness * pooled(model.float())).any():
        return image
    change, others = (
        torch.zeros_like(image),
        None if counterpart is None else _octaves(*counterpart),
    )
    for band in _octaves(image, hole | known):
        found = (
            contrast(band, hole, 1) if others is None else contrast(next(others), model, nearness)
        )
        ratio = (contrast(band, model, nearness) / found.clamp_min(1e-9)).clamp(0.6, 1.6)
        change += band * enlarge(ratio**0.6 - 1, image.shape[2:], 2**halvings)
    return image + vanishing(change, known)
