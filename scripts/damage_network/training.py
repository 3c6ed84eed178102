"""Train the damage network, both to start an estimate and to refine a coarser one."""

from collections.abc import Iterator

import numpy as np
import torch
import torch.nn.functional as F
from structure_network.training import optimisers, schedule
from torch import Tensor, nn

from damage_network.simulation import Example, example
from damage_network.specimens import POOL, SIDE, Stock
from napari_inpaint.networks.damage import POOLED, WIDEST, DamageNetwork, Estimate, Statistics
from napari_inpaint.ops.pyramid import resize
from napari_inpaint.training.chance import between, happens

STARTED = 12
REPEATED = 6
REFINED = 4
"""The crops of a step: started, of those refined again, and wide ones that are only refined."""
RATE = 8e-4
MOST_LOG_GAIN = 2.5
"""It stands in for the gain where nothing shows."""


def _coarser(stock: Stock, batch: Example) -> Estimate:
    """Imitate the estimate of a coarser scale: the truth, blurred and a little wrong."""
    rng = stock.rng
    side = round(SIDE / 2 / between(rng, 1.3, 2.6))

    def blurred(field: Tensor) -> Tensor:
        weight = resize(batch.mask, (side, side)).clamp_min(1e-3)
        return resize(resize(field * batch.mask, (side, side)) / weight, (SIDE, SIDE))

    def wrong(size: float) -> Tensor:
        fields = [between(rng, 0.1, 1) * size * stock.field(between(rng, 2, 8)) for _ in batch.mask]
        return torch.from_numpy(np.array(fields))[:, None]

    log_gain = -batch.transmission.clamp_min(1e-2).log()
    log_gain = torch.lerp(log_gain, log_gain.clamp_max(MOST_LOG_GAIN), batch.hidden)
    gain = blurred(log_gain) * (1 + wrong(0.2))
    hidden = blurred(batch.hidden)
    matching = blurred(batch.measured) * gain.exp() - blurred(batch.specimen)
    shift = torch.lerp(
        blurred(batch.offset) * gain.exp() * (1 + wrong(0.2)), matching, hidden.sqrt()
    )
    sureness = torch.tensor([rng.uniform(0.5, 1) if happens(rng, 0.9) else 0.2 for _ in hidden])
    doubt = torch.tensor([between(rng, 0.002, 0.3) for _ in hidden])
    chance = hidden * sureness[:, None, None, None] + doubt[:, None, None, None] * (1 - hidden)
    return Estimate(gain, shift, chance.logit(1e-3), 0 * gain, blurred(batch.thickness))


def _batch(stock: Stock, count: int, widths: tuple[float, float]) -> Example:
    examples = [example(stock, widths) for _ in range(count)]
    return Example(*(torch.from_numpy(np.array(part)) for part in zip(*examples, strict=True)))


def _enlarged(stock: Stock, estimate: Estimate, mask: Tensor) -> Estimate:
    """Return an estimate as it is, or as blurred as that of a coarser scale."""
    side = SIDE if happens(stock.rng, 0.5) else round(SIDE / between(stock.rng, 1.5, 4))
    weight = resize(mask, (side, side)).clamp_min(1e-3)
    reduced = (resize(field.detach() * mask, (side, side)) / weight for field in estimate)
    return Estimate(*(resize(field, (SIDE, SIDE)) for field in reduced))


def _losses(estimate: Estimate, batch: Example) -> tuple[Tensor, Tensor]:
    """Return each crop's loss, and its root mean square error over the specimen's contrast.

    The error is taken without the noise that the damage adds, which no field can remove. Its
    logarithm is minimised, so that easy crops count as much as hard ones.
    """
    unit = Statistics.of(batch.specimen, torch.ones_like(batch.mask)).unit
    shown = batch.mask * (1 - 0.97 * batch.hidden)
    error = (
        estimate.undo(batch.transmission * batch.specimen + batch.offset) - batch.specimen
    ) / unit
    error = error * batch.mask

    def mean(values: Tensor, weight: Tensor) -> Tensor:
        return (values * weight).mean(1).sum((1, 2)) / batch.mask.sum((1, 2, 3))

    size = (
        mean(F.huber_loss(error, 0 * error, reduction="none", delta=2) * 2, shown) + 1e-4
    ).sqrt()
    slopes = mean(error.diff(dim=2).abs(), shown[:, :, 1:]) + mean(
        error.diff(dim=3).abs(), shown[..., 1:]
    )
    true_gain = (-batch.transmission.clamp_min(1e-2).log()).clamp_max(MOST_LOG_GAIN)
    gain = mean((estimate.log_gain - true_gain).abs(), batch.mask * (1 - 0.9 * batch.hidden))
    spread = estimate.error / unit
    laplace = mean(error.detach().abs().clamp_max(20) / (spread + 0.003) + spread.log(), shown)
    opacity = F.binary_cross_entropy_with_logits(estimate.opacity, batch.hidden, reduction="none")
    loss = (
        2 * (0.4 + size + slopes + 0.3 * gain).log()
        + 0.05 * laplace
        + mean(opacity, batch.mask)
        + 2 * mean((estimate.thickness - batch.thickness).abs(), batch.mask)
    )
    return loss, size.detach()


def new_network(seed: int) -> DamageNetwork:
    """Return a network that corrects nothing."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        network = DamageNetwork()
    for weight in network.head[-1].parameters():
        nn.init.zeros_(weight)
    nn.init.zeros_(network.last.weight[:-POOLED])
    nn.init.zeros_(network.last.bias)
    return network


def train(network: DamageNetwork, steps: int, seed: int, rate: float = RATE) -> Iterator[float]:
    """Train a network on the CPU, with its layers in bfloat16, and yield each step's error."""
    stock = Stock(np.random.default_rng(seed), min(POOL, 8 * steps))
    muon, adam = optimisers(network)
    network.outputs = torch.autocast("cpu", torch.bfloat16)(network.outputs)
    for step in range(steps):
        stock.renew()
        network.zero_grad()
        narrow = _batch(stock, STARTED, (3, WIDEST))
        first = network(narrow.measured, narrow.mask)
        losses, errors = _losses(first, narrow)
        wide = _batch(stock, REFINED, (WIDEST * 0.8, 4 * WIDEST))
        both = Example(
            *(torch.cat([own[:REPEATED], more]) for own, more in zip(narrow, wide, strict=True))
        )
        starts = zip(_enlarged(stock, first, narrow.mask), _coarser(stock, wide), strict=True)
        coarser = Estimate(*(torch.cat([own[:REPEATED], more]) for own, more in starts))
        more, _ = _losses(network(both.measured, both.mask, coarser), both)
        torch.cat([losses, more]).mean().backward()
        if nn.utils.clip_grad_norm_(network.parameters(), 2).isfinite():
            adam.param_groups[0]["lr"] = current_rate = rate * schedule(step, steps)
            adam.step()
            muon.step(current_rate)
        yield (errors + 0.01).log().mean().exp().item()
    del network.outputs
