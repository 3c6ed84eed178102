"""Turn a mosaic into pixels without visible seams."""

import torch
from torch import Tensor

from napari_inpaint.methods.texto.assign import Mosaic, pick
from napari_inpaint.ops.blending import heal, match_contrast, soften_outline
from napari_inpaint.ops.filters import both_ends, space_axes

SMALL_HOLE = 200
"""Up to this width a fill is a small sample, whose contrast is better taken from its rim."""


def collage(mosaic: Mosaic) -> Tensor:
    """Return the frame with the pieces pasted in as they are."""
    sources, usable = mosaic.sources()
    hole, image = mosaic.frame.cut(mosaic.level.target), mosaic.frame.cut(mosaic.level.image)
    return torch.where(hole, pick(sources, mosaic.labels(usable)), image)


def blend(mosaic: Mosaic, pasted: Tensor, width: float) -> Tensor:
    """Give every step in the collage the size that it has where its pixels came from."""
    level, frame = mosaic.level, mosaic.frame
    hole, known = frame.cut(level.target), frame.cut(level.known)
    sources, usable = mosaic.sources()
    labels, steps = mosaic.labels(usable), []
    for axis in space_axes(pasted):
        (before, after), measured = (
            both_ends(sources, axis),
            torch.logical_and(*both_ends(usable, axis)),
        )
        summed, count = torch.zeros_like(before[:1]), torch.zeros_like(before[:1, :1])
        for label, inside in zip(both_ends(labels, axis), both_ends(hole, axis), strict=True):
            weight = pick(measured, label) & inside
            summed += (pick(after, label) - pick(before, label)) * weight
            count += weight
        steps.append(summed / count.clamp_min(1))
    healed = heal(pasted, steps, hole, known, width / 4)
    if not level.displaced[0]:  # otherwise the texture is meant to differ from its surroundings
        counterpart = (pick(sources, labels), pick(usable, labels)) if width > SMALL_HOLE else None
        healed = match_contrast(healed, hole, known, frame.cut(level.usable), width, counterpart)
    return soften_outline(healed, hole, known)
