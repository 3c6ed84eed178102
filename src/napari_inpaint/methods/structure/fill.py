"""Fill the broad parts of narrow holes, wherever their surroundings have structure.

docs/structure.md describes the steps, and `tuning` has their numbers.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.progress import Work, each
from napari_inpaint.methods.structure import tuning
from napari_inpaint.methods.structure.brightness import AsinhScale, familiar_range
from napari_inpaint.methods.structure.grain import with_grain
from napari_inpaint.methods.structure.parts import StrokeWindows
from napari_inpaint.methods.structure.plain import is_featureless
from napari_inpaint.methods.structure.votes import vote, whole_patches
from napari_inpaint.ops.axes import total, value_range
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.filters import blur, local_mean
from napari_inpaint.ops.noise import Noise
from napari_inpaint.ops.overlaps import WindowMeans
from napari_inpaint.ops.windows import Windows
from napari_inpaint.toolkit.guess import guess
from napari_inpaint.toolkit.interface import Problem


class Strokes(NamedTuple):
    """The stages of a fill, each (crops or windows, channels, rows, columns)."""

    estimate: Tensor
    """The network's guess."""
    sharpened: Tensor
    """With what the voters agree on."""
    sample: Tensor
    """With their grain too."""
    variance: Tensor
    """Of the estimate's error."""


def _taper(variance: Tensor, hole: Tensor) -> Tensor:
    """Fade texture where a guess is surest: at the rim, where a change would show as a step.

    With v the variance, this is min(1, v / local mean of v) ^ TAPER_POWER.
    """
    doubt = variance.sum(1, keepdim=True)
    usual = local_mean(doubt, hole.float(), tuning.TAPER_SIGMA).clamp_min(1e-20)
    return (doubt / usual).clamp(max=1).pow(tuning.TAPER_POWER)


@dataclass(frozen=True)
class _Contents:
    """What a batch of windows holds of a problem."""

    windows: Windows
    image: Tensor
    known: Tensor
    usable: Tensor
    offered: Tensor
    """The `whole_patches` of the usable pixels."""

    @classmethod
    def of(cls, problem: Problem, parts: StrokeWindows) -> "_Contents":
        windows = Windows(problem.image, parts.crops, parts.corners, parts.shape)
        image = windows.take(problem.image)
        known = windows.take(problem.known)
        usable = windows.take(problem.usable)
        return cls(windows, image, known, usable, whole_patches(usable))

    def suits(self) -> Array:
        """Tell for each window whether it has structure to continue, and patches to copy."""
        has_patches = total(self.offered).flatten() >= tuning.LEAST_PATCHES
        return to_numpy(has_patches & ~is_featureless(self.image, self.usable))


def _textured_guess(problem: Problem, contents: _Contents, noise: Noise) -> Strokes:
    """Guess the holes of some windows, and give them texture, both on a compressed scale."""
    known = contents.known
    hole = contents.windows.take(problem.target)
    image = contents.image.clamp(*familiar_range(contents.image, known, hole))
    scale = AsinhScale.of(image, known)
    image = scale.compressed(image)

    estimate, variance = guess(image, known, problem.network)
    white = noise.white(1, contents.offered.shape[2:])
    votes = vote(estimate, hole, contents.offered, white)
    shades = local_mean(votes.agreed, hole.float(), tuning.SHADING_SIGMA)
    sharpened = estimate + (votes.agreed - tuning.DROPPED_SHADING * shades) * hole
    grainy = with_grain(sharpened, variance, votes.scatter, hole, contents.usable)
    sample = estimate.lerp(grainy, _taper(variance, hole))

    bounds = value_range(image, known)
    estimate = estimate.clamp(*bounds)
    return Strokes(
        estimate=scale.expanded(estimate),
        sharpened=scale.expanded(sharpened.clamp(*bounds)),
        sample=scale.expanded(sample.clamp(*bounds)),
        variance=variance * scale.slope(estimate).square(),
    )


def _fill_windows(problem: Problem, parts: StrokeWindows, means: WindowMeans) -> None:
    """Fill those windows that suit, and add their stages to `means`."""
    contents = _Contents.of(problem, parts)
    suits = contents.suits()
    if suits.all():
        noise = problem.noise[parts.crops].moved(parts.corners)
        stages = _textured_guess(problem, contents, noise)
        tiles = to_tensor(parts.tiles, problem.image.device)
        means.add(contents.windows, stages, blur(tiles.float(), tuning.OVERLAP_SIGMA), tiles)
    elif suits.any():
        _fill_windows(problem, parts[suits], means)


def fill_strokes(problem: Problem, batches: list[StrokeWindows]) -> Work[tuple[Tensor, Strokes]]:
    """Fill the windows that suit. Return the mask of what was filled, and the stages there."""
    means = WindowMeans(problem.image, len(Strokes._fields))
    for batch, part in each(batches):
        yield part.started()
        with torch.inference_mode():
            _fill_windows(problem, batch, means)
    return means.covered(), Strokes(*means.finish())
