"""Optimal transport from many points to a few targets, through the targets' potentials."""

import torch
from torch import Tensor


def solve_potentials(
    cost: Tensor, shares: Tensor, *, at_most: bool = False, stages: int = 10, steps: int = 12
) -> Tensor:
    """Find the psi for which argmin(cost - psi) sends each target its share of the points.

    `cost` is (points, targets), and may be infinite as long as each point has a finite choice.
    With `at_most` the shares are capacities, and psi is zero where there is room to spare.
    This is Sinkhorn's iteration, with the entropy halved at each of `stages`.
    """
    cost = cost - cost.amin(1, keepdim=True)
    allowed = cost.isfinite()
    temperature = float(cost[allowed].mean()) + 1e-20
    wanted = shares * len(cost)
    psi = torch.zeros_like(shares)
    for _ in range(stages):
        logits = (psi - cost).div_(temperature)
        # The floor keeps denormal numbers, which are very slow, out of the products.
        kernel = logits.sub_(logits.amax(1, keepdim=True)).clamp_min_(-40).exp_().mul_(allowed)
        ceiling = (-psi / temperature).clamp(max=15).exp() if at_most else 3e6
        scaling = torch.ones_like(psi)
        for _ in range(steps):
            received = (kernel @ scaling).reciprocal_() @ kernel
            scaling = (wanted / received).clamp(min=3e-7).clamp(max=ceiling)
        psi = psi + temperature * scaling.log()
        temperature /= 2
    return psi
