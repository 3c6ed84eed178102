"""Open the content network that the option `content` names."""

from pathlib import Path

import torch
from torch import nn

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Phase, Work
from napari_inpaint.methods.neural_patch import NETWORK, SELF, TEXTO
from napari_inpaint.networks import context_encoder as encoder
from napari_inpaint.networks.checkpoints import initialised, load_checkpoint, restore
from napari_inpaint.networks.structure import TUNED_KIND, StructureNetwork, shipped_network
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.training.on_image import tuned_on_image

FINE_TUNING = Phase("content")


def _load(path: Path, device: torch.device) -> nn.Module:
    """Load a checkpoint from `train_content`."""
    checkpoint = load_checkpoint(path, encoder.KIND, TUNED_KIND)
    if not checkpoint.get("step"):
        raise InpaintError(f"{path} has not been trained yet: run train-content on it again.")
    if checkpoint["kind"] == TUNED_KIND:
        network = initialised(StructureNetwork, None, device)
    else:
        width = encoder.width_of(checkpoint, path)
        network = initialised(lambda: encoder.context_encoder(width), None, device)
    restore(network, checkpoint.get("network"), path)
    return network.requires_grad_(False)


def open_network(problem: Problem, content: str, steps: int) -> Work[nn.Module | None]:
    """Return the network, or None if TexTO's fill is to be the guess."""
    if content == TEXTO:
        return None
    if content == NETWORK:
        return shipped_network(problem.image.device)
    if content == SELF:
        return (yield from FINE_TUNING.run(tuned_on_image(problem, steps)))
    path = Path(content).expanduser()
    if not path.exists():
        raise InpaintError(
            f"There is no content network checkpoint at {path}: content must be {NETWORK}, {SELF}, "
            f"{TEXTO} or a file from train-content."
        )
    return _load(path, problem.image.device)
