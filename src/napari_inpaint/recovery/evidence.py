"""What recovery is given, beside a method's `Problem`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from torch import Tensor

from napari_inpaint._util.arrays import Array


class Invented(NamedTuple):
    """What fills have beside their estimate. Both are zero where nothing was filled."""

    innovation: Tensor
    """Their random part."""
    spread: Tensor
    """The standard deviation of their error."""

    def mapped(self, apply: Callable[[Tensor], Tensor]) -> "Invented":
        """Do the same to both."""
        return Invented(apply(self.innovation), apply(self.spread))


@dataclass(frozen=True)
class Evidence:
    """What other planes and channels show in a batch's crops. Crops may share a witness.

    A *guide* is a plane whose hole was filled earlier. The guides come first in `planes`.
    """

    planes: Tensor
    """(planes, channels, *space), each in units of its own. Where `filled`, it is an estimate."""
    seen: Tensor
    """(planes, 1, *space): the pixels that were measured."""
    filled: Tensor
    """(guides, 1, *space): the pixels that were filled earlier."""
    invented: Invented
    """(guides, channels, *space)"""
    witnesses: Array
    """(batch, witnesses): numbers in `planes`."""
    lags: Array
    """(batch, witnesses): each one's index along the stack less the crop's, or 0 for padding."""
    gains: Array
    """(batch, witnesses, channels): gain value + offset is a witness in the crop's units."""
    offsets: Array
    indices: Array
    """(batch,): each crop's own index along the stack."""
    channels: Tensor
    """(batch, other channels, *space), each in units of its own."""
    channels_seen: Tensor
    channel_indices: tuple[int, ...]
    """Those channels' indices in the image."""
