"""What a piece from elsewhere should look like, at the scale where pieces are chosen."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from napari_inpaint.methods.base import Problem
from napari_inpaint.methods.scales import Frame
from napari_inpaint.ops.filters import blur, local_mean, space_axes, squared_norm, weighted_mean
from napari_inpaint.ops.membrane import membrane
from napari_inpaint.ops.pyramid import extend, halve
from napari_inpaint.ops.seams import FORGIVEN_LEVEL


@dataclass(frozen=True)
class Look:
    """An image as the comparison of patches sees it."""

    colour: Tensor
    energy: Tensor
    """Log gradient sizes along each axis, at the finest scale and at this one."""
    variance: Tensor


@dataclass(frozen=True)
class Guide:
    """The look wanted in a frame around the hole, and the look of the whole exemplar."""

    level: Problem
    frame: Frame
    width: float
    wanted: Look
    offered: Look
    ring: Tensor
    """The weight of the known pixels in the frame, which falls with distance from the hole."""
    hole: Tensor

    @property
    def colour_weight(self) -> Tensor:
        """Inside the hole, colour is only a guess, and matching it would favour flat pieces."""
        return self.ring + 0.02 * self.hole

    @property
    def energy_weight(self) -> Tensor:
        """Texture carries further into the hole than colour does."""
        return self.ring + 0.2 * self.hole

    def distance_penalty(self, distance: Tensor) -> Tensor:
        """Return the factor on the cost of a piece that comes from `distance` away."""
        return 1 + (0 if self.level.displaced[0] else 0.3 / self.width) * distance


def flatness_penalty(relative_variance: Tensor) -> Tensor:
    """Return a factor that undoes part of squared error's liking for flat sources."""
    return (0.5 + 0.5 * relative_variance.clamp(0, 1.3)) ** -0.4


def _gradient_sizes(image: Tensor, known: Tensor, lag: int, halvings: int) -> list[Tensor]:
    sizes = []
    for axis in space_axes(image):
        length = image.shape[axis] - lag
        if length < 1:
            continue
        pair = known.narrow(axis, 0, length) & known.narrow(axis, lag, length)
        step = squared_norm(image.narrow(axis, 0, length) - image.narrow(axis, lag, length)).sqrt_()
        both = extend(torch.cat([step.mul_(pair), pair.float()], 1), image.shape[2:])
        for _ in range(halvings):
            both = halve(both)
        size, count = both.split(1, 1)
        sizes.append(local_mean(size / count.clamp_min(1e-6), count, 2.0))
    return sizes


def _energy(fine: Sequence[Tensor], coarse: Sequence[Tensor], halvings: int) -> Tensor:
    sizes = _gradient_sizes(fine[0], fine[1], 1, halvings)
    return torch.cat([*sizes, *_gradient_sizes(coarse[0], coarse[1], 2, 0)], 1)


def make_guide(levels: list[Problem], frame: Frame, estimate: Tensor, width: float) -> Guide:
    """Describe the coarsest level. `estimate` is a smooth fill of the frame."""
    finest, level, halvings = levels[0], levels[-1], len(levels) - 1
    known, hole = frame.cut(level.known).float(), frame.cut(level.target).float()
    ring = (2 * blur(hole, 0.11 * width + 0.5)).clamp(max=1) * known

    def without_level(image: Tensor, weight: Tensor) -> tuple[Tensor, Tensor]:
        mean = local_mean(image, weight, width / 5)
        return image - FORGIVEN_LEVEL * mean, squared_norm(image - mean)

    offered_energy = _energy(
        (finest.exemplar, finest.usable), (level.exemplar, level.usable), halvings
    )
    fine_frame = frame.scaled(2**halvings, finest.image)
    energy = _energy(
        (fine_frame.cut(finest.image), fine_frame.cut(finest.known)),
        (frame.cut(level.image), frame.cut(level.known)),
        halvings,
    )
    floor, scale = 0.1 * weighted_mean(energy, ring) + 1e-6, energy.shape[1] ** -0.5
    colour, squares = without_level(estimate, known + hole)
    variance = local_mean(squares, ring, 0.22 * width) + 0.06 * weighted_mean(squares, ring) + 1e-8
    wanted = Look(colour, membrane(scale * (energy + floor).log(), known), variance)

    usable = level.usable.float()
    colour, squares = without_level(level.exemplar, usable)
    offered = Look(
        colour * usable,
        scale * (offered_energy + floor).log() * usable,
        local_mean(squares, usable, width / 5) * usable,
    )
    return Guide(level, frame, width, wanted, offered, ring, hole)
