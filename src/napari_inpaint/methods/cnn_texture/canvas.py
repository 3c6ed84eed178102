"""The image under synthesis, and the optimisation of one tile of it. Both presets use this."""

from torch import Tensor

from napari_inpaint._util.progress import Work, each
from napari_inpaint.methods.cnn_texture import CnnTextureOptions
from napari_inpaint.methods.cnn_texture.branches import Branch, View, embed
from napari_inpaint.methods.cnn_texture.exemplar import Exemplar
from napari_inpaint.methods.cnn_texture.losses import LAYERS, STOCHASTIC_LAYERS
from napari_inpaint.methods.cnn_texture.tiles import Tile, choose_poolings, global_window, lay_tiles
from napari_inpaint.ops.axes import value_range
from napari_inpaint.ops.blending import zeroed_on_known
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.membrane import completed
from napari_inpaint.ops.pyramid import halve
from napari_inpaint.ops.quilting import quilt
from napari_inpaint.toolkit.descent import Objective, descend_along
from napari_inpaint.toolkit.interface import Problem

WHOLLY_SETTLED = 0.99
"""A pooled pixel is settled if more than this share of its pixels are."""


class Canvas:
    """A crop as principal `components`, which change in place. `start` keeps what they lack."""

    def __init__(
        self, problem: Problem, options: CnnTextureOptions, exemplar: Exemplar, start: Tensor
    ) -> None:
        target = problem.target
        self.problem = problem
        self.options = options
        self.exemplar = exemplar
        self.start = completed(start, problem.known | target)
        self.components = exemplar.pca.components(self.start)
        self.bounds = value_range(exemplar.components, exemplar.usable)
        self.poolings = options.poolings or choose_poolings(Box.around(target, 0))
        self.tiles = lay_tiles(target, self.poolings)
        self.window = global_window(halve(target.float(), self.poolings) > 0)
        self.global_layers = STOCHASTIC_LAYERS if options.texture == "stochastic" else LAYERS

    def picture(self) -> Tensor:
        """Return the crop as it now stands."""
        return self.exemplar.pca.changed(self.start, self.components)

    def _pooled(self, image: Tensor) -> Tensor:
        return self.window.cut(halve(image, self.poolings))

    def detail_view(self, tile: Tile, settled: Tensor) -> View:
        """Return the paper's x̂_d: one tile."""
        cut = tile.box.cut
        return View(cut(self.components), cut(settled), cut(self.problem.target))

    def global_view(self, settled: Tensor) -> View:
        """Return the paper's x̂_g: the whole hole and its rim, pooled."""
        return View(
            components=self._pooled(self.components),
            settled=self._pooled(settled.float()) > WHOLLY_SETTLED,
            hole=self._pooled(self.problem.target.float()) > 0,
        )

    def global_loss(self, branch: Branch, tile: Tile) -> Objective:
        """Return the global branch's loss as a function of one tile."""
        surroundings = self._pooled(self.components)

        def loss(components: Tensor) -> Tensor:
            return branch(embed(components, tile.box, surroundings, self.window, self.poolings))

        return loss

    def optimise(
        self, tile: Tile, loss: Objective, preconditioner: Objective, iterations: int, stage: str
    ) -> Work[None]:
        """Minimise a tile's loss. Quilt it in after every step, and show that as a `stage`."""
        hole = tile.box.cut(self.problem.target)
        view = tile.box.cut(self.components)
        before = view.clone()
        descent = descend_along(loss, before, preconditioner, self.bounds, iterations)
        for (_, part), values in zip(each(range(iterations)), descent, strict=False):
            # Known pixels that have moved go back, and the hole must meet them again.
            healed = before + zeroed_on_known(values - before, ~hole) * hole
            view.copy_(quilt(before, healed, tile.top, tile.left))
            live = self.picture() if self.problem.wants_stages else None
            yield part.finished(live, stage)
