"""Group a box's pixels by the witnesses that show them."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.devices import to_numpy, to_tensor

SEEN = 1
"""A witness's state at a pixel. With neither this nor the next, it is 0."""
FILLED = 2


def _distinct(crops: Array, states: Array) -> tuple[Array, Array]:
    """Give each distinct pair of a crop and a row of bytes a number, in their sorted order.

    Return the first row that has each number, and each row's number.
    """
    crop_bytes = crops.astype(">u4")[:, None].view(np.uint8)
    rows = np.ascontiguousarray(np.hstack([crop_bytes, states]))
    strings = rows.view(f"V{rows.shape[1]}")[:, 0]  # far quicker to sort than rows
    _, firsts, numbers = np.unique(strings, return_index=True, return_inverse=True)
    return firsts, numbers


@dataclass(frozen=True)
class Sets:
    """The sets of witnesses that show some pixel. Each has a kriging system of its own."""

    crops: Array
    """(sets,): the crop that each belongs to."""
    is_seen: Array
    """(sets, witnesses)"""
    is_filled: Array
    numbers: Tensor
    """(batch, *space): each pixel's set."""

    @classmethod
    def of(cls, seen: Tensor, filled: Tensor) -> "Sets":
        """List the sets, given masks (batch, witnesses, *space) that do not overlap."""
        states = to_numpy(seen.byte() + FILLED * filled.byte()).reshape(*seen.shape[:2], -1)
        # Only the first pixel of each run of equal ones is sorted.
        starts_run = np.ones(states[:, 0].shape, bool)
        starts_run[:, 1:] = (states[..., 1:] != states[..., :-1]).any(1)
        crops, pixels = np.nonzero(starts_run)
        runs = states[crops, :, pixels]
        firsts, set_of_run = _distinct(crops, runs)
        run_of_pixel = starts_run.cumsum() - 1
        numbers = set_of_run[run_of_pixel].reshape(len(seen), *seen.shape[2:])
        return cls(
            crops=crops[firsts],
            is_seen=runs[firsts] == SEEN,
            is_filled=runs[firsts] >= FILLED,
            numbers=to_tensor(numbers, seen.device),
        )

    def at_pixels(self, table: Array) -> Tensor:
        """Turn (sets, ...) into (batch, ..., *space)."""
        rows = table.reshape(len(table), -1).T
        rows = np.ascontiguousarray(rows, bool if table.dtype == bool else np.float32)
        values = to_tensor(rows, self.numbers.device).index_select(1, self.numbers.flatten())
        values = values.view(*table.shape[1:], *self.numbers.shape)
        return values.movedim(table.ndim - 1, 0)

    def sizes(self, where: Tensor) -> Array:
        """Count each set's pixels among some, (batch, 1, *space)."""
        return np.bincount(to_numpy(self.numbers[where[:, 0]]), minlength=len(self.crops))
