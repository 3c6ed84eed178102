"""An estimate of translucent damage."""

from typing import NamedTuple

import numpy as np

from napari_inpaint._util.arrays import Array


class Fields(NamedTuple):
    """Of specimen = measured exp(log_gain) - shift, each (channels, *space)."""

    log_gain: Array
    shift: Array
    opacity: Array
    """The probability that the specimen does not show."""
    error: Array
    """The standard deviation of the specimen's error."""

    def undo(self, measured: Array) -> Array:
        """Return the specimen."""
        return np.asarray(measured * np.exp(self.log_gain) - self.shift)
