"""Optimal transport from many points to a few targets, through the targets' potentials."""

import torch
from torch import Tensor


def solve_potentials(cost: Tensor, shares: Tensor, *, stages: int = 10, steps: int = 12) -> Tensor:
    """Find the psi for which argmin(cost - psi) sends each target its share of the points.

    `cost` is (points, targets), and may be infinite as long as each point has a finite choice.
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
        scaling = torch.ones_like(psi)
        for _ in range(steps):
            received = (kernel @ scaling).reciprocal_() @ kernel
            scaling = (wanted / received).clamp(3e-7, 3e6)
        psi = psi + temperature * scaling.log()
        temperature /= 2
    return psi


def raise_prices(cost: Tensor, prices: Tensor, capacity: float, steps: int) -> Tensor:
    """Move prices towards those at which argmin(cost + price) fills no target beyond a share.

    `cost` is (targets, points), and `prices` (targets, 1): minus psi, and 0 where there is room.
    In a step, each target asks the price at which its first customer too many would leave.
    """
    allowed = max(int(capacity * cost.shape[1]), -(-cost.shape[1] // len(cost)))
    if allowed >= cost.shape[1]:
        return torch.zeros_like(prices)
    for _ in range(steps):
        priced = cost + prices
        best, second = priced.topk(2, 0, largest=False).values
        advantage = torch.where(priced == best, second, best).sub_(cost)
        prices = (
            advantage.topk(allowed + 1, sorted=False).values.amin(1, keepdim=True).clamp_min_(0)
        )
    return prices
