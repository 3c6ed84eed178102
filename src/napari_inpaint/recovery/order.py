"""The order along the axes of members and of bands.

The *members* are the plane itself, then the other planes, and last the other channels. The bands
are those of `ops.bands`. A covariance is float64 (batch, channels, bands, members, members).
"""

import numpy as np

from napari_inpaint._util.arrays import Array

OWN = 0
"""The member that has the hole."""
WITNESSES = slice(1, None)
"""All other members."""
FINE = 0
"""The band that is mostly noise."""
MIDDLE = 1
"""The band that is ruled neither by noise nor by illumination."""
STRUCTURAL = slice(1, None)
"""All bands but the fine one."""


def with_own(of_witnesses: Array, own: float) -> Array:
    """Turn (batch, witnesses) into (batch, members), given the plane's `own` value."""
    return np.pad(of_witnesses, ((0, 0), (1, 0)), constant_values=own)


def diagonal(matrices: Array) -> Array:
    """Return each member's entry with itself, (..., members)."""
    return np.diagonal(matrices, axis1=-2, axis2=-1)
