"""The one VGG feature extractor. Layers are named by block, so VGG-16 and VGG-19 both work."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, product
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.imports import load
from napari_inpaint._util.progress import Step, Work, each
from napari_inpaint.networks.weights import VGG, sha256_of
from napari_inpaint.ops.boxes import Box

PLANS = {"VGG-19": "E", "VGG-16": "D"}
"""The configurations, as Simonyan and Zisserman (2015) and torchvision name them."""
TILE = 512
TILE_HALO = 64
"""Pixels that a tile sees past its edge. It must span what the deepest feature sees."""
Features = dict[str, Tensor]
CONTRAST = 1.3
"""Takes a normalised crop to about the contrast of a normalised ImageNet photograph."""


def stride(layer: str) -> int:
    """Return the pixels between neighbouring features of a layer, such as relu3_1 or pool2."""
    block = int(layer[4])
    poolings = block if layer.startswith("pool") else block - 1
    return 1 << poolings


def fast_dtype(device: torch.device) -> torch.dtype:
    """Return a 16-bit type if the device computes in it natively."""
    if device.type == "cuda":
        return torch.bfloat16 if torch.cuda.is_bf16_supported(False) else torch.float16
    if device.type == "mps":
        return torch.float16
    # An older torch does not tell.
    capabilities: Mapping[str, Any] = getattr(torch.cpu, "get_capabilities", dict)()
    return torch.bfloat16 if capabilities.get("avx512_bf16") else torch.float32


@dataclass(frozen=True)
class Vgg:
    """The convolutions of a VGG, which take ImageNet-normalised images."""

    name: str
    checksum: str
    blocks: list[list[tuple[Tensor, Tensor]]]

    def __call__(self, image: Tensor, layers: Sequence[str]) -> Features:
        """Return float32 features, running no deeper than is needed."""
        found: Features = {}
        x = image.to(self.blocks[0][0][0].dtype).contiguous(memory_format=torch.channels_last)

        def keep(name: str) -> bool:
            if name in layers:
                found[name] = x.to(torch.promote_types(x.dtype, torch.float32))
            return len(found) == len(layers)

        for number, block in enumerate(self.blocks, 1):
            for depth, (weight, bias) in enumerate(block, 1):
                x = F.conv2d(x, weight, bias, padding=1)
                if keep(f"conv{number}_{depth}"):
                    return found
                x = F.relu(x, inplace=f"conv{number}_{depth}" not in layers)
                if keep(f"relu{number}_{depth}"):
                    return found
            x = F.max_pool2d(x, 2, ceil_mode=True)
            if keep(f"pool{number}"):
                return found
        raise ValueError(f"{self.name} has no layer {set(layers) - set(found)}")

    def tiled(self, image: Tensor, layers: Sequence[str]) -> Work[Features]:
        """Return the features of any size of image, in bounded memory."""
        height, width = image.shape[2:]
        if height * width <= (TILE + 2 * TILE_HALO) ** 2:
            yield Step(0)
            return self(image, layers)
        whole: Features = {}
        corners = list(product(range(0, height, TILE), range(0, width, TILE)))
        for corner, part in each(corners):
            yield part.started()
            tile = Box(np.array(corner), np.array(corner) + TILE).widened(0, image)
            seen = tile.widened(TILE_HALO, image)
            for layer, features in self(seen.cut(image), layers).items():
                step = stride(layer)
                if layer not in whole:
                    shape = ceil(height / step), ceil(width / step)
                    whole[layer] = features.new_empty(*features.shape[:2], *shape)
                own = tile.relative_to(seen).reduced(step).cut(features)
                tile.reduced(step).cut(whole[layer]).copy_(own)
        return whole


def _convolutions(state: object, plan: str) -> list[list[tuple[Tensor, Tensor]]] | None:
    """Return the weights and biases of each block, if a state dict fits a plan of torchvision's."""
    if not isinstance(state, dict):
        return None
    models = load("torchvision.models.vgg")
    with torch.device("meta"):
        layers = models.make_layers(models.cfgs[plan])
    state = {str(key).removeprefix("features."): value for key, value in state.items()}
    try:
        layers.load_state_dict({key: state.get(key) for key in layers.state_dict()}, assign=True)
    except RuntimeError:
        return None
    blocks = groupby(layers, lambda layer: isinstance(layer, nn.MaxPool2d))
    return [
        [(conv.weight, conv.bias) for conv in list(own)[::2]] for pools, own in blocks if not pools
    ]


@lru_cache(maxsize=2)
def _load(path: Path, version: tuple[int, int], device: torch.device, dtype: torch.dtype) -> Vgg:
    try:
        state = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # torch raises many types for a damaged file
        raise InpaintError(
            f"{path} is truncated, or is not a file of torch weights: if it is a broken download, "
            "delete it, or else "
            f"{VGG.alternative}."
        ) from error
    checksum = sha256_of(path)

    def moved(weight: Tensor, bias: Tensor) -> tuple[Tensor, Tensor]:
        weight = weight.detach().to(device, dtype, memory_format=torch.channels_last)
        return weight, bias.detach().to(device, dtype)

    for name, plan in PLANS.items():
        if blocks := _convolutions(state, plan):
            return Vgg(name, checksum, [[moved(*layer) for layer in block] for block in blocks])
    raise InpaintError(f"{path} holds the weights of some other network: {VGG.alternative}.")


def load_vgg(path: Path, device: torch.device, dtype: torch.dtype) -> Vgg:
    """Load a state dict without running any code in it. The last ones loaded are kept."""
    status = path.stat()
    return _load(path.resolve(), (status.st_mtime_ns, status.st_size), device, dtype)
