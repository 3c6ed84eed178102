"""Refine an embedding's head from labelled pictures: softmax first, then triplets.

That is the order of Gilbert, Collomosse, Jin and Price (2018), section 3.1.
"""

from fractions import Fraction
from functools import partial

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.progress import Work, each
from napari_inpaint.networks.embeddings import (
    LAYERS,
    STYLE_LAYERS,
    matrix_and_bias,
    pooled_structure,
    pooled_style,
    project,
    whole_view,
    zoomed_shape,
)
from napari_inpaint.networks.heads import pooled_patches, random_boxes
from napari_inpaint.networks.vgg import Vgg
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.ops.lbfgs import value_and_gradient
from napari_inpaint.ops.optimisers import Adam
from napari_inpaint.ops.pyramid import resize

MARGIN = 0.2
"""The paper's m."""
PATCHES = 8
"""The boxes that each head pools in a picture. More vary the examples more, and take memory."""
PART_SIDE = Fraction(2, 3)
"""Of a picture's shorter side: the boxes that stand for all of it. Smaller ones vary more."""
PATCH_PICTURE_SIDE = 320
"""The paper's patches come from 600 px pictures. Both are halved here, as they are in a fill."""
BATCH = 256
"""Boxes for each step. More offer harder negatives, and the time goes with the square."""
RATE = 1e-3
"""Adam's. More moves a head further from the principal axes that it starts from."""
SHARPNESS = 8
"""The softmax takes cosines times this. More heeds only the boxes that are misjudged."""
LARGEST_SQUARE = 4
"""The greatest squared distance between unit vectors."""


def examples_of(rgb: Tensor, vgg: Vgg, rng: np.random.Generator) -> dict[str, Tensor]:
    """Return each head's inputs for one picture, (PATCHES, inputs).

    The first for `structure` and for `style` is all of the picture.
    """
    whole = whole_view(rgb)
    features = vgg(whole, LAYERS)
    part_side = int(PART_SIDE * min(whole.shape[2:]))
    boxes = random_boxes(whole, [max(whole.shape)] + [part_side] * (PATCHES - 1), rng)
    view = resize(rgb, zoomed_shape(rgb, PATCH_PICTURE_SIDE / max(rgb.shape[2:])))
    return {
        "structure": pooled_structure(features, boxes)[0],
        "style": pooled_style(features, boxes)[0],
        **pooled_patches(vgg(view, STYLE_LAYERS), view, PATCHES, rng),
    }


def _preferably(required: Tensor, preferred: Tensor) -> Tensor:
    """Narrow each row of a mask to its preferred entries, if it has any."""
    both = required & preferred
    return torch.where(both.any(1, keepdim=True), both, required)


def triplet_loss(embedded: Tensor, labels: Tensor, nuisance: Tensor) -> Tensor:
    """Return the mean of max(m + |g(a) - g(p)|² - |g(a) - g(n)|², 0), which is equation 1.

    `embedded` is (batch, 128). Each anchor a meets every positive p, and its nearest negative n.
    Positives differ in `nuisance` and negatives share it, wherever the batch has such.
    """
    squares = 2 - 2 * embedded @ embedded.T
    same_label = labels[:, None] == labels
    same_nuisance = nuisance[:, None] == nuisance
    positive = _preferably(same_label, ~same_nuisance)
    negative = _preferably(~same_label, same_nuisance)
    hardest = torch.where(negative, squares, LARGEST_SQUARE + MARGIN).amin(1, keepdim=True)
    return (F.relu(MARGIN + squares - hardest) * positive).sum() / positive.sum()


def train_head(
    head: Tensor,
    inputs: Tensor,
    labels: Tensor,
    nuisance: Tensor,
    steps: int,
    rng: np.random.Generator,
) -> Work[Tensor]:
    """Return a head refined on (examples, inputs), to tell `labels` apart and not `nuisance`."""
    head = head.clone()
    matrix, bias = matrix_and_bias(head)
    bias.copy_(-inputs.mean(0) @ matrix)
    class_sums = F.one_hot(labels).float().T @ project(inputs, head)
    # The softmax's classifier is trained in one tensor with the head.
    rows = [len(head), len(class_sums)]
    weights = torch.cat([head, F.normalize(class_sums, dim=1)])

    def by_softmax(batch: Tensor, weights: Tensor) -> Tensor:
        head, classifier = weights.split(rows)
        logits = SHARPNESS * project(inputs[batch], head) @ classifier.T
        return F.cross_entropy(logits, labels[batch])

    def by_triplets(batch: Tensor, weights: Tensor) -> Tensor:
        head, _ = weights.split(rows)
        return triplet_loss(project(inputs[batch], head), labels[batch], nuisance[batch])

    adam = Adam([weights], RATE)
    for step, part in each(range(steps)):
        yield part.started()
        batch = to_tensor(rng.permutation(len(inputs))[:BATCH], inputs.device)
        loss = by_softmax if step < steps // 2 else by_triplets
        _, weights.grad = value_and_gradient(partial(loss, batch), weights)
        adam.step()
    return weights[: len(head)]


def neighbour_agreement(embedded: Tensor, labels: Tensor, held_out: Tensor) -> float:
    """Return how often a held-out picture's nearest training picture has its label."""
    nearest = (embedded[held_out] @ embedded[~held_out].T).argmax(1)
    return float((labels[~held_out][nearest] == labels[held_out]).float().mean())
