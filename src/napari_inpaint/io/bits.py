"""Rows of values that take less than a whole number of bytes, most significant bit first."""

import numpy as np

from napari_inpaint._util.arrays import Array


def packed(rows: Array, depth: int) -> Array:
    """Turn (rows, values) into (rows, bytes)."""
    shifts = np.arange(depth - 1, -1, -1, dtype=np.uint8)
    bits = (rows[..., None] >> shifts) & 1
    return np.packbits(bits.astype(bool).reshape(len(rows), -1), axis=1)


def unpacked(rows: Array, depth: int, count: int) -> Array:
    """Turn (rows, bytes) into (rows, `count` values) of fewer than 8 bits each."""
    bits = np.unpackbits(rows, axis=1, count=count * depth).reshape(len(rows), count, depth)
    return np.packbits(bits, axis=2)[..., 0] >> (8 - depth)
