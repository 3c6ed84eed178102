"""Decide what a wide hole is filled with."""

import torch

from napari_inpaint.methods.base import Problem
from napari_inpaint.methods.kriging.restraint import compression_of_crops
from napari_inpaint.methods.scales import Frame
from napari_inpaint.methods.structure.plain import is_featureless
from napari_inpaint.ops.filters import BLUR_RADIUS, blur

WIDEST_STROKE = 24
"""Up to this width, small patches are enough to dress the network's guess."""
LEAST_SURROUNDINGS, WIDEST_SURROUNDINGS = 16, 48
GLANCE = 96


def _is_gap(problem: Problem) -> bool:
    """Tell whether a hole holds whole rows or columns of its crop."""
    unknown = ~problem.known
    return any(bool((unknown.all(axis) & problem.target.any(axis)).any()) for axis in (-1, -2))


def _is_among_stars(problem: Problem) -> bool:
    """Tell whether copying would put stars or reflections into a gap between detector modules."""
    return _is_gap(problem) and compression_of_crops(problem) is not None


def _has_plain_surroundings(problem: Problem, width: int) -> bool:
    image, usable = problem.exemplar, problem.usable
    if not problem.displaced[0]:
        reach = min(max(width // 2, LEAST_SURROUNDINGS), WIDEST_SURROUNDINGS)
        frame = Frame.around(problem.target, reach)
        near = frame.cut(usable) & (
            blur(frame.cut(problem.target).float(), reach / BLUR_RADIUS) > 0
        )
        image, usable = (frame.cut(image), near) if near.any() else (image, usable)
    if min(image.shape[2:]) > 2 * GLANCE:  # a strip nearly always shows features, far sooner
        strip, is_usable = image[:, :, :GLANCE], usable[:, :, :GLANCE]
        if is_usable.sum() > GLANCE**2 and not is_featureless(strip, is_usable):
            return False
    return bool(is_featureless(image, usable))


def is_stroke(problem: Problem, width: int) -> bool:
    """Tell whether a hole can be filled from what is right beside it, as a thin one is."""
    if width > WIDEST_STROKE or problem.image.ndim != 4 or problem.is_noiseless:
        return False
    return torch.equal(problem.usable, problem.known) and not _is_among_stars(problem)


def suits_kriging(problem: Problem, width: int) -> bool:
    """Tell whether there is too little to copy from, or nothing that should be copied."""
    if problem.usable.sum() < problem.target.sum():
        return True
    return _has_plain_surroundings(problem, width) or _is_among_stars(problem)
