"""The default preset: a few large pieces, chosen at a coarse scale and joined at the finest."""

from collections.abc import Generator
from functools import partial
from math import ceil, log2

from torch import Tensor

from napari_inpaint.methods.base import Fill, Problem, Run, Step, report
from napari_inpaint.methods.scales import Frame, pyramid, thickness
from napari_inpaint.methods.sections import by_sections
from napari_inpaint.methods.texto import TextoOptions, search_margin
from napari_inpaint.methods.texto.assign import assign, refine, settle_seams
from napari_inpaint.methods.texto.guide import make_guide
from napari_inpaint.methods.texto.paper import fill_as_published
from napari_inpaint.methods.texto.render import blend, collage
from napari_inpaint.methods.texto.search import cover, find_shifts
from napari_inpaint.methods.texto.start import gaussian_start
from napari_inpaint.ops.pyramid import enlarge

# By number of axes: pieces are chosen where the hole is at most this wide.
COARSE_WIDTH = {2: 40, 3: 14}
# Seams are settled where it is at most this wide. Finer than that they have nothing to gain.
SEAM_WIDTH = {2: 160, 3: 48}
LEAST_SECTION = {2: 64, 3: 24}


def _fill_section(problem: Problem, width: int, capacity: float) -> Generator[Step, None, Tensor]:
    """Fill a hole that is not much longer than it is wide."""
    ndim = problem.image.ndim - 2
    levels = pyramid(problem, max(0, ceil(log2(width / COARSE_WIDTH[ndim]))))
    coarsest, factor = levels[-1], 2 ** (len(levels) - 1)
    frame = Frame.around(coarsest.target, width // factor // 4 + 2)
    fine_frame = frame.scaled(factor, problem.image)

    def picture(values: Tensor, zoom: int) -> Tensor | None:
        if not problem.wants_stages:
            return None
        return fine_frame.pasted(enlarge(values, fine_frame.shape, zoom), problem.image)

    estimate = yield from report(
        gaussian_start(coarsest, frame, published=False), "kriging", 0, 0.1
    )
    yield Step(0.1, "kriging", picture(estimate, factor))
    guide = make_guide(levels, frame, estimate, width / factor)
    yield Step(0.3, "coarse")
    mosaic = assign(guide, cover(coarsest, frame, find_shifts(guide)), capacity)
    yield Step(0.5, "coarse", picture(collage(mosaic), factor))
    seam_depth = min(max(0, ceil(log2(width / SEAM_WIDTH[ndim]))), len(levels) - 1)
    for depth in reversed(range(len(levels))):
        if levels[depth] is not coarsest:
            mosaic = refine(mosaic, levels[depth])
        if depth == seam_depth:
            mosaic = settle_seams(mosaic, 2 * factor / 2**depth)
        yield Step(0.5 + 0.2 * 0.5**depth, "fine")
    mosaic = mosaic.with_shifts(cover(problem, fine_frame, mosaic.shifts))
    yield Step(0.8, "fine", picture(collage(mosaic), 1) if problem.wants_stages else None)
    return fine_frame.pasted(blend(mosaic, width), problem.image)


def fill(problem: Problem, options: TextoOptions) -> Run:
    """Fill one hole."""
    yield Step(0, "kriging")
    if options.preset == "paper":
        return (yield from fill_as_published(problem))
    ndim = problem.image.ndim - 2
    width = max(thickness(problem.target), 8)
    work = partial(_fill_section, width=width, capacity=options.capacity)
    side = max(5 * width // 2, LEAST_SECTION[ndim])
    values = yield from by_sections(problem, side, search_margin(width, ndim), work)
    return Fill(values, "texto")
