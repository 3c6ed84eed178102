"""Make sure that every pixel of a hole has a known pixel to be copied from."""

import numpy as np
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.correlation import Correlator
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.toolkit.interface import Problem

MOST_EXTRA_SHIFTS = 64
"""With more, a fill would be confetti, and another method does better."""


class TooLittleSourceError(InpaintError):
    """The known pixels are too few, or too scattered, to copy a hole's worth from."""

    def __init__(self) -> None:
        super().__init__(
            "There are too few unbroken known pixels to copy patches from: "
            "use the method kriging, or auto."
        )


def cover(level: Problem, box: Box, bare: Tensor) -> Array:
    """Return (shifts, axes), under which every `bare` pixel of a box has a usable source.

    It greedily takes the shift that covers most of what is left. `bare` is (1, 1, *box).
    """
    shifts = np.zeros((0, len(box.shape)), int)
    if not bare.any():
        return shifts
    correlator = Correlator(box, level.usable.shape[2:], overhang=1)
    usable = correlator.transform(level.usable.float())
    penalty = correlator.distances(bare.device)
    penalty /= 2 * penalty.max() + 1  # under half a pixel's worth, so it only breaks ties
    for _ in range(MOST_EXTRA_SHIFTS):
        reached = correlator.correlate(correlator.transform(bare.float()), usable).round()
        shift = correlator.shifts(to_numpy((reached - penalty).argmax(1)))
        shifts = np.vstack([shifts, shift])
        bare = bare & ~box.shifted(level.usable, shift)
        if not bare.any():
            return shifts
    raise TooLittleSourceError
