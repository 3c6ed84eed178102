"""The default preset: move a textured fill towards what several agree on, and real patches show.

Images are (1, components, rows, columns). With x_0 the most typical draw, F the network's features,
D `Target.loss` averaged over the layers, and g the grain, each tile minimises

    content_weight (CONSENSUS_WEIGHT D(F(x), mean F(draws)) + PIXEL_WEIGHT mean_hole |x - x_0|²)
    + alpha TEXTURE_WEIGHT D(F(x), the nearest patches to mean F(draws))
    + GRAIN_WEIGHT mean_hole log²(g(x) / g(x_0)).
"""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.progress import Phase, Work, each
from napari_inpaint.methods.auto import fill as auto
from napari_inpaint.methods.neural_patch import NeuralPatchOptions, tuning
from napari_inpaint.methods.neural_patch.content import content_guess
from napari_inpaint.methods.neural_patch.losses import Target, content_loss, mean_loss
from napari_inpaint.methods.neural_patch.neighbours import Dictionary
from napari_inpaint.methods.neural_patch.tiles import Tile, by_tiles
from napari_inpaint.methods.texto.as_start import texto_start
from napari_inpaint.networks.structure import StructureNetwork
from napari_inpaint.networks.vgg import Features, Vgg
from napari_inpaint.ops.axes import weighted_mean
from napari_inpaint.ops.filters import laplacian, local_mean
from napari_inpaint.ops.membrane import completed
from napari_inpaint.toolkit.channels import ChannelPca
from napari_inpaint.toolkit.descent import Objective, descend_along
from napari_inpaint.toolkit.draws import DRAWS, draw_several, most_typical
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.sections import Synthesis
from napari_inpaint.toolkit.widths import WIDEST_STROKE, thickness

GUESSING = Phase("content", 0, 0)
DRAWING = Phase("coarse", 0, 0.2)
REFINING = Phase("", 0.2, 1)
SEARCHING = Phase("fine", 0, 0)
"""Within the work on one tile."""


def _draws(problem: Problem, network: StructureNetwork | None) -> Work[Tensor]:
    """Return (draws, channels, rows, columns): fills by `auto`, or with no network by TexTO."""

    def draw(own: Problem) -> Work[Tensor]:
        if network is None:
            values = yield from texto_start(own)
        else:
            answer = yield from auto.fill(own, innovation=1.0)
            values = answer.values
        values = torch.where(problem.target, values, problem.image)
        return completed(values, problem.known | problem.target)

    is_stroke = thickness(problem.target) <= WIDEST_STROKE
    count = 1 if is_stroke else DRAWS  # a stroke's draws hardly differ
    draws = yield from draw_several(replace(problem, network=network), count, draw)
    return torch.cat(draws)


def _grain(components: Tensor, hole: Tensor) -> Tensor:
    """Return g, the local mean of |Δx| in the hole: the size of each component's finest detail."""
    size = laplacian(components).abs()
    return local_mean(size, hole.float(), tuning.GRAIN_SIGMA) + tuning.LEAST_GRAIN


@dataclass(frozen=True)
class _Refinement:
    """The optimisation of the chosen draw."""

    options: NeuralPatchOptions
    vgg: Vgg
    pca: ChannelPca
    chosen: Tensor
    """That draw, in the crop's own channels."""
    canvas: Tensor
    """Its components, which change in place."""
    draws: Tensor
    """(draws, components, rows, columns)"""
    wants_stages: bool

    def picture(self) -> Tensor:
        """Return the crop as it now stands."""
        return self.pca.changed(self.chosen, self.canvas)

    def _features(self, tile: Tile, components: Tensor) -> Features:
        return self.vgg(self.pca.rgb(components), tile.layers)

    def _mean_features(self, tile: Tile, start: Tensor) -> Work[Features]:
        """Return the mean of the draws' features, each seen in the surroundings of `start`."""
        draws = tile.box.cut(self.draws).split(1)
        means = dict.fromkeys(tile.layers, start.new_zeros(()))
        for draw, part in each(draws):
            yield part.started()
            features = self._features(tile, torch.where(tile.hole, draw, start))
            means = {layer: mean + features[layer] / len(draws) for layer, mean in means.items()}
        return means

    def _neighbours(self, tile: Tile, queries: Features) -> Work[dict[str, Target]]:
        """Return, for each layer, the means of the exemplar's patches nearest to the `queries`."""
        targets = {}
        for layer, source in self._features(tile, tile.exemplar).items():
            dictionary = Dictionary(layer, features=source, keys=source, usable=tile.usable)
            search = dictionary.look_up(queries[layer], tile.hole, tuning.NEIGHBOURS)
            targets[layer] = yield from search
        return targets

    def _energy(self, tile: Tile, start: Tensor, grain: Tensor) -> Work[Objective]:
        """Return the module's energy, for a tile that starts with this `grain`."""
        options = self.options
        hole = tile.hole
        means = yield from self._mean_features(tile, start)
        borrowed = yield from self._neighbours(tile, means)
        agreed = {layer: replace(borrowed[layer], features=means[layer]) for layer in borrowed}

        def energy(components: Tensor) -> Tensor:
            features = self._features(tile, components)
            consensus = tuning.CONSENSUS_WEIGHT * mean_loss(agreed, features)
            pixels = tuning.PIXEL_WEIGHT * content_loss(components, start, hole) / hole.sum()
            content = consensus + pixels
            texture = tuning.TEXTURE_WEIGHT * mean_loss(borrowed, features)
            log_ratio = (_grain(components, hole) / grain).log()
            grain_error = weighted_mean(log_ratio.square(), hole.float()).mean()
            return (
                options.content_weight * content
                + options.alpha * texture
                + tuning.GRAIN_WEIGHT * grain_error
            )

        return energy

    def refine(self, tile: Tile) -> Work[None]:
        """Minimise the energy in one tile of the canvas."""
        image = tile.box.cut(self.canvas)
        start = image.clone()
        grain = _grain(start, tile.hole)
        energy = yield from SEARCHING.run(self._energy(tile, start, grain))

        # Steps go with the grain, which keeps the network's noise out of flat places.
        grain_in_hole = tile.hole * grain
        step_scale = grain_in_hole / grain_in_hole.amax()
        iterations = self.options.iterations or tuning.ITERATIONS
        descent = descend_along(energy, start, step_scale.mul, tile.bounds, iterations)
        for (_, part), improved in zip(each(range(iterations)), descent, strict=False):
            image.copy_(improved)
            live = self.picture() if self.wants_stages else None
            yield part.finished(live, "fine")


def fill_by_consensus(
    problem: Problem, options: NeuralPatchOptions, vgg: Vgg, network: StructureNetwork | None
) -> Synthesis:
    """Draw several fills along the network's guess, and refine the most typical of them."""
    pca = ChannelPca.of(problem.exemplar, problem.usable)
    if problem.wants_stages:
        guess = yield from GUESSING.run(content_guess(problem, network, pca))
        yield GUESSING.finished(pca.changed(completed(problem.image, problem.known), guess))
    draws = yield from DRAWING.run(_draws(problem, network))
    chosen = draws[most_typical(draws, problem.target)][None]
    yield DRAWING.finished(chosen)

    canvas = pca.components(chosen)
    draws = torch.cat([pca.components(draw) for draw in draws.split(1)])
    refinement = _Refinement(options, vgg, pca, chosen, canvas, draws, problem.wants_stages)
    reach = int(np.clip(tuning.REACH_WIDTHS * thickness(problem.target), *tuning.REACH_PIXELS))
    yield from REFINING.run(by_tiles(problem, pca, tuning.LAYERS, reach, refinement.refine))
    filled = refinement.picture()
    yield REFINING.finished(filled, "fine")
    return filled
