"""Estimate translucent damage, and undo it: measured = transmission specimen + offset.

`estimation` runs these steps on the `patches` around holes, and gives `fields`:

1. `lines` estimates the damage across straight lines, in `strips`, by `steps` and `bands`.
   `blots` does so anywhere else, with a network.
2. `refinement` keeps a blot's fields physical, and takes its ghost and an ink's tint away.
3. `opacity` decides where a blot hides the specimen, with `outlines`. So may amplified noise.

docs/translucent.md describes the steps, and `tuning` has their numbers.
"""

from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.correction import tuning
from napari_inpaint.toolkit.interface import Stage

NAME = "correction"
CITATION = "a transmission and an offset estimated from the image itself"
STAGES = (
    Stage("transmission", "factor"),
    Stage("offset", "difference"),
    Stage("uncertainty", "spread"),
)
BYTES_PER_PIXEL = 700
"""For the network's layers."""
BYTES_PER_VALUE = 250


def width_of(mask: Array) -> float:
    """Return the diameter of the largest disc that a mask holds. It may go on past the border."""
    depth = ndi.distance_transform_edt(mask).max() if not mask.all() else max(mask.shape)
    return float(max(2 * depth - 1, 1))


def margin_for(width: float) -> int:
    """Return how far around damage of some width the image is read."""
    for_controls = min((tuning.CONTROLS + 1) * (width + 1), tuning.WIDEST_CONTROLS)
    return int(max(for_controls, tuning.LEAST_MARGIN, tuning.MARGIN_WIDTHS * width))


def memory(pixels: int, channels: int) -> float:
    """Return the bytes that a patch needs at its peak."""
    return pixels * (BYTES_PER_PIXEL + BYTES_PER_VALUE * channels)
