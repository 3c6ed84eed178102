"""From a content guess, up the pyramid."""

from dataclasses import replace
from functools import partial
from math import ceil, log2

import torch
from torch import Tensor, nn

from napari_inpaint.errors import InpaintError
from napari_inpaint.methods.base import Fill, Problem, Run, Step, relay
from napari_inpaint.methods.neural import (
    Palette,
    completed,
    open_vgg,
    texto_start,
    with_soft_outline,
)
from napari_inpaint.methods.neural_patch import NeuralPatchOptions
from napari_inpaint.methods.neural_patch.content import network_guess, open_network
from napari_inpaint.methods.neural_patch.level import Weights, optimise_level, searchable_layers
from napari_inpaint.methods.neural_patch.network import CENTRE
from napari_inpaint.methods.scales import Frame, pyramid, thickness
from napari_inpaint.methods.sections import Synthesis, by_sections
from napari_inpaint.ops.pyramid import enlarge, halve
from napari_inpaint.ops.vgg import Vgg

TEXTURE_WEIGHT = 10.0
"""With the terms scaled to unit size, this balances them as the paper's 5e-6 does its own."""
STARTED = 0.05
"""The share of a section's work that is done when optimisation begins."""


def _fill_section(
    problem: Problem, options: NeuralPatchOptions, vgg: Vgg, network: nn.Module | None
) -> Synthesis:
    published, palette = options.preset == "paper", Palette.of(problem.exemplar, problem.usable)
    base = completed(problem.image, problem.known)
    if network is None or problem.image.shape[1] > 3:  # the network guesses three components only
        base = completed(
            (yield from texto_start(problem, "content", STARTED)), problem.known | problem.target
        )
    guesses = [
        palette.components(base) if network is None else network_guess(problem, network, palette)
    ]
    yield Step(STARTED, "content", palette.changed(base, guesses[0]))

    side = max(Frame.around(problem.target, 0).shape)
    levels = pyramid(
        problem,
        max(0, ceil(log2(side / CENTRE) - 0.25)),
        lambda level: bool(searchable_layers(level)),
    )
    while len(guesses) < len(levels):
        guesses.append(halve(guesses[-1]))
    blurred = published or network is not None
    weights = Weights(
        options.content_weight,
        TEXTURE_WEIGHT * options.alpha,
        0.02 if blurred else 0,
        10,
        paced=not blurred,
    )
    iterations = options.iterations or (50 if published else 6)

    def show(canvas: Tensor, depth: int) -> Tensor:
        return palette.changed(base, enlarge(canvas, base.shape[2:], 2**depth))

    canvas = guesses[-1].clone()
    for depth in reversed(range(len(levels))):
        first, last = (STARTED + (1 - STARTED) * 4.0**-n for n in (depth + 1, depth))
        stage = "coarse" if depth == len(levels) - 1 else "fine"

        def step(
            done: float,
            first: float = first,
            last: float = last,
            stage: str = stage,
            canvas: Tensor = canvas,
            depth: int = depth,
        ) -> Step:
            live = show(canvas, depth) if problem.wants_stages and done else None
            return Step(first + done * (last - first), stage, live)

        # A start with its own fine detail gains little at coarse levels, and is moved less there.
        gentle = replace(weights, texture=weights.texture * (1 if blurred or not depth else 0.4))
        yield from relay(
            optimise_level(levels[depth], canvas, palette, vgg, gentle, iterations), step
        )
        yield Step(last, stage, show(canvas, depth))
        if depth:
            finer = guesses[depth - 1]
            upsampled = enlarge(canvas if blurred else canvas - guesses[depth], finer.shape[2:])
            canvas = torch.where(
                levels[depth - 1].target, upsampled if blurred else finer + upsampled, finer
            )
    filled = show(canvas, 0)
    yield Step(1, "fine", filled)
    return filled if published else with_soft_outline(problem, filled)


def fill(problem: Problem, options: NeuralPatchOptions) -> Run:
    """Fill one hole."""
    yield Step(0, "content")
    if not searchable_layers(problem):
        raise InpaintError(
            "neural_patch needs an unbroken known area of at least 20 x 20 pixels to take patches "
            "from: use the method auto."
        )
    vgg = yield from open_vgg(options, problem.image.device)
    content = "self" if (options.preset, options.content) == ("paper", "texto") else options.content
    side, network, trained = max(320, 2 * thickness(problem.target)), None, 0.0
    if content != "texto":
        hole_side = min(side, max(Frame.around(problem.target, 0).shape))
        trained = 0.3 if content == "self" else 0
        network = yield from open_network(
            problem, content, hole_side, options.training_steps, trained
        )
    work = by_sections(
        problem, side, side, partial(_fill_section, options=options, vgg=vgg, network=network)
    )
    values = yield from relay(
        work, lambda s: replace(s, fraction=trained + (1 - trained) * s.fraction)
    )
    return Fill(values, "neural_patch", vgg.checksum, {"network": vgg.name, "content": content})
