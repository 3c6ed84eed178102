"""The smoothest surface through known pixels, on a grid of any spacing."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from napari_inpaint._util.arrays import Array


def _laplacian(shape: tuple[int, ...], spacing: Sequence[float]) -> Any:
    """Return -L = -Σ ∂² / spacing² as a sparse matrix, (pixels, pixels), with free edges."""
    places = np.arange(prod(shape)).reshape(shape)
    rows = []
    columns = []
    entries = []
    for axis, step in enumerate(spacing):
        first = np.delete(places, -1, axis).ravel()
        second = np.delete(places, 0, axis).ravel()
        rows += [first, second, first, second]
        columns += [first, second, second, first]
        entries += [np.repeat([1, 1, -1, -1], len(first)) / step**2]
    where = np.concatenate(rows), np.concatenate(columns)
    return sparse.csc_array((np.concatenate(entries), where), (places.size, places.size))


def biharmonic(image: Array, unknown: Array, spacing: Sequence[float]) -> Any:
    """Minimise |L u|² over the unknown pixels, where L is the Laplacian.

    With A the columns of L at the unknown pixels, and u_0 the image with zeros at them, this solves
    AᵀA x = -Aᵀ L u_0. `image` is (channels, *space), and `unknown` is (*space).
    """
    laplacian = _laplacian(unknown.shape, spacing)
    values = (image * ~unknown).reshape(len(image), -1).T
    free = unknown.ravel()
    own = laplacian[:, np.flatnonzero(free)]
    factor = splu((own.T @ own).tocsc())
    values[free] = factor.solve(-own.T @ (laplacian @ values))
    return values.T.reshape(image.shape)
