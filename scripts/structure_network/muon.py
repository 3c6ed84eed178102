"""Muon (Jordan et al., 2024): momentum whose step is made nearly orthogonal, layer by layer."""

from collections.abc import Sequence

import torch
from torch import Tensor

MOMENTUM = 0.95
DECAY = 0.03
"""Each step shrinks the weights by this times the rate."""
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
"""The a, b and c of the iteration."""
ITERATIONS = 4
"""More raise smaller singular values to 1, and are slower."""
STEP_SIZE = 0.2
"""The root mean square of a step at a rate of 1. It is about Adam's, so both can share a rate."""


def orthogonalised(gradient: Tensor) -> Tensor:
    """Bring the singular values of a layer's (outputs, ...) gradient near to one value.

    X starts as the gradient over its norm, and X ← a X + (b X Xᵀ + c (X Xᵀ)²) X.
    """
    matrix = gradient.flatten(1)
    norm = matrix.norm() + 1e-12
    is_tall = len(matrix) > matrix.shape[1]
    wide = (matrix.T if is_tall else matrix) / norm
    linear, cubic, quintic = NEWTON_SCHULZ
    for _ in range(ITERATIONS):
        gram = wide @ wide.T
        wide = linear * wide + (cubic * gram + quintic * gram @ gram) @ wide
    step: Tensor = STEP_SIZE * max(wide.shape) ** 0.5 * (wide.T if is_tall else wide)
    return step.reshape(gradient.shape)


class Muon:
    """Steps weights along their `grad`, with Nesterov's momentum."""

    def __init__(self, weights: Sequence[Tensor]) -> None:
        self._weights = weights
        self._momenta = [torch.zeros_like(weight) for weight in weights]

    def step(self, rate: float) -> None:
        """Move each weight in place."""
        with torch.no_grad():
            for weight, momentum in zip(self._weights, self._momenta, strict=True):
                assert weight.grad is not None
                momentum.lerp_(weight.grad, 1 - MOMENTUM)
                direction = orthogonalised(weight.grad.lerp(momentum, MOMENTUM))
                weight.mul_(1 - rate * DECAY).sub_(direction, alpha=rate)
