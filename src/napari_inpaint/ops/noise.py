"""Random numbers that depend on the seed and on the place in the image, and on nothing else.

Overlapping windows therefore draw the same white noise, however the work is cut or batched.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.devices import to_tensor


def _mix(bits: Tensor) -> Tensor:
    """Hash int32 values with the finaliser of MurmurHash3 (public domain)."""
    bits = (bits ^ ((bits >> 16) & 0xFFFF)).mul_(0x85EBCA6B - (1 << 32))
    bits = (bits ^ ((bits >> 13) & 0x7FFFF)).mul_(0xC2B2AE35 - (1 << 32))
    return bits.bitwise_xor_((bits >> 16) & 0xFFFF)


@dataclass(frozen=True)
class Noise:
    """The random source of a batch of crops."""

    keys: Array
    """(batch, 4) int32: one key for the channel axis, and one for each space axis."""
    origins: Array
    """(batch, axes): each crop's first corner in the image."""
    device: torch.device

    @classmethod
    def seeded(
        cls,
        seed: int,
        planes: Sequence[tuple[int, ...]],
        origins: Array,
        device: torch.device,
    ) -> "Noise":
        """Give every plane its own noise."""
        keys = {p: np.random.SeedSequence(seed, spawn_key=p).generate_state(4) for p in set(planes)}
        return cls(np.array([keys[plane] for plane in planes]).view(np.int32), origins, device)

    def __getitem__(self, crops: slice | Array) -> "Noise":
        return replace(self, keys=self.keys[crops], origins=self.origins[crops])

    def moved(self, offsets: Array) -> "Noise":
        """Return the noise of windows that start at `offsets` in the crops."""
        return replace(self, origins=self.origins + offsets)

    def white(self, channels: int, shape: Sequence[int]) -> Tensor:
        """Draw standard normal noise, (batch, channels, *shape).

        A pixel's bits are a hash of its coordinates and the keys, and its value is √2 erf⁻¹(bits).
        """
        starts = np.pad(self.origins, ((0, 0), (1, 0))).astype(np.int32)
        first = to_tensor(starts, self.device)
        keys = to_tensor(self.keys, self.device)
        bits = torch.zeros(len(keys), dtype=torch.int32, device=self.device)
        for axis, length in enumerate((channels, *shape)):
            steps = torch.arange(length, dtype=torch.int32, device=self.device)
            line = _mix(_mix(first[:, axis, None] + steps) ^ keys[:, axis, None])
            bits = _mix(bits[..., None] ^ line.view(len(keys), *[1] * axis, length))
        uniform = (bits >> 9).float().add_(0.5).mul_(2**-22)  # strictly between -1 and 1
        return uniform.erfinv_().mul_(sqrt(2))

    def generator(self) -> np.random.Generator:
        """Return a generator of other random numbers for the first crop."""
        return np.random.default_rng([*self.keys[0].view(np.uint32), *self.origins[0]])
