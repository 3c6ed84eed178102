"""A small network that estimates translucent damage, in three channels at one scale.

It gives the fields g and B of

    specimen = measured exp(g) - B,

at half of the picture's resolution, so it cannot draw detail. In colour, it may also divide by the
streaks that a closed formula finds along an ink's spectrum. It starts either from nothing, with the
pixels outside the mask as evidence, or from the estimate of a coarser scale.
"""

from pathlib import Path
from typing import NamedTuple, cast

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from napari_inpaint.networks.unet import UNet, frozen_network
from napari_inpaint.ops.membrane import membrane
from napari_inpaint.ops.pyramid import enlarge, halve, trim

WEIGHTS = Path(__file__).with_name("damage.npz")
WIDEST = 32
"""The widest mask that it can start on, in pixels."""
LOG_GAINS = (-1.0, 4.5)
"""The range of g."""
POOLED = 14
"""The features that are averaged over the mask."""
INPUT_GAIN = 0.7
LEAST_SHARE = 1e-3
"""Of a halved pixel that is masked. It keeps a division finite."""
REWEIGHTINGS = 3
CAUCHY_SHARE = 0.25
"""Of the mean squared residual. A residual of this size halves a weight."""
DARKEST = 0.02
"""Of a channel's mean. It is added before a logarithm is taken."""
LEAST_SPREAD = 0.15
"""A channel's unit is at least this share of the largest channel's contrast, relative to means."""
RIDGE = 0.003
"""Added to the covariance of the colours, relative to its trace."""
FLATTEST = 0.002
"""The least unit, as a share of a channel's mean."""
DEPARTURE_SHARE = 0.3
"""The unit of B includes this share of how far the masked pixels are from their rim."""


class Estimate(NamedTuple):
    """Fields of shape (batch, 3, rows, columns), but for one channel in `opacity`."""

    log_gain: Tensor
    shift: Tensor
    """B, in the image's units."""
    opacity: Tensor
    """The logit of the probability that the specimen does not show."""
    error: Tensor
    """The mean absolute error of the specimen that these fields cause, without any noise."""
    thickness: Tensor
    """How much there is of the damage: about 1 where there is most."""

    def undo(self, measured: Tensor) -> Tensor:
        """Return the specimen."""
        return measured * self.log_gain.exp() - self.shift


class Statistics(NamedTuple):
    """Of the specimen, as (batch, 3, 1, 1), and the inverse covariance of its log colours."""

    mean: Tensor
    unit: Tensor
    precision: Tensor

    @classmethod
    def of(cls, image: Tensor, weight: Tensor) -> "Statistics":
        """Measure an image where it is trusted."""
        mean = _mean(image, weight)
        spread = _mean((image - mean).square(), weight).sqrt()
        level = mean.abs() + spread + 1e-12
        least = (LEAST_SPREAD * (spread / level).amax(1, keepdim=True)).clamp_min(FLATTEST)
        unit = torch.maximum(spread, least * level)
        logs = _logs(image, mean, unit)
        centred = (logs - _mean(logs, weight)).flatten(2)
        covariance = (
            (centred * weight.flatten(2)) @ centred.mT / (weight.sum((2, 3))[..., None] + 1)
        )
        trace = covariance.diagonal(0, 1, 2).sum(1)[:, None, None]
        ridge = (RIDGE * trace + 1e-5) * torch.eye(3, device=image.device)
        return cls(mean, unit, torch.linalg.inv(covariance + ridge))


def _mean(image: Tensor, weight: Tensor) -> Tensor:
    return (image * weight).sum((2, 3), True) / weight.sum((2, 3), True).clamp_min(1e-6)


def _logs(image: Tensor, mean: Tensor, unit: Tensor) -> Tensor:
    return (image.clamp_min(0) / torch.maximum(mean, unit) + DARKEST).log()


class _Evidence(NamedTuple):
    """The image as corrected so far, and how it departs from a smooth specimen."""

    image: Tensor
    logs: Tensor
    mean: Tensor
    unit: Tensor
    hidden: Tensor
    excess: Tensor
    spectrum: Tensor
    """The direction of the mean log gain, (batch, 3, 1, 1)."""
    ink: Tensor
    """How much of that spectrum each pixel still seems to have lost."""

    @classmethod
    def of(cls, measured: Tensor, mask: Tensor, coarser: Estimate | None) -> "_Evidence":
        size = measured.shape[2:]
        if coarser is None:
            image = measured
            hidden = torch.zeros_like(mask)
            smooth = membrane(image, 1 - mask)
        else:
            image = torch.lerp(measured, coarser.undo(measured), mask)
            hidden = mask * coarser.opacity.sigmoid()
            smooth = enlarge(enlarge(halve(image, 3), [-(-n // 2) for n in size], 4), size)
        mean, unit, precision = Statistics.of(image, 1 - (hidden if coarser else mask))
        logs = _logs(image, mean, unit)
        lost = (_logs(smooth, mean, unit) - logs) * mask
        spectrum = F.normalize(
            _mean(lost + coarser.log_gain if coarser else lost, mask)[..., 0], dim=1
        )
        weights = precision @ spectrum
        weights = weights / ((weights * spectrum).sum(1, True) + 1e-12)
        ink = (lost * weights[..., None]).sum(1, True)
        return cls(
            image, logs, mean, unit, hidden, (image - smooth) * mask, spectrum[..., None], ink
        )


def _gradient(image: Tensor) -> Tensor:
    """Return differences down and across, side by side in one axis: (batch, channels, pairs)."""
    return torch.cat([image.diff(dim=2).flatten(2), image.diff(dim=3).flatten(2)], 2)


def _amplitude(image: Tensor, thickness: Tensor, weight: Tensor) -> Tensor:
    """Fit ∇image = amplitude ∇thickness in each channel, by least squares with Cauchy's weights."""
    slopes = _gradient(image)
    expected = _gradient(thickness)
    given = torch.cat([weight[:, :, 1:].flatten(2), weight[..., 1:].flatten(2)], 2) * expected
    weights = given
    for _ in range(REWEIGHTINGS):
        power = (weights * expected).sum(2, True) + 1e-6
        amplitude = (weights * slopes).sum(2, True) / power
        squares = (slopes - amplitude * expected).detach().square()
        usual = (weights * expected * squares).detach().sum(2, True) / power.detach()
        weights = given / (1 + squares / (CAUCHY_SHARE * usual + 1e-8))
    return amplitude[..., None]


class DamageNetwork(UNet):
    """It sees the damage as one thickness t, with a gain and a shift for each channel.

    Those amplitudes are pooled over the mask, and fitted to the image's gradients along those of
    t. Small fields of its own are added, and an ink's streaks: the generalised least-squares fit
    aᵀ Σ⁻¹ log(m / y) / aᵀ Σ⁻¹ a. In it y is the image as corrected so far, m what a smooth specimen
    would show, a the ink's spectrum, and Σ the covariance of the specimen's log colours.
    """

    def __init__(self) -> None:
        super().__init__(inputs=17, outputs=18 + POOLED, first_kernel=4)
        self.head = nn.Sequential(nn.Linear(2 * POOLED + 6, 64), nn.SiLU(), nn.Linear(64, 10))

    def forward(self, measured: Tensor, mask: Tensor, coarser: Estimate | None = None) -> Estimate:
        """Estimate the damage under a mask of 0 and 1, (batch, 1, rows, columns).

        The fields run on past the mask's edge, where they mean nothing.
        """
        size = measured.shape[2:]
        nothing = torch.zeros_like(measured)
        so_far = coarser or Estimate(nothing, nothing, torch.zeros_like(mask), nothing, mask)
        seen = _Evidence.of(measured, mask, coarser)
        inputs = [
            torch.asinh((seen.image - seen.mean) / seen.unit) * INPUT_GAIN,
            seen.logs,
            torch.asinh(3 * seen.excess / seen.unit) / 2,
            torch.asinh(3 * seen.ink) / 2,
            mask,
            so_far.log_gain.mean(1, True) * mask,
            torch.asinh(so_far.shift / seen.unit).mean(1, True) * mask / 2,
            seen.hidden,
            so_far.thickness * mask,
            torch.full_like(mask, coarser is not None),
            (torch.asinh(seen.mean / seen.unit).mean(1, True) / 3).expand_as(mask),
        ]
        share = halve(mask).clamp_min(LEAST_SHARE)
        outputs = trim(self.outputs(torch.cat(inputs, 1)).float(), share.shape[2:])
        gain, shift, error, finer, gates, features = outputs.split([3, 3, 3, 4, 5, POOLED], 1)
        opacity, inking, streaking, thickness, trust = gates.split(1, 1)
        thickness = F.softplus(4 * thickness - 1) * share
        trust = (2 * trust).clamp(-8, 8).exp()

        reach = seen.unit + DEPARTURE_SHARE * _mean(seen.excess.square(), mask).sqrt()
        dimming = -_amplitude(halve(seen.logs), thickness, trust)
        light = _amplitude(halve(seen.image / reach), thickness, trust)
        pooled = [
            _mean(features, share),
            _mean(features, trust * share),
            dimming.asinh(),
            light.asinh(),
        ]
        whole = self.head(torch.cat(pooled, 1).flatten(1))[..., None, None]
        own_gain, own_shift, gates = whole.split([3, 3, 4], 1)
        dividing, subtracting, covering, doubt = gates.split(1, 1)

        broad_ink = halve(seen.ink) / share
        gain = gain / 4 + thickness * (own_gain / 2 + dividing * dimming)
        gain = gain + inking * broad_ink * seen.spectrum
        shift = reach * (shift / 2 + thickness * (own_shift + subtracting * light))
        opacity = opacity + covering * thickness.clamp_max(0.5) * 2
        fields = torch.cat(
            [gain, shift, error + doubt / 2, opacity, thickness, streaking, broad_ink], 1
        )
        gain, shift, error, single = enlarge(fields, size).split([3, 3, 3, 4], 1)
        opacity, thickness, streaking, broad_ink = single.split(1, 1)
        has_colours = measured.diff(dim=1).abs().amax((1, 2, 3), True) > 0
        gain = gain + has_colours * streaking * (seen.ink - broad_ink) * seen.spectrum
        error = error + trim(F.pixel_shuffle(finer, 2), size)
        return Estimate(
            log_gain=(so_far.log_gain + gain).clamp(*LOG_GAINS),
            shift=so_far.shift + shift,
            opacity=4 * opacity - 2,
            error=seen.unit * (2 * error - 1).clamp(-7, 5).exp(),
            thickness=thickness,
        )


def shipped_network(device: torch.device) -> DamageNetwork:
    """Return the network that comes with the package, for inference."""
    return cast(DamageNetwork, frozen_network(DamageNetwork, WEIGHTS, device))
