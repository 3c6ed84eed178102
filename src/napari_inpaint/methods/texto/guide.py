"""What a piece from elsewhere should look like, at the scale where pieces are chosen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import inf

import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.texto import tuning
from napari_inpaint.methods.texto.poses import Poses
from napari_inpaint.ops.axes import space_axes, squared_norm, together, weighted_mean
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.filters import blur, local_mean
from napari_inpaint.ops.membrane import membrane
from napari_inpaint.ops.pyramid import extend, halve
from napari_inpaint.ops.seams import FORGIVEN_LEVEL
from napari_inpaint.toolkit.guess import Guess
from napari_inpaint.toolkit.interface import Problem


@dataclass(frozen=True)
class Descriptors:
    """An image as the comparison of patches sees it."""

    colour: Tensor
    """(images, channels, *space): the image, less a part of its local mean."""
    energy: Tensor
    """(images, 2 axes, *space): log gradient sizes along each axis. See `by_scale`."""
    variance: Tensor
    """(images, 1, *space): of the colour about its local mean."""


def by_scale(energy: Tensor) -> tuple[Tensor, Tensor]:
    """Split an energy into that of the finest level and that of the coarsest."""
    fine, coarse = energy.chunk(2, 1)
    return fine, coarse


@dataclass(frozen=True)
class Guide:
    """What is wanted in a box around the hole, and what the whole exemplar offers.

    The weights are (1, 1, *box).
    """

    level: Problem
    box: Box
    width: float
    """The hole's, in pixels of this level."""
    wanted: Descriptors
    offered: Descriptors
    ring: Tensor
    """The weight of the known pixels, which falls with distance from the hole."""
    hole: Tensor
    trust: Tensor
    """In the hole, the share of the local variance that the network's guess is sure of."""

    @property
    def colour_weight(self) -> Tensor:
        """Where colour is only a guess, matching it would favour flat pieces."""
        return self.ring + tuning.SEARCH_LEAST_TRUST * self.hole + tuning.SEARCH_TRUST * self.trust

    @property
    def energy_weight(self) -> Tensor:
        """Texture carries further into the hole than colour does."""
        return self.ring + tuning.ENERGY_TRUST * self.hole

    def moved_by(self, turns: Array, shifts: Array) -> Poses:
        """Return rigid pieces for the box, which copy x from x turn + shift."""
        centre = (self.box.start + self.box.stop) // 2
        return Poses.of_motions(turns, shifts, centre, self.width / 2)

    def distance_penalty(self, distance: Tensor) -> Tensor:
        """Return 1 + DISTANCE_COST distance / width, the factor on the cost of a piece."""
        if self.level.farthest < inf:
            distance = distance.clamp(max=self.level.farthest)
        cost_per_pixel = 0 if self.level.displaced[0] else tuning.DISTANCE_COST / self.width
        return 1 + cost_per_pixel * distance


def flatness_penalty(relative_variance: Tensor) -> Tensor:
    """Return ((1 + v) / 2)^-FLATNESS, for a piece with v times the variance that is wanted.

    Unrelated textures differ by the sum of their variances, so squared error likes flat pieces.
    """
    return (0.5 + 0.5 * relative_variance.clamp(0, tuning.BUSIEST)) ** -tuning.FLATNESS


def _step_sizes(image: Tensor, known: Tensor, lag: int, stride: int) -> tuple[Tensor, Tensor]:
    """Return |image(x + lag) - image(x)| along each axis, and 1 where both pixels are known.

    Both are (1, axes, *space), at every `stride`th pixel.
    """
    every = (slice(None),) * 2 + (slice(None, None, stride),) * (image.ndim - 2)
    here = image[every]
    squares = []
    is_measured = []
    for axis in space_axes(image):
        ahead = min(lag, image.shape[axis])
        length = image.shape[axis] - ahead
        there = extend(image.narrow(axis, ahead, length)[every], here.shape[2:])
        is_there = extend(known.narrow(axis, ahead, length)[every], here.shape[2:])
        is_measured.append(known[every] & is_there)
        squares.append(squared_norm(there - here))
    weight = torch.cat(is_measured, 1).float()
    return torch.cat(squares, 1).sqrt_().mul_(weight), weight


def _mean_steps(fine: Sequence[Tensor], coarse: Sequence[Tensor], halvings: int) -> Tensor:
    """Return the local mean sizes of the steps, laid out for `by_scale`, on the coarse grid.

    `fine` and `coarse` are each an image and its mask, so many `halvings` apart.
    """
    pooled = min(halvings, tuning.MOST_POOLED)
    sampled = _step_sizes(fine[0], fine[1], lag=1, stride=2 ** (halvings - pooled))
    fine_sizes, fine_weights = together(partial(halve, times=pooled), *sampled)
    coarse_sizes, coarse_weights = _step_sizes(coarse[0], coarse[1], tuning.COARSE_LAG, stride=1)
    sizes = torch.cat([fine_sizes, coarse_sizes], 1)
    weights = torch.cat([fine_weights, coarse_weights], 1)
    return local_mean(sizes / weights.clamp_min(1e-6), weights, tuning.ENERGY_SIGMA)


def _steps_of(levels: list[Problem], box: Box) -> tuple[Tensor, Tensor]:
    """Return the `_mean_steps` of the image in a box of the coarsest level, and of the exemplar."""
    finest = levels[0]
    level = levels[-1]
    halvings = len(levels) - 1
    offered = _mean_steps(
        (finest.exemplar, finest.usable), (level.exemplar, level.usable), halvings
    )
    if finest.is_own_exemplar:
        return box.cut(offered), offered
    fine_box = box.scaled(2**halvings, finest.image)
    fine = fine_box.cut(finest.image), fine_box.cut(finest.known)
    coarse = box.cut(level.image), box.cut(level.known)
    return _mean_steps(fine, coarse, halvings), offered


def _colour(image: Tensor, weight: Tensor, sigma: float) -> tuple[Tensor, Tensor]:
    """Return image - FORGIVEN_LEVEL m and |image - m|², where m is the local mean."""
    mean = local_mean(image, weight, sigma)
    return image - FORGIVEN_LEVEL * mean, squared_norm(image - mean)


def _trust(squares: Tensor, variance: Tensor, hole: Tensor, width: float) -> Tensor:
    """Return (shown / (shown + DOUBT doubt))², from the local means of the two, in the hole."""
    averaged = partial(local_mean, weight=hole, sigma=tuning.TRUST_WIDTHS * width)
    shown, doubt = together(averaged, squares, variance.sum(1, keepdim=True))
    return hole * (shown / (shown + tuning.DOUBT * doubt + 1e-12)).square()


def make_guide(levels: list[Problem], box: Box, guessed: Guess, width: float) -> Guide:
    """Describe the coarsest level. `guessed` is the structure expected in its `box`."""
    level = levels[-1]
    known = box.cut(level.known).float()
    hole = box.cut(level.target).float()
    usable = level.usable.float()
    nearness = 2 * blur(hole, tuning.RING_WIDTHS * width + tuning.LEAST_RING)
    ring = nearness.clamp(max=1) * known
    shading_sigma = width / tuning.SHADING_DIVISOR

    steps, offered_steps = _steps_of(levels, box)
    least_step = tuning.ENERGY_FLOOR * weighted_mean(steps, ring) + 1e-6

    def energy(steps: Tensor) -> Tensor:
        scale: float = steps.shape[1] ** -0.5
        return scale * (steps + least_step).log()

    colour, squares = _colour(guessed.estimate, known + hole, shading_sigma)
    variance = local_mean(squares, ring, tuning.VARIANCE_WIDTHS * width)
    wanted = Descriptors(
        colour=colour,
        energy=membrane(energy(steps), known, sweeps=1),
        variance=variance + tuning.VARIANCE_FLOOR * weighted_mean(squares, ring) + 1e-8,
    )
    offered_colour, offered_squares = _colour(level.exemplar, usable, shading_sigma)
    offered = Descriptors(
        colour=offered_colour * usable,
        energy=energy(offered_steps) * usable,
        variance=local_mean(offered_squares, usable, shading_sigma) * usable,
    )
    trust = _trust(squares, guessed.variance, hole, width)
    return Guide(level, box, width, wanted, offered, ring, hole, trust)
