"""The smoothest surface through known pixels, on a grid of any spacing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu


def biharmonic(image: NDArray[Any], unknown: NDArray[Any], spacing: Sequence[float]) -> Any:
    """Minimise |L u|² over the unknown pixels, with L = Σ ∂² / spacing². Channels come first."""
    laplacian = sparse.csr_array((1, 1))
    for length, step in zip(unknown.shape, spacing, strict=True):
        slope = sparse.csr_array(np.diff(np.eye(length), axis=0) / step)
        laplacian = sparse.kronsum(slope.T @ slope, laplacian, format="csc")
    values, free = (image * ~unknown).reshape(len(image), -1).T, unknown.ravel()
    columns = laplacian[:, np.flatnonzero(free)]
    values[free] = splu((columns.T @ columns).tocsc()).solve(-columns.T @ (laplacian @ values))
    return values.T.reshape(image.shape)
