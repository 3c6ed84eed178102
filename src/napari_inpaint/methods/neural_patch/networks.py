"""Open the content network that the option `content` names."""

from collections.abc import Generator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from napari_inpaint.errors import InpaintError
from napari_inpaint.methods.base import Problem
from napari_inpaint.methods.neural import Palette
from napari_inpaint.methods.neural_patch import NETWORK, SELF, TEXTO, encoder
from napari_inpaint.methods.scales import thickness
from napari_inpaint.methods.structure.guess import SUREST_WIDTH
from napari_inpaint.methods.structure.tuning import BATCH, CROP, Tuner
from napari_inpaint.ops.checkpoints import initialised, load_checkpoint, restore
from napari_inpaint.ops.pyramid import resize
from napari_inpaint.ops.structure import StructureNetwork, shipped_network

TUNED_KIND = "fine-tuned content network"
ZOOM_JITTER = 1.25
"""Crops to learn from are up to this much larger or smaller than the network will see the hole."""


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


def _own_crops(pixels: Tensor, centres: Tensor, zoom: float, rng: np.random.Generator) -> Tensor:
    """Cut a batch around some of the `centres`, mirrored at random and reduced by about `zoom`."""
    crops, limit = [], np.array(pixels.shape[2:])
    for centre in centres[rng.integers(len(centres), size=BATCH).tolist()].tolist():
        side = min(round(CROP * zoom * ZOOM_JITTER ** rng.uniform(-1, 1)), *limit)
        top, left = np.clip(np.array(centre) - side // 2, 0, limit - side)
        crop = resize(pixels[..., top : top + side, left : left + side], (CROP, CROP))
        crops.append(crop.flip([axis for axis in (2, 3) if rng.random() < 0.5]))
    return torch.cat(crops)


def _tuned_on_image(problem: Problem, steps: int) -> Generator[float, None, nn.Module]:
    """Fine-tune the shipped network on the usable pixels around this hole."""
    palette = Palette.of(problem.exemplar, problem.usable)
    rgb = palette.rgb(palette.components(problem.exemplar))
    pixels = torch.cat([rgb, problem.usable.float()], 1)
    centres = problem.usable[0, 0].nonzero()
    zoom = max(1, thickness(problem.target) / SUREST_WIDTH)
    tuner, rng = Tuner(problem.image.device), problem.noise.generator()
    for step in range(steps):
        yield step / steps
        tuner.step(_own_crops(pixels, centres, zoom, rng), rng)
    return tuner.network.requires_grad_(False)


def open_network(
    problem: Problem, content: str, steps: int
) -> Generator[float, None, nn.Module | None]:
    """Return the network, or None if TexTO's fill is to be the guess. Yield the share done."""
    if content == TEXTO:
        return None
    if content == NETWORK:
        return shipped_network(problem.image.device)
    if content == SELF:
        return (yield from _tuned_on_image(problem, steps))
    path = Path(content).expanduser()
    if not path.exists():
        raise InpaintError(
            f"There is no content network checkpoint at {path}: content must be {NETWORK}, {SELF}, "
            f"{TEXTO} or a file from train-content."
        )
    return _load(path, problem.image.device)
