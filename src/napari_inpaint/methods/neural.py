"""What the methods that optimise through a VGG have in common."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from napari_inpaint.methods import texto
from napari_inpaint.methods.base import Problem, Step, relay
from napari_inpaint.methods.scales import Frame
from napari_inpaint.methods.vgg_options import VggOptions
from napari_inpaint.ops.blending import soften_outline
from napari_inpaint.ops.filters import (
    mix,
    smoothed,
    space_axes,
    weighted_mean,
)
from napari_inpaint.ops.lbfgs import minimise
from napari_inpaint.ops.membrane import membrane
from napari_inpaint.ops.vgg import Vgg, fast_dtype, load_vgg
from napari_inpaint.ops.weights import MEGABYTES, download, local_weights

CONTRAST = 1.3
"""Takes a normalised crop to about the contrast of a normalised ImageNet photograph."""
LARGEST_COMPONENT = 12.0
OPPONENT_COLOURS = ((0.58, 0.71, 0.41), (0.58, 0.0, -0.82), (0.58, -0.71, 0.41))
DRAWS = 6
"""Of a wide hole, where the most typical fill is wanted."""
DRAW_SPACING = 1 << 16
"""Each draw takes the noise of a place this many pixels further on."""
LAYOUT_SIGMA = 2.0
"""Draws are compared without detail finer than this."""
Objective = Callable[[Tensor], Tensor]


def open_vgg(options: VggOptions, device: torch.device) -> Generator[Step, None, Vgg]:
    """Load the network, downloading it first if there is none."""
    path = local_weights(options.weights)
    if path is None:
        path = yield from relay(
            download(), lambda done: Step(0, f"downloading VGG-19 ({done:.0%} of {MEGABYTES} MB)")
        )
    return load_vgg(
        path, device, fast_dtype(device) if options.precision == "auto" else torch.float32
    )


def texto_start(problem: Problem, stage: str, until: float) -> Generator[Step, None, Tensor]:
    """Return the crop with TexTO's fill in it."""
    work = texto.METHOD.run(replace(problem, wants_stages=False), texto.TextoOptions())
    fill = yield from relay(work, lambda step: Step(until * step.fraction, stage))
    return torch.where(problem.target, fill.values, problem.image)


def redrawn(problem: Problem, number: int) -> Problem:
    """Return a problem with the noise of one of several draws."""
    return replace(problem, noise=problem.noise.moved(np.array([number * DRAW_SPACING, 0])))


def most_typical(draws: Tensor, hole: Tensor) -> int:
    """Return which of (draws, channels, rows, columns) has a layout nearest to the mean of all."""
    frame = Frame.around(hole, 0)
    layouts = smoothed(frame.cut(draws), LAYOUT_SIGMA) * frame.cut(hole)
    return int((layouts - layouts.mean(0)).abs().sum((1, 2, 3)).argmin())


def completed(image: Tensor, present: Tensor) -> Tensor:
    """Fill the gaps smoothly, so that the network sees no false edge at them."""
    return image if present.all() else membrane(image, present.float(), sweeps=1)


@dataclass(frozen=True)
class Palette:
    """Up to three principal components of the channels, which are what gets optimised.

    Each is scaled to unit variance, so channels that move together keep doing so.
    """

    mean: Tensor
    to_channels: Tensor
    from_channels: Tensor
    to_rgb: Tensor

    @classmethod
    def of(cls, image: Tensor, usable: Tensor) -> "Palette":
        """Fit a palette to the usable pixels."""
        weight, image = usable.float(), image.clamp(-LARGEST_COMPONENT, LARGEST_COMPONENT)
        mean = weighted_mean(image, weight)
        centred = ((image - mean) * weight).flatten(2)
        variances, axes = torch.linalg.eigh((centred @ centred.mT / weight.sum()).cpu())
        spreads = variances.flip(-1)[:, None, :3].clamp_min(1e-8).sqrt().to(image.device)
        axes = axes.flip(-1)[..., :3].to(image.device)
        axes = axes * torch.where(axes.sum(1, keepdim=True) < 0, -1, 1)  # brighter is positive
        channels = image.shape[1]
        view = axes if channels == 3 else image.new_tensor([OPPONENT_COLOURS])[..., :channels]
        gain = CONTRAST * (3 / channels) ** 0.5
        return cls(mean, axes * spreads, (axes / spreads).mT, gain * view * spreads)

    @cached_property
    def from_rgb(self) -> Tensor:
        """The inverse of `to_rgb`, leaving out colours that the image hardly has."""
        inverse: Tensor = torch.linalg.pinv(self.to_rgb.cpu(), rtol=0.02)
        return inverse.to(self.to_rgb.device)

    def components(self, image: Tensor) -> Tensor:
        """Return an image's components."""
        values = mix(self.from_channels, image - self.mean)
        return values.clamp(-LARGEST_COMPONENT, LARGEST_COMPONENT)

    def rgb(self, components: Tensor) -> Tensor:
        """Return what the network is shown."""
        return mix(self.to_rgb, components)

    def changed(self, image: Tensor, components: Tensor) -> Tensor:
        """Return `image` with new components. Whatever they do not describe stays."""
        return image + mix(self.to_channels, components - self.components(image))


def value_range(components: Tensor, present: Tensor) -> tuple[Tensor, Tensor]:
    """Return each component's least and greatest present value, as bounds for the optimiser."""
    axes = space_axes(components)
    low = torch.where(present, components, torch.inf).amin(axes, keepdim=True)
    return low, torch.where(present, components, -torch.inf).amax(axes, keepdim=True)


def descend_along(
    objective: Objective,
    first: Tensor,
    shaped: Objective,
    bounds: tuple[Tensor, Tensor],
    iterations: int,
) -> Iterator[Tensor]:
    """Run L-BFGS on z, and yield each image x = clamp(first + shaped(z)).

    A network's gradient is full of fine noise. Steps that are shaped like the texture reach the
    same loss sooner, and leave less of that noise behind.
    """
    low, high = bounds[0].minimum(first), bounds[1].maximum(first)

    def image(z: Tensor) -> Tensor:
        return (first + shaped(z)).clamp(low, high)

    def scaled(z: Tensor) -> Tensor:
        return objective(image(z)) * first[0, 0].numel()  # keeps float16 gradients from vanishing

    infinite = first.new_tensor(torch.inf)
    return map(image, minimise(scaled, torch.zeros_like(first), (-infinite, infinite), iterations))


def weighted_sum(*terms: tuple[float, Objective]) -> Objective:
    """Add objectives, each after its weight. One of no weight is never evaluated."""
    return lambda x: torch.stack([weight * term(x) for weight, term in terms if weight]).sum()


def unseen_components(problem: Problem, stage: str) -> Generator[Step, None, Tensor]:
    """Return a crop to put a network's three components into. TexTO fills any further ones."""
    if problem.image.shape[1] > 3:
        filled = yield from texto_start(problem, stage, 0)
        return completed(filled, problem.known | problem.target)
    return completed(problem.image, problem.known)


def with_soft_outline(problem: Problem, filled: Tensor) -> Tensor:
    """Apply `soften_outline` to a whole crop."""
    frame = Frame.around(problem.target, 8)
    return frame.pasted(
        soften_outline(*map(frame.cut, (filled, problem.target, problem.known))), filled
    )
