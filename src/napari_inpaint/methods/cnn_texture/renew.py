"""The default preset: keep the layout of TexTO's fill, the copy, and synthesise its detail anew.

Images are (1, components, rows, columns), and G(s) * x is a blur by a Gaussian of width s. Each
tile minimises

    L_s,cc(x̂_d) + w_g L_s,cc(x̂_g) + HISTOGRAM_WEIGHT L_histogram + DRIFT_WEIGHT L_drift.
"""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from napari_inpaint._util.progress import Phase, Work
from napari_inpaint.methods.cnn_texture import CnnTextureOptions, tuning
from napari_inpaint.methods.cnn_texture.branches import Branch, View, look_up
from napari_inpaint.methods.cnn_texture.canvas import Canvas
from napari_inpaint.methods.cnn_texture.exemplar import Exemplar
from napari_inpaint.methods.cnn_texture.losses import LAYERS
from napari_inpaint.methods.cnn_texture.tiles import Tile
from napari_inpaint.methods.texto.as_start import texto_start
from napari_inpaint.ops.axes import weighted_mean
from napari_inpaint.ops.bands import bands_of
from napari_inpaint.ops.filters import blur, local_mean, smoothed
from napari_inpaint.ops.spectra import filtered, power_spectrum
from napari_inpaint.toolkit.descent import Objective, weighted_sum
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.sections import Synthesis, with_soft_outline

COPYING = Phase("coarse", 0, 0.05)
LOOKING_UP_GLOBALLY = Phase("coarse", 0.05, 0.1)
OPTIMISING = Phase("", 0.1, 1)
LOOKING_UP = Phase("fine", 0, 0)
"""Within the work on one tile."""


def _layout(copy: Tensor, hole: Tensor) -> Tensor:
    """Blur a fill as far as leaves it its layout: a wall a lot, and a lawn hardly at all.

    That is as long as its first component keeps `LAYOUT_VARIANCE` of its variance in the hole.
    """
    weight = hole.float()

    def variance(image: Tensor) -> Tensor:
        brightness = image[:, :1]
        centred = brightness - weighted_mean(brightness, weight)
        return weighted_mean(centred.square(), weight)

    least = tuning.LAYOUT_VARIANCE * variance(copy)
    slightest, *stronger = tuning.LAYOUT_SIGMAS
    layout = smoothed(copy, slightest)
    for sigma in stronger:
        smoother = smoothed(copy, sigma)
        if variance(smoother) < least:
            break
        layout = smoother
    return layout


def _contrast(detail: Tensor, hole: Tensor) -> Tensor:
    """Return the local root mean square of some detail in the hole."""
    power = local_mean(detail.square(), hole.float(), tuning.CONTRAST_SIGMA)
    return power.clamp_min(1e-8).sqrt()


def _noise_like(detail: Tensor, problem: Problem) -> Tensor:
    """Draw noise with the spectrum and the local contrast of some detail."""
    contrast = _contrast(detail, problem.target)
    power = power_spectrum(detail / contrast, problem.target)
    white = problem.noise.white(detail.shape[1], detail.shape[2:])
    return contrast * filtered(white, power.sqrt())


def _branch_like(exemplar: Exemplar, copy: View, layers: Sequence[str]) -> Work[Branch]:
    """Return a branch that wants (1 - COPY_SHARE) G(windows like the copy) + COPY_SHARE G(copy)."""
    used = layers[: tuning.LAYER_COUNT]
    branch = yield from look_up(exemplar, copy, used, tuning.CROSS_WEIGHT, tuning.REFERENCES)
    reference = branch.reference
    own = reference.statistics_of(branch.features(copy.components))
    wanted = {layer: reference.wanted[layer].lerp(own[layer], tuning.COPY_SHARE) for layer in used}
    return replace(branch, reference=replace(reference, wanted=wanted))


def _histogram_loss(branch: Branch, copy: View) -> Objective:
    """Return L_histogram = mean((sorted(b) - h)² / mean(h²)), over the hole's values b in octaves.

    The wanted values h lie between the copy's and the mean of the branch's intact windows'. Gram
    matrices leave contrast loose, and histograms hold it (Risser et al., 2017).
    """
    pixels = copy.hole.flatten().nonzero()[:, 0]

    def ranked(components: Tensor) -> Tensor:
        """Return (components, octaves, pixels), without the band that is left below the octaves."""
        octaves = bands_of(components, tuning.HISTOGRAM_SIGMAS)[0, :, :-1]
        in_hole = octaves.flatten(2).index_select(2, pixels)
        return in_hole.sort(stable=True).values

    wanted = ranked(copy.components)
    exemplar = branch.exemplar
    samples = [
        ranked(exemplar.picture(window))
        for window in branch.windows
        if (window.cut(exemplar.usable) | ~copy.hole).all()
    ]
    if samples:
        wanted = torch.stack(samples).mean(0).lerp(wanted, tuning.HISTOGRAM_COPY_SHARE)
    variance = wanted.square().mean(-1, keepdim=True) + 1e-6

    def loss(components: Tensor) -> Tensor:
        return ((ranked(components) - wanted).square() / variance).mean()

    return loss


def _drift_loss(copy: View) -> Objective:
    """Return L_drift = mean((G(DRIFT_SIGMA) * (x - copy))²) over the hole."""

    def loss(components: Tensor) -> Tensor:
        change = smoothed(components - copy.components, tuning.DRIFT_SIGMA)
        return weighted_mean(change.square(), copy.hole.float()).mean()

    return loss


def _preconditioner(copy: View) -> Objective:
    """Shape steps by the copy's spectrum and its local contrast, so that flat places stay flat."""
    gain = power_spectrum(copy.components, copy.hole) ** tuning.SPECTRUM_POWER
    detail = copy.components - smoothed(copy.components, tuning.DETAIL_SIGMA)
    contrast = _contrast(detail, copy.hole)
    usual = weighted_mean(contrast, copy.hole.float()).amax()
    step_scale = copy.hole * contrast / usual
    return lambda step: step_scale * filtered(step, gain)


def _renew_tile(canvas: Canvas, tile: Tile, copy: View, global_branch: Branch) -> Work[None]:
    """Optimise one tile of the canvas, given the `copy` in that tile."""
    detail_branch = yield from LOOKING_UP.run(_branch_like(canvas.exemplar, copy, LAYERS))
    loss = weighted_sum(
        (1, detail_branch),
        (canvas.options.global_weight, canvas.global_loss(global_branch, tile)),
        (tuning.HISTOGRAM_WEIGHT, _histogram_loss(detail_branch, copy)),
        (tuning.DRIFT_WEIGHT, _drift_loss(copy)),
    )
    iterations = canvas.options.iterations or tuning.ITERATIONS
    yield from canvas.optimise(tile, loss, _preconditioner(copy), iterations, "fine")


def renew(problem: Problem, options: CnnTextureOptions, exemplar: Exemplar) -> Synthesis:
    """Take TexTO's fill, put noise in place of its detail, and make that the texture's again."""
    start = yield from COPYING.run(texto_start(problem))
    canvas = Canvas(problem, options, exemplar, start)
    copy = canvas.components
    present = problem.known | problem.target
    pooled = exemplar.pooled(canvas.poolings)
    search = _branch_like(pooled, canvas.global_view(present), canvas.global_layers)
    global_branch = yield from LOOKING_UP_GLOBALLY.run(search)

    detail = copy - _layout(copy, problem.target)
    known_nearby = blur(problem.known.float(), tuning.OUTLINE_SIGMA)
    inside = (1 - 2 * known_nearby).clamp_min(0) * problem.target  # 0 at the outline
    canvas.components = copy - inside * detail
    yield LOOKING_UP_GLOBALLY.finished(canvas.picture())
    canvas.components += inside * tuning.NOISE * _noise_like(detail, problem)

    for tile, part in OPTIMISING.each(canvas.tiles):
        view = replace(canvas.detail_view(tile, present), components=tile.box.cut(copy))
        yield from part.run(_renew_tile(canvas, tile, view, global_branch))
    yield OPTIMISING.finished(canvas.picture(), "fine")
    return with_soft_outline(problem, canvas.picture())
