"""The residual U-Net of the networks that come with the package, and their files."""

from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

WIDTHS = (32, 64, 96)
"""Its channels at a half, a quarter and an eighth of the picture's size."""
STRIDE = 8


class _Block(nn.Module):
    def __init__(self, width: int, dilation: int = 1) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=dilation, dilation=dilation)
        self.second = nn.Conv2d(width, width, 3, padding=1)

    def forward(self, features: Tensor) -> Tensor:
        change: Tensor = self.second(F.silu(self.first(features)))
        return features + change


def _down(channels: int, width: int) -> nn.Module:
    return nn.Conv2d(channels, width, 4, stride=2, padding=1)


def _up(channels: int, width: int) -> nn.Module:
    return nn.Sequential(nn.Conv2d(channels, 4 * width, 1), nn.PixelShuffle(2))


class UNet(nn.Module):
    """Its outputs have half the size of its inputs."""

    def __init__(self, inputs: int, outputs: int, first_kernel: int) -> None:
        super().__init__()
        half, quarter, eighth = WIDTHS
        first = nn.Conv2d(inputs, half, first_kernel, stride=2, padding=first_kernel // 2 - 1)
        self.to_half = nn.Sequential(first, nn.SiLU())
        self.to_quarter = nn.Sequential(_down(half, quarter), _Block(quarter))
        self.bottom = nn.Sequential(
            nn.Conv2d(quarter, eighth, 2, stride=2),
            _Block(eighth),
            _Block(eighth, dilation=2),
            _Block(eighth),
            _up(eighth, quarter),
        )
        self.from_quarter = nn.Sequential(_Block(quarter), _Block(quarter), _up(quarter, half))
        self.from_half = _Block(half)
        self.last = nn.Conv2d(half, outputs, 3, padding=1)

    def outputs(self, inputs: Tensor) -> Tensor:
        """Run the layers on (batch, inputs, rows, columns), padded to a multiple of `STRIDE`."""
        padding = [0, -inputs.shape[3] % STRIDE, 0, -inputs.shape[2] % STRIDE]
        inputs = F.pad(inputs, padding, "replicate")
        half = self.to_half(inputs.contiguous(memory_format=torch.channels_last))
        quarter = self.to_quarter(half)
        quarter = quarter + self.bottom(quarter)
        outputs: Tensor = self.last(self.from_half(half + self.from_quarter(quarter)))
        return outputs


Network = TypeVar("Network", bound=nn.Module)


def save_network(network: nn.Module, path: Path) -> None:
    """Write the weights as plain arrays of 16-bit floats."""
    arrays = {name: value.cpu().half().numpy() for name, value in network.state_dict().items()}
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def read_network(kind: type[Network], path: Path, device: torch.device) -> Network:
    """Read weights, without running any code from their file or drawing a random number."""
    with torch.device("meta"):
        network = kind()
    with np.load(path, allow_pickle=False) as arrays:
        weights = {
            name: torch.from_numpy(arrays[name]).to(device, torch.float32) for name in arrays
        }
    network.load_state_dict(weights, assign=True)
    return network


@cache
def frozen_network(kind: type[nn.Module], path: Path, device: torch.device) -> nn.Module:
    """Read a network once, for inference."""
    with torch.inference_mode(False):  # it is kept
        network = read_network(kind, path, device).requires_grad_(False)
        for weight in network.parameters():
            if weight.ndim == 4:  # or each convolution would reorder it again
                weight.data = weight.contiguous(memory_format=torch.channels_last)
    return network
