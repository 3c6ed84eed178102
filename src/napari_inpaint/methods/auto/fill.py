"""Decide between kriging and TexTO, from a hole's shape and its surroundings."""

from dataclasses import replace

import torch
from torch import Tensor

from napari_inpaint.methods import kriging, texto
from napari_inpaint.methods.base import Problem, Run, Step, relay
from napari_inpaint.methods.kriging.restraint import compression_of_crops
from napari_inpaint.methods.scales import Frame, thickness
from napari_inpaint.methods.texto.search import TooLittleSourceError
from napari_inpaint.ops.filters import dilate, extent_of, local_mean, squared_norm, weighted_mean
from napari_inpaint.ops.trend import fit_plane

WIDEST_SURROUNDINGS = 48
PLANE_MISFIT = 0.03
NOISE_SLOPE = 0.3
"""The size of the coarse octaves over the finest. It is about 0.2 for white noise."""
KURTOSIS_SLACK, SKEW_SLACK = 0.35, 0.15


def _octaves(image: Tensor, known: Tensor) -> list[Tensor]:
    bands = []
    for sigma in (1.0, 2.5, 6.0):
        smooth = local_mean(image, known, sigma)
        bands.append(image - smooth)
        image = smooth
    return bands


def _is_normal(band: Tensor, weight: Tensor) -> bool:
    variance = weighted_mean(band.square(), weight)
    strongest = (band / variance.sqrt().clamp_min(1e-12))[:, variance.argmax(), None]
    skew, kurtosis = (float(weighted_mean(strongest**power, weight)) for power in (3, 4))
    return abs(skew) < SKEW_SLACK and abs(kurtosis - 3) < KURTOSIS_SLACK


def _is_featureless(problem: Problem) -> bool:
    """Tell whether the surroundings are a plane, plain noise, or a Gaussian field."""
    image, usable = problem.exemplar, problem.usable
    if not problem.displaced[0]:
        reach = min(max(thickness(problem.target) // 2, 16), WIDEST_SURROUNDINGS)
        frame = Frame.around(problem.target, reach)
        near = frame.cut(usable) & dilate(frame.cut(problem.target), reach)
        image, usable = (frame.cut(image), near) if near.any() else (image, usable)
    known = usable.float()
    residual = image - fit_plane(image, known)
    bands = _octaves(residual, known)
    left, spread, finest, *coarser = (
        float(weighted_mean(squared_norm(values), known).sqrt())
        for values in (residual, image - weighted_mean(image, known), *bands)
    )
    if left <= PLANE_MISFIT * spread + 1e-6 or max(coarser) < NOISE_SLOPE * finest:
        return True
    inner = (usable & ~dilate(~usable, 1)).float()
    return all(_is_normal(band, inner) for band in bands[:2])


def _is_gap(problem: Problem) -> bool:
    """Tell whether a hole holds whole rows or columns of its crop."""
    unknown = ~problem.known
    return any(bool((unknown.all(axis) & problem.target.any(axis)).any()) for axis in (-1, -2))


def _by_kriging(problem: Problem, innovation: float) -> Run:
    options = kriging.KrigingOptions(innovation=0.0 if problem.is_noiseless else innovation)
    if problem.thin:
        return (yield from kriging.METHOD.run(problem, options))
    margin = kriging.METHOD.margin(tuple(extent_of(problem.target)), False)
    frame = Frame.around(problem.target, margin)

    def widen(step: Step) -> Step:
        if step.values is None or not problem.wants_stages:
            return replace(step, values=None)
        return replace(step, values=frame.pasted(step.values, problem.image))

    fill = yield from relay(kriging.METHOD.run(frame.crop(problem), options), widen)
    return replace(fill, values=frame.pasted(fill.values, problem.image))


def _by_texto(problem: Problem, share: float) -> Run:
    estimates = []

    def note(step: Step) -> Step:
        if step.stage == "kriging" and step.values is not None:
            estimates.append(step.values)
        return step

    asked = replace(problem, wants_stages=problem.wants_stages or share < 1)
    fill = yield from relay(texto.METHOD.run(asked, texto.TextoOptions()), note)
    if problem.wants_stages:
        # Where kriging filled other holes, a zero here would claim that this one is certain.
        frame = Frame.around(problem.target, 0)
        innovation, hole = frame.cut(fill.values - estimates[-1]), frame.cut(problem.target)
        spread = local_mean(innovation.square(), hole.float(), min(frame.shape) / 8 + 1).sqrt()
        for name, values in (("innovation", share * innovation), ("uncertainty", spread)):
            yield Step(
                1, name, frame.pasted(values, torch.zeros_like(fill.values)), supplementary=True
            )
    if share == 1:
        return fill
    return replace(fill, values=estimates[-1].lerp(fill.values, share), noise=share)


def fill(problem: Problem, innovation: float) -> Run:
    """Fill a batch of thin holes, or one wide hole."""
    by_kriging = _by_kriging(problem, innovation)
    if problem.thin or not innovation:
        return (yield from by_kriging)
    if problem.usable.sum() < problem.target.sum() or _is_featureless(problem):
        return (yield from by_kriging)
    # Copied pieces would put stars or reflections into a gap between a detector's modules.
    if _is_gap(problem) and compression_of_crops(problem) is not None:
        return (yield from by_kriging)
    try:
        return (yield from _by_texto(problem, innovation))
    except TooLittleSourceError:
        return (yield from by_kriging)
