"""One plane of one channel, (rows, columns), made ready for a finder."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array

SAMPLED = 1 << 16
"""The data's smallest step is found from about so many pixels, or from all of fewer."""
COMMON_COUNT = 8
"""A value tells of that step if so many of them have it. Fewer may be faults."""
SPARSE_EVENTS = 0.25
"""Where this share of pixels has one value, an event of a few steps above it is ordinary."""
ROUNDING = 1e-5
"""Of the data's range. Anything smaller may be the rounding of floats."""
NOISE_SIDE = 9
"""The noise is averaged over a square of this side. More is steadier, and less local."""
MAD_TO_SIGMA = 1.4826
"""A Gaussian's standard deviation over its median absolute deviation."""
EIGHT = np.ones((3, 3), bool)
"""A pixel and its eight neighbours."""


def nearest_outside(mask: Array) -> tuple[Array, ...]:
    """Return an index that takes each pixel from the nearest one that is not in a mask."""
    return tuple(ndi.distance_transform_edt(mask, return_distances=False, return_indices=True))


def _step_noise(sample: Array) -> float:
    """Return half the smallest step between common values, or all of it among sparse events."""
    levels, counts = np.unique(sample, return_counts=True)
    common = levels[counts >= COMMON_COUNT]
    if len(common) < 2:
        are_whole_numbers = (levels == np.rint(levels)).all()
        return 0.5 if are_whole_numbers else 0.0
    step: float = np.diff(common).min()
    is_sparse = counts.max() > SPARSE_EVENTS * len(sample)
    return step if is_sparse else 0.5 * step


@dataclass(frozen=True)
class CentredPlane:
    """Floats about zero. Each pixel that was not measured has the value of the nearest that was."""

    values: Array
    least_noise: float
    """What the data's own smallest step allows, whatever its dtype."""

    @classmethod
    def of(cls, plane: Array, missing: Array) -> "CentredPlane":
        """Convert a plane."""
        if missing.all():
            return cls(np.zeros(plane.shape), 1.0)
        values = plane.astype(np.float64)
        if missing.any():
            values = values[nearest_outside(missing)]
        stride = (values.size // SAMPLED) | 1  # odd, so as not to keep to a few columns
        sample = values.ravel()[::stride]
        middle = np.median(sample)
        rounding = ROUNDING * float(np.abs(sample - middle).max()) + 1e-300
        return cls(values - middle, max(_step_noise(sample), rounding))
