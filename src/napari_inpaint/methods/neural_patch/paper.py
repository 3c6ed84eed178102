"""The joint optimisation as published (section 3.2 of https://doi.org/10.1109/CVPR.2017.434).

Images are (1, components, rows, columns). From the coarsest level to the finest, each tile
minimises equation 1, in the colours that the network is shown:

    content_weight E_c / n + alpha PAPER_TEXTURE_WEIGHT E_t + PAPER_SMOOTHNESS_WEIGHT TV / n.

Here n counts the hole's values, and E_t is `Target.loss` averaged over the layers.
"""

from dataclasses import dataclass
from functools import partial
from math import ceil, log2

from torch import Tensor, nn

from napari_inpaint._util.progress import Phase, Work, each
from napari_inpaint.methods.neural_patch import NeuralPatchOptions, tuning
from napari_inpaint.methods.neural_patch.content import content_guess
from napari_inpaint.methods.neural_patch.losses import (
    Target,
    content_loss,
    mean_loss,
    total_variation,
)
from napari_inpaint.methods.neural_patch.neighbours import Dictionary, searchable, touched
from napari_inpaint.methods.neural_patch.tiles import Tile, by_tiles
from napari_inpaint.methods.texto.as_start import unseen_components
from napari_inpaint.networks.vgg import Features, Vgg
from napari_inpaint.ops.axes import weighted_mean
from napari_inpaint.ops.blending import zeroed_on_known
from napari_inpaint.ops.filters import smoothed
from napari_inpaint.ops.pyramid import enlarge, halve
from napari_inpaint.ops.spectra import filtered, power_spectrum
from napari_inpaint.toolkit.channels import ChannelPca
from napari_inpaint.toolkit.descent import Objective, descend_along
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.scales import pyramid
from napari_inpaint.toolkit.sections import Synthesis
from napari_inpaint.toolkit.widths import thickness

LAYERS = ("relu3_1", "relu4_1")
"""Of the texture term (section 3.4)."""

STARTING = Phase("content", 0, 0)
GUESSING = Phase("content", 0, 0.05)
SOLVING = Phase("", 0.05, 1)
SEARCHING = Phase("", 0, 0)
"""Within one round of a search and the steps that follow it."""


def _level_phase(depth: int, coarsest: int) -> Phase:
    """Return a level's part of the solving. Each has four times the pixels of the one before."""
    stage = "coarse" if depth == coarsest else "fine"
    return Phase(stage, 1 / 4 ** (depth + 1), 1 / 4**depth)


def _raised(features: Tensor, inside: Tensor) -> Tensor:
    """Scale features by PAPER_QUERY_GAIN mean |F| outside the hole / mean |F| `inside` it.

    A guess is faint, and as it stands its nearest patches would be the blandest.
    """
    size = features.norm(dim=1, keepdim=True)
    faintness = weighted_mean(size, 1 - inside) / weighted_mean(size, inside).clamp_min(1e-9)
    return features * tuning.PAPER_QUERY_GAIN * faintness.clamp(1, tuning.PAPER_MOST_FAINTNESS)


def _preconditioner(image: Tensor, hole: Tensor) -> Objective:
    """Shape steps by the rim's spectrum, and slow them at the outline, which would show."""
    gain = power_spectrum(image, ~hole) ** tuning.PAPER_SPECTRUM_POWER
    step_scale = hole * smoothed(hole.float(), tuning.PAPER_OUTLINE_SIGMA)
    return lambda step: step_scale * filtered(step, gain)


@dataclass(frozen=True)
class _Solver:
    """What all levels and tiles share."""

    options: NeuralPatchOptions
    vgg: Vgg
    pca: ChannelPca

    def _features(self, tile: Tile, components: Tensor, sigma: float) -> Features:
        shown = smoothed(components, sigma) if sigma else components
        return self.vgg(self.pca.rgb(shown), tile.layers)

    def _neighbours(self, tile: Tile, image: Tensor, sigma: float) -> Work[dict[str, Target]]:
        """Solve equation 4 at each layer. Compare images blurred by `sigma`, but borrow sharp."""
        sources = self._features(tile, tile.exemplar, 0)
        keys = self._features(tile, tile.exemplar, sigma) if sigma else sources
        targets = {}
        for layer, features in self._features(tile, image, sigma).items():
            query = _raised(features, touched(tile.hole, layer).float())
            dictionary = Dictionary(layer, sources[layer], keys[layer], tile.usable)
            target = yield from dictionary.look_up(query, tile.hole, count=1)
            targets[layer] = target.unfaded(tuning.PAPER_TARGET_GAIN)
        return targets

    def _energy(self, tile: Tile, guess: Tensor, targets: dict[str, Target]) -> Objective:
        """Return the module's energy, with the colours of `guess` as the content."""
        options = self.options
        values = guess.shape[1] * tile.hole.sum()

        def energy(components: Tensor) -> Tensor:
            rgb = self.pca.rgb(components)
            content = options.content_weight * content_loss(rgb, guess, tile.hole) / values
            mismatch = mean_loss(targets, self.vgg(rgb, tile.layers))
            texture = options.alpha * tuning.PAPER_TEXTURE_WEIGHT * mismatch
            roughness = tuning.PAPER_SMOOTHNESS_WEIGHT * total_variation(rgb) / values
            return content + texture + roughness

        return energy

    def solve(self, canvas: Tensor, tile: Tile) -> Work[None]:
        """Minimise the energy in a tile of the `canvas`, in place, searching anew in each round."""
        image = tile.box.cut(canvas)
        guess = self.pca.rgb(image)
        preconditioner = _preconditioner(image, tile.hole)
        iterations = self.options.iterations or tuning.PAPER_ITERATIONS
        steps = ceil(iterations / tuning.PAPER_SEARCHES)
        rounds = ceil(iterations / steps)
        for number, this_round in each(range(rounds)):
            sigma = tuning.PAPER_START_SIGMA if number == 0 else 0
            search = SEARCHING.run(self._neighbours(tile, image, sigma))
            targets = yield from this_round.run(search)
            energy = self._energy(tile, guess, targets)
            descent = descend_along(energy, image.clone(), preconditioner, tile.bounds, steps)
            for (_, part), improved in zip(this_round.each(range(steps)), descent, strict=False):
                image.copy_(improved)
                yield part.finished()


def _levels(problem: Problem) -> list[Problem]:
    """Return the pyramid, finest first. Every level has a patch to borrow."""
    halvings = max(0, ceil(log2(thickness(problem.target) / tuning.PAPER_COARSEST_WIDTH)))
    return pyramid(problem, halvings, lambda level: bool(searchable(level.usable, LAYERS)))


def _upsampled(canvas: Tensor, finer: Tensor, hole: Tensor) -> Tensor:
    """Double a level's answer, and heal it to meet the `finer` level's pixels outside its hole."""
    change = enlarge(canvas, finer.shape[2:]) - finer
    return finer + zeroed_on_known(change, ~hole)


def _coarse_to_fine(problem: Problem, solver: _Solver, base: Tensor, guess: Tensor) -> Synthesis:
    """Solve each level. Its answer is the next one's start and content, and is shown in `base`."""
    levels = _levels(problem)
    coarsest = len(levels) - 1
    guesses = [halve(guess, depth) for depth in range(len(levels))]
    noise = problem.noise.white(guess.shape[1], guesses[coarsest].shape[2:])
    canvas = guesses[coarsest] + tuning.PAPER_SEED_NOISE * noise * levels[coarsest].target
    for depth in reversed(range(len(levels))):
        level = levels[depth]
        if depth < coarsest:
            canvas = _upsampled(canvas, guesses[depth], level.target)
        phase = _level_phase(depth, coarsest)
        solve = partial(solver.solve, canvas)
        yield from phase.run(by_tiles(level, solver.pca, LAYERS, tuning.PAPER_REACH, solve))
        filled = solver.pca.changed(base, enlarge(canvas, base.shape[2:], 2**depth))
        yield phase.finished(filled)
    return filled


def fill_as_published(
    problem: Problem, options: NeuralPatchOptions, vgg: Vgg, network: nn.Module | None
) -> Synthesis:
    """Guess the hole's content, and sharpen that guess level by level."""
    pca = ChannelPca.of(problem.exemplar, problem.usable)
    base = yield from STARTING.run(unseen_components(problem))
    if options.content_weight:
        guess = yield from GUESSING.run(content_guess(problem, network, pca))
    else:
        guess = pca.components(base) * ~problem.target  # the mean colour
    yield GUESSING.finished(pca.changed(base, guess))

    solver = _Solver(options, vgg, pca)
    filled = yield from SOLVING.run(_coarse_to_fine(problem, solver, base, guess))
    yield SOLVING.finished(filled, "fine")
    return filled
