"""Indexed colour: fill the colours, then go back to the nearest entries."""

import numpy as np
from scipy.spatial import KDTree

from napari_inpaint._util.arrays import Array
from napari_inpaint.io.edit import Edit


def changed_indices(edit: Edit, indices: Array, table: Array) -> tuple[Array, Array]:
    """Return the flat places where an edit of `table[indices]` differs, and their new indices."""
    flat = np.unique(edit.values()[0] // table.shape[1])
    colours = np.asarray(edit.pixels).reshape(-1, table.shape[1])[flat]
    differs = (colours != table[indices.ravel()[flat].astype(int)]).any(1)
    # Unused entries are often only padding, and those used under the mask alone are the damage.
    outside = np.delete(indices.ravel(), flat)
    used = np.unique(outside if outside.size else indices).astype(int)
    nearest = used[KDTree(table[used]).query(colours[differs])[1]]
    return flat[differs], nearest.astype(indices.dtype)


def edited_indices(edit: Edit, indices: Array, table: Array) -> Array:
    """Return a copy of `indices` with an edit of their colours in it."""
    result = indices.copy()
    result.put(*changed_indices(edit, indices, table))
    return result
