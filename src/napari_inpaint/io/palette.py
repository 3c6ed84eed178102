"""Indexed colour: fill the colours, then go back to the nearest entries."""

import numpy as np
from scipy.spatial import KDTree

from napari_inpaint.engine.sparse import Array


def to_indices(colours: Array, indices: Array, table: Array) -> Array:
    """Return `indices`, changed only where `colours` is no longer `table[indices]`."""
    changed, result = (colours != table[indices]).any(-1), indices.copy()
    if changed.any():
        used = np.unique(indices)  # unused entries are often only padding
        result[changed] = used[KDTree(table[used]).query(colours[changed])[1]]
    return result
