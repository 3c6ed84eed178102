"""Create trainable networks without touching global state, and save and load them safely."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from napari_inpaint._util.atomic import replacing
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.ops.devices import to_tensor

CHECKPOINT_FORMAT = 1


def initialised(
    build: Callable[[], nn.Module], rng: np.random.Generator | None, device: torch.device
) -> nn.Module:
    """Build a network with weights from `rng`, or with none for a checkpoint to fill in."""
    with torch.device("meta"):
        network = build().float()
    network = network.to_empty(device=device)
    if rng is None:
        return network
    for layer in network.modules():
        if isinstance(layer, nn.Conv2d | nn.ConvTranspose2d | nn.Linear):
            weight = layer.weight.detach()
            inputs = 4 * len(weight) if isinstance(layer, nn.ConvTranspose2d) else weight[0].numel()
            drawn = to_tensor(rng.standard_normal(weight.shape, np.float32), device)
            weight.copy_(drawn / inputs**0.5)
            if layer.bias is not None:
                layer.bias.detach().zero_()
    return network


def save_checkpoint(path: Path, kind: str, contents: dict[str, Any]) -> None:
    """Write tensors and plain values, atomically."""
    with replacing(path) as partial, partial.open("wb") as file:
        torch.save({"format": CHECKPOINT_FORMAT, "kind": kind, **contents}, file)


def load_checkpoint(path: Path, kind: str, *also: str) -> dict[str, Any]:
    """Read a checkpoint of one of some kinds, without running any code in it."""
    if not path.is_file():
        raise InpaintError(f"There is no {kind} checkpoint at {path}: check the path.")
    try:
        contents = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # torch raises many types for a damaged file
        raise InpaintError(f"{path} is truncated, or is not a {kind} checkpoint.") from error
    if not isinstance(contents, dict) or contents.get("kind") not in (kind, *also):
        raise InpaintError(f"{path} is not a {kind} checkpoint: train one with napari-inpaint.")
    if contents.get("format") != CHECKPOINT_FORMAT:
        raise InpaintError(
            f"{path} has format {contents.get('format')!r}, and this version reads "
            f"{CHECKPOINT_FORMAT}: upgrade napari-inpaint."
        )
    return contents


def restore(part: Any, state: Any, path: Path) -> None:
    """Load the state of a network or an optimiser."""
    try:
        if isinstance(part, torch.optim.Optimizer):  # its settings are the code's, and not stored
            state = {**part.state_dict(), "state": state["state"]}
        part.load_state_dict(state)
    except (RuntimeError, ValueError, TypeError, KeyError, AttributeError) as error:
        raise InpaintError(f"{path} is damaged: train it again.") from error
