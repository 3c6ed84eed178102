"""The default preset: robust local models, chosen by the kind of hole.

docs/kriging.md lists its departures from the paper, and `tuning` has their numbers.
"""

from dataclasses import replace

import torch

from napari_inpaint._util.progress import Phase, Work
from napari_inpaint.methods.kriging import KrigingOptions, tuning
from napari_inpaint.methods.kriging.calm import calmed
from napari_inpaint.methods.kriging.compression import (
    Compression,
    compression_of_crops,
    with_peaks_interpolated,
)
from napari_inpaint.methods.kriging.restraint import restrain_crops
from napari_inpaint.methods.kriging.ridges import follow_ridges
from napari_inpaint.methods.kriging.shared import fill_shared
from napari_inpaint.methods.kriging.stages import with_stages
from napari_inpaint.methods.kriging.tiles import fill_tiles
from napari_inpaint.methods.kriging.wide import fill_wide
from napari_inpaint.ops.axes import space_axes
from napari_inpaint.toolkit.interface import Problem, Run
from napari_inpaint.toolkit.simulation import Simulation

FIRST_FIT = Phase("", 0, 0.5)
SECOND_FIT = Phase("", 0.5, 1)


def _with_own_models(problem: Problem, border: int) -> Work[Simulation]:
    return fill_tiles(problem, border) if problem.thin else fill_wide(problem, border)


def _compressed(problem: Problem, border: int, compression: Compression) -> Work[Simulation]:
    """Simulate on a compressed scale, and expand the result."""
    image = compression.forward(problem.image) * problem.known
    exemplar = compression.forward(problem.exemplar) * problem.usable
    # The restraint needs the spread, even if its stage is not wanted.
    compressed = replace(problem, image=image, exemplar=exemplar, wants_stages=True)
    parts = yield from _with_own_models(compressed, border)
    estimate = with_peaks_interpolated(parts.estimate, compressed)
    parts = compression.back(parts._replace(estimate=estimate))
    if problem.thin:
        is_compressed = compression.used.flatten(1).any(1)
        restrain_crops(parts, problem, is_compressed.nonzero()[:, 0].tolist())
    return parts


def _is_smooth(problem: Problem) -> bool:
    """Tell whether the usable pixels that lie three in a line are nearly on a straight one."""
    bends = steps = 0.0
    for axis in (a for a in space_axes(problem.image) if problem.image.shape[a] > 2):
        in_line = problem.usable.unfold(axis, 3, 1).all(-1)
        before, middle, after = problem.exemplar.unfold(axis, 3, 1).unbind(-1)
        bends += float(((before - 2 * middle + after).square() * in_line).sum())
        steps += float(((after - middle).square() * in_line).sum())
    return bends < tuning.SMOOTH_BEND * steps


def _twice(problem: Problem, border: int) -> Work[Simulation]:
    """Learn the model again from the first estimate.

    Between sparse samples no Laplacian is known, and the first model is far too rough.
    """
    first = yield from FIRST_FIT.run(fill_tiles(replace(problem, wants_stages=False), border))
    whole = torch.where(problem.target, first.estimate, problem.image)
    again = replace(problem, exemplar=whole, usable=problem.known | problem.target)
    return (
        yield from SECOND_FIT.run(
            fill_tiles(replace(again, displaced=(True,) * len(problem)), border)
        )
    )


def _simulate(problem: Problem, options: KrigingOptions) -> Work[Simulation]:
    if problem.pattern:
        parts = yield from fill_shared(problem)
    elif problem.is_noiseless and problem.thin and problem.is_own_exemplar and _is_smooth(problem):
        parts = yield from _twice(problem, options.border)
    elif compression := compression_of_crops(problem):
        parts = yield from _compressed(problem, options.border, compression)
    else:
        parts = yield from _with_own_models(problem, options.border)
    if problem.thin and not problem.is_noiseless:
        follow_ridges(parts, problem)
    if problem.is_lasting and options.innovation:
        return parts._replace(innovation=calmed(parts.innovation, problem))
    return parts


def fill(problem: Problem, options: KrigingOptions) -> Run:
    """Fill with trend + kriging component + innovation."""
    return with_stages(_simulate(problem, options), problem, options.innovation)
