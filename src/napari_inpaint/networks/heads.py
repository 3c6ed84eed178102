"""The linear heads that take pooled activations to 128 numbers."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.pictures import normalise_picture
from napari_inpaint.networks.checkpoints import load_checkpoint
from napari_inpaint.networks.embeddings import (
    INPUTS,
    LAYERS,
    PATCH_SIDES,
    SIZE,
    Heads,
    pooled_structure,
    pooled_style,
    style_head,
)
from napari_inpaint.networks.vgg import CONTRAST, Features, Vgg
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.pca import leading_axes
from napari_inpaint.ops.pyramid import resize

KIND = "embeddings"
SAMPLE_PICTURES = (
    *("astronaut", "brick", "camera", "chelsea", "coffee", "coins"),
    *("grass", "gravel", "hubble_deep_field", "immunohistochemistry", "page", "rocket"),
)
"""These come with scikit-image. They only show along which axes activations vary."""
SAMPLE_SIDE = 160
"""Each is shown at this size, in pixels."""
SAMPLES = 64
"""It is pooled over so many boxes for each head. More give steadier axes, and a slower start."""
LEAST_SAMPLE = 24
"""The side of the smallest box that stands for a whole picture."""
PATCH_SHRINKAGE = 2
"""Pictures and patches are this many times smaller than the paper's, as they are in a fill."""
PATCH_WHITENING = 0.25
"""A patch's weak axes are raised by this power of their variance. A whole picture's are not."""
WHITENING_FLOOR = 0.1
"""Of the mean variance, added to each. Less raises the weakest axes, and their noise, more."""
_fitted: dict[str, Heads] = {}


def random_boxes(like: Tensor, sides: list[int], rng: np.random.Generator) -> Tensor:
    """Return squares at random places in an image, as masks: (boxes, 1, rows, columns)."""
    boxes = like.new_zeros(len(sides), 1, *like.shape[2:])
    for box, side in zip(boxes, sides, strict=True):
        top, left = (rng.integers(max(length - side, 0) + 1) for length in like.shape[2:])
        box[:, top : top + side, left : left + side] = 1
    return boxes


def pooled_patches(
    features: Features, rgb: Tensor, count: int, rng: np.random.Generator
) -> dict[str, Tensor]:
    """Return the inputs of each patch size's head, (count, 896), at random places in a picture."""
    pooled = {}
    for side in PATCH_SIDES:
        boxes = random_boxes(rgb, [side // PATCH_SHRINKAGE] * count, rng)
        pooled[style_head(side)] = pooled_style(features, boxes)[0]
    return pooled


def principal_head(samples: Tensor, whitening: float) -> Tensor:
    """Return the head that centres (samples, inputs), and keeps their first principal axes.

    An axis whose variance is v times the mean is divided by (v + WHITENING_FLOOR)^whitening.
    """
    samples = samples.cpu()
    mean = samples.mean(0)
    squares, axes = leading_axes(samples - mean, SIZE)
    variances = squares / squares.mean()
    matrix = axes / (variances + WHITENING_FLOOR) ** whitening
    bias = -mean[None] @ matrix
    return torch.cat([matrix, bias])


def _pooled_sample(pixels: Array, vgg: Vgg, rng: np.random.Generator) -> dict[str, Tensor]:
    """Return each head's inputs for one grey or colour picture, (SAMPLES, inputs)."""
    first_weight, _ = vgg.blocks[0][0]
    picture = to_tensor(normalise_picture(np.atleast_3d(pixels)), first_weight.device)[None]
    rgb = resize(CONTRAST * picture.expand(1, 3, -1, -1), (SAMPLE_SIDE, SAMPLE_SIDE))
    features = vgg(rgb, LAYERS)
    sides = rng.integers(LEAST_SAMPLE, SAMPLE_SIDE, SAMPLES).tolist()
    boxes = random_boxes(rgb, sides, rng)
    return {
        "structure": pooled_structure(features, boxes)[0],
        "style": pooled_style(features, boxes)[0],
        **pooled_patches(features, rgb, SAMPLES, rng),
    }


def _fit_heads(vgg: Vgg) -> Heads:
    from skimage import data

    rng = np.random.default_rng(0)
    pictures = [_pooled_sample(getattr(data, name)(), vgg, rng) for name in SAMPLE_PICTURES]
    for_patches = {style_head(side) for side in PATCH_SIDES}
    heads = {}
    for name in INPUTS:
        samples = torch.cat([pooled[name] for pooled in pictures])
        whitening = PATCH_WHITENING if name in for_patches else 0
        heads[name] = to_numpy(principal_head(samples, whitening))
    return heads


def untrained_heads(vgg: Vgg) -> Heads:
    """Return heads that need no labels: the principal axes of some pictures, at each scale."""
    if vgg.checksum not in _fitted:
        _fitted[vgg.checksum] = _fit_heads(vgg)
    return _fitted[vgg.checksum]


def load_heads(path: str, vgg: Vgg) -> Heads:
    """Return the heads in a checkpoint, or the untrained ones for no path."""
    if not path:
        return untrained_heads(vgg)
    checkpoint = load_checkpoint(Path(path).expanduser(), KIND)
    if checkpoint.get("vgg") != vgg.checksum:
        raise InpaintError(f"{path} was trained on other VGG weights: use those, or train again.")
    heads = checkpoint.get("heads", {})
    for name, inputs in INPUTS.items():
        if getattr(heads.get(name), "shape", None) != (inputs + 1, SIZE):
            raise InpaintError(f"{path} is damaged: train it again.")
    return {name: to_numpy(heads[name]) for name in INPUTS}
