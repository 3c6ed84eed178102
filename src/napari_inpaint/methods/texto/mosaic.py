"""A hole shared out among pieces, from the level where they were chosen to the finest."""

from dataclasses import dataclass, replace

from torch import Tensor

from napari_inpaint.methods.base import Problem
from napari_inpaint.methods.scales import Frame
from napari_inpaint.methods.texto.poses import Poses
from napari_inpaint.ops.pyramid import enlarge
from napari_inpaint.ops.seams import one_hot, slide_seams


@dataclass(frozen=True)
class Mosaic:
    """Which piece each pixel of a frame is copied from."""

    level: Problem
    frame: Frame
    poses: Poses
    shares: Tensor
    """(pieces, 1, *frame): each pixel is copied from the usable piece with its largest share."""
    variance: Tensor
    """(1, 1, *frame): of the surroundings, which is the unit of a mismatch."""

    def finer(self, level: Problem) -> "Mosaic":
        """Go one level finer."""
        frame = self.frame.scaled(2, level.image)
        shares, variance = (enlarge(part, frame.shape) for part in (self.shares, self.variance))
        return Mosaic(level, frame, self.poses.doubled(), shares, variance)


def settle_seams(mosaic: Mosaic, slack: float) -> Mosaic:
    """Let the seams slide, by about `slack` pixels, to where the pieces agree."""
    frame, level = mosaic.frame, mosaic.level
    image, hole, known = (frame.cut(a) for a in (level.image, level.target, level.known))
    sources, usable = mosaic.poses.views(frame, level.exemplar, level.usable)
    labels = ((mosaic.shares + 1) * usable).max(0, keepdim=True).indices
    labels = slide_seams(sources, usable, labels, image, hole, known, mosaic.variance, slack)
    # The old shares stay as a second choice, and to say which piece a part of the rim belongs to.
    return replace(mosaic, shares=mosaic.shares.add(one_hot(labels, len(sources)) & hole, alpha=4))
