"""Turn a mosaic into pixels without visible seams."""

import torch
from torch import Tensor

from napari_inpaint.methods.texto.assign import Mosaic
from napari_inpaint.ops.blending import match_contrast, soften_outline
from napari_inpaint.ops.seams import pick, stitch

SMALL_HOLE = 200
"""Up to this width a fill is a small sample, whose contrast is better taken from its rim."""


def collage(mosaic: Mosaic) -> Tensor:
    """Return the frame with the pieces pasted in as they are."""
    sources, usable = mosaic.sources()
    hole, image = mosaic.frame.cut(mosaic.level.target), mosaic.frame.cut(mosaic.level.image)
    return torch.where(hole, pick(sources, mosaic.labels(usable)), image)


def blend(mosaic: Mosaic, width: float) -> Tensor:
    """Return the frame with the pieces joined, and their contrast matched to the rim."""
    level, frame = mosaic.level, mosaic.frame
    image, hole, known = (frame.cut(a) for a in (level.image, level.target, level.known))
    sources, usable = mosaic.sources()
    labels = mosaic.labels(usable)
    healed = stitch(sources, usable, labels, image, hole, known, width / 4)
    if not level.displaced[0]:  # otherwise the texture is meant to differ from its surroundings
        counterpart = (pick(sources, labels), pick(usable, labels)) if width > SMALL_HOLE else None
        healed = match_contrast(healed, hole, known, frame.cut(level.usable), width, counterpart)
    return soften_outline(healed, hole, known)
