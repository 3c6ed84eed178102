"""The coarse and the fine stage."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from napari_inpaint.methods.base import Fill, Problem, Run, Step, report
from napari_inpaint.methods.cnn_texture import CnnTextureOptions
from napari_inpaint.methods.cnn_texture.branches import Branch, embed, make_branch, pool
from napari_inpaint.methods.cnn_texture.layout import (
    PATCH,
    Patch,
    choose_poolings,
    global_window,
    lay_patches,
)
from napari_inpaint.methods.cnn_texture.lookup import Library
from napari_inpaint.methods.cnn_texture.losses import LAYERS, STOCHASTIC_LAYERS, boundary_loss
from napari_inpaint.methods.neural import (
    Objective,
    Palette,
    completed,
    descend,
    open_vgg,
    roughness,
    texto_start,
    value_range,
    with_soft_outline,
)
from napari_inpaint.methods.scales import Frame, thickness
from napari_inpaint.methods.sections import Synthesis, by_sections
from napari_inpaint.ops.blending import vanishing
from napari_inpaint.ops.filters import mix, weighted_mean
from napari_inpaint.ops.pyramid import enlarge
from napari_inpaint.ops.quilting import quilt
from napari_inpaint.ops.vgg import Vgg

GREY_WEIGHTS = (0.212, 0.7154, 0.0721)
BOUNDARY_WEIGHT = 10.0
ANCHOR = 0.02
"""How strongly the default holds on to its start."""
COARSE_STEPS, CONVERGED = 2, 0.02
STARTED = 0.06
"""The share of the work that is done when optimisation begins."""


@dataclass
class Synthesiser:
    """One hole's synthesis, which works on the palette's components."""

    problem: Problem
    options: CnnTextureOptions
    vgg: Vgg
    start: Tensor

    def __post_init__(self) -> None:
        problem = self.problem
        self.published = self.options.preset == "paper"
        self.iterations = self.options.iterations or (100 if self.published else 8)
        self.palette = Palette.of(problem.exemplar, problem.usable)
        self.exemplar = self.palette.components(completed(problem.exemplar, problem.usable))
        self.range = value_range(self.exemplar, problem.usable)
        self.canvas = self.palette.components(self.start)
        self.poolings = self.options.poolings or choose_poolings(Frame.around(problem.target, 0))
        self.patches = lay_patches(problem.target, self.poolings, self.published)
        self.pooled_hole = pool(problem.target.float(), self.poolings)
        self.window = global_window(self.pooled_hole > 0, self.published)

    def picture(self) -> Tensor:
        """Return the crop as it now stands."""
        return self.palette.changed(self.start, self.canvas)

    def _surroundings(self) -> Tensor:
        return self.window.cut(pool(self.canvas, self.poolings))

    def _global_branch(self) -> Generator[float, None, Branch]:
        layers = STOCHASTIC_LAYERS if self.options.texture == "stochastic" else LAYERS
        rgb = self.palette.rgb(pool(self.exemplar, self.poolings))
        usable, known = (
            pool(m.float(), self.poolings) > 0.7 for m in (self.problem.usable, self.problem.known)
        )
        library = yield from Library.of(self.vgg, layers, rgb, usable)
        window, own = self.window, self.palette.rgb(self._surroundings())
        hole = window.cut(self.pooled_hole)
        return (
            yield from make_branch(
                library, own, window.cut(known), hole, window.start, self.published
            )
        )

    def _descend(
        self, loss: Objective, first: Tensor, hole: Tensor, iterations: int
    ) -> Generator[Tensor, None, None]:
        """Minimise a loss. The paper lets known pixels move at a price; the default fixes them."""

        def objective(x: Tensor) -> Tensor:
            x = x if self.published else torch.where(hole, x, first)
            if self.published:
                restraint = BOUNDARY_WEIGHT * boundary_loss(first, x, ~hole)
            else:
                restraint = ANCHOR * (x - first).square().sum() / hole.sum()
            return (loss(x) + restraint) * hole.numel()  # keeps float16 gradients from vanishing

        if self.published:
            # The boundary loss is stiff, and would hold every step to the known pixels' pace.
            pace = torch.ones_like(first).mul_(0.05).masked_fill_(hole, 8.0)
            yield from descend(objective, first, self.range, pace, iterations)
        else:
            yield from descend(
                objective, first, self.range, roughness(first, hole), iterations, CONVERGED
            )

    def _synthesise(
        self,
        patch: Patch,
        whole: Branch,
        detail: Branch | None,
        stage: str,
        span: tuple[float, float],
    ) -> Generator[Step, None, None]:
        frame, surroundings = patch.frame, self._surroundings()
        hole, before = frame.cut(self.problem.target), frame.cut(self.canvas).clone()
        weight = 1 if detail is None else self.options.global_weight

        def loss(x: Tensor) -> Tensor:
            terms = [] if detail is None else [detail(self.palette.rgb(x))]
            if weight:
                placed = embed(x, frame, surroundings, self.window, self.poolings)
                terms.append(weight * whole(self.palette.rgb(placed)))
            return torch.stack(terms).sum()

        for number, x in enumerate(self._descend(loss, before, hole, self.iterations), 1):
            if self.published:  # the known pixels go back, so the hole must meet them again
                x = before + vanishing(x - before, ~hole)
            frame.cut(self.canvas).copy_(
                torch.where(hole, quilt(before, x, patch.top, patch.left), before)
            )
            done = span[0] + (span[1] - span[0]) * number / self.iterations
            yield Step(done, stage, self.picture() if self.problem.wants_stages else None)

    def _coarse_at_pooled_size(self, whole: Branch, end: float) -> Generator[Step, None, None]:
        first, hole = self._surroundings(), self.window.cut(self.pooled_hole) > 0.99
        last, steps = first, min(COARSE_STEPS, self.iterations) if hole.any() else 0
        work = (
            self._descend(lambda x: whole(self.palette.rgb(x)), first, hole, steps) if steps else ()
        )
        for number, x in enumerate(work, 1):
            last = x
            yield Step(STARTED + (end - STARTED) * number / steps, "coarse")
        frame = self.window.scaled(2**self.poolings, self.canvas)
        change = enlarge(last - first, frame.shape, 2**self.poolings) * frame.cut(
            self.problem.target
        )
        frame.cut(self.canvas)[:, :1] += change[
            :, :1
        ]  # brightness only: pooling makes false colours

    def _turn_grey(self) -> None:
        """Keep the coarse stage's brightness and drop its colours, which pooling has spoilt."""
        change = self.canvas - self.palette.components(self.start)
        grey = mix(change.new_tensor([[GREY_WEIGHTS]]), self.palette.rgb(change))
        per_unit = float(self.palette.to_rgb[0, :, 0] @ change.new_tensor(GREY_WEIGHTS))
        self.canvas -= change
        strong = abs(per_unit) > 0.2 * float(self.palette.to_rgb[0, :, 0].norm())
        self.canvas[:, :1] += grey / per_unit if strong else change[:, :1]

    def run(self) -> Synthesis:
        """Run both stages."""
        problem, count = self.problem, len(self.patches)
        whole = yield from report(self._global_branch(), "coarse", STARTED, STARTED)
        middle = 0.35 if self.published else STARTED + 0.08 / count
        if self.published:
            marks = torch.linspace(STARTED, middle, count + 1, device="cpu").tolist()
            for patch, *span in zip(self.patches, marks, marks[1:], strict=False):
                yield from self._synthesise(patch, whole, None, "coarse", (span[0], span[1]))
            self._turn_grey()
        else:
            yield from self._coarse_at_pooled_size(whole, middle)
        yield Step(middle, "coarse", self.picture())

        reach = Frame.around(problem.target, 2 * PATCH if self.published else PATCH + PATCH // 4)
        if problem.displaced[0] or not reach.cut(problem.usable).any():
            reach = reach.moved_onto(problem.usable)
        analysis = Library.of(
            self.vgg, LAYERS, self.palette.rgb(reach.cut(self.exemplar)), reach.cut(problem.usable)
        )
        library = yield from report(analysis, "fine", middle, middle + 0.05)
        marks = torch.linspace(middle + 0.05, 1, count + 1, device="cpu").tolist()
        context = problem.known.clone()
        for patch, first, last in zip(self.patches, marks, marks[1:], strict=False):
            frame, looked_up = patch.frame, first + 0.1 * (last - first)
            rgb, hole = self.palette.rgb(frame.cut(self.canvas)), frame.cut(problem.target)
            search = make_branch(
                library, rgb, frame.cut(context), hole, frame.start - reach.start, self.published
            )
            detail = yield from report(search, "fine", first, looked_up)
            yield from self._synthesise(patch, whole, detail, "fine", (looked_up, last))
            frame.cut(context).logical_or_(hole)
        yield Step(1, "fine", self.picture())
        return self.picture()


def _mean_start(problem: Problem) -> Generator[Step, None, Tensor]:
    mean = weighted_mean(problem.exemplar, problem.usable.float())
    # A flat patch has the same gradient everywhere, so a little noise sets the seed's sample off.
    noise = 0.01 * problem.noise.white(1, problem.image.shape[2:])
    start = mean + noise * Palette.of(problem.exemplar, problem.usable).to_channels[..., :1, None]
    if problem.image.shape[1] > 3:  # the network sees three components, and texto fills the rest
        palette = Palette.of(problem.exemplar, problem.usable)
        start = palette.changed(
            (yield from texto_start(problem, "coarse", STARTED)), palette.components(start)
        )
    return torch.where(problem.target, start, problem.image)


def _fill_section(problem: Problem, options: CnnTextureOptions, vgg: Vgg) -> Synthesis:
    published = options.preset == "paper"
    start = yield from (
        _mean_start(problem) if published else texto_start(problem, "coarse", STARTED)
    )
    filled = yield from Synthesiser(
        problem, options, vgg, completed(start, problem.known | problem.target)
    ).run()
    return filled if published else with_soft_outline(problem, filled)


def fill(problem: Problem, options: CnnTextureOptions) -> Run:
    """Fill one hole."""
    yield Step(0, "coarse")
    vgg = yield from open_vgg(options, problem.image.device)
    side = max(2 * PATCH, 2 * thickness(problem.target))
    values = yield from by_sections(
        problem, side, side, partial(_fill_section, options=options, vgg=vgg)
    )
    return Fill(values, "cnn_texture", vgg.checksum, {"network": vgg.name})
