"""The default preset: a few large pieces, chosen at a coarse scale and joined at the finest.

A piece is a part of the exemplar that is copied whole. docs/texto.md describes the steps, and
`tuning` has their numbers.
"""

from dataclasses import replace
from math import ceil, log2

from torch import Tensor

from napari_inpaint._util.progress import Phase, Work
from napari_inpaint.methods.texto import TextoOptions, search_margin, tuning
from napari_inpaint.methods.texto.assign import assign
from napari_inpaint.methods.texto.assignment import Assignment, settle_seams
from napari_inpaint.methods.texto.candidates import candidates
from napari_inpaint.methods.texto.expect import expect
from napari_inpaint.methods.texto.guide import make_guide
from napari_inpaint.methods.texto.join import joined
from napari_inpaint.methods.texto.paper import fill_as_published
from napari_inpaint.methods.texto.render import Collage, blend, collage
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.pyramid import enlarge
from napari_inpaint.toolkit.guess import guess_in, levels_of
from napari_inpaint.toolkit.interface import Fill, Problem, Run
from napari_inpaint.toolkit.sections import by_sections
from napari_inpaint.toolkit.widths import LEAST_WIDTH, section_side, thickness

EXPECTING = Phase("kriging", 0, 0.1)
SYNTHESISING = Phase("", 0.1, 1)
GUESSING = Phase("coarse", 0, 0.2)
SEARCHING = Phase("fine", 0.2, 0.4)
ASSIGNING = Phase("fine", 0.4, 0.5)
JOINING = Phase("fine", 0.5, 0.8)


def _refined(assignment: Assignment, levels: list[Problem], width: int) -> Collage:
    """Take an assignment from the coarsest level to the finest, joining its pieces at each."""
    problem = levels[0]
    coarsest = len(levels) - 1
    seam_width = tuning.SEAM_WIDTH[problem.image.ndim - 2]
    seam_depth = min(max(0, ceil(log2(width / seam_width))), coarsest)
    poses = joined(assignment, levels, seam_depth)

    for level in reversed(levels[seam_depth:coarsest]):
        assignment = assignment.finer(level)
    slack = tuning.SEAM_SLACK * 2 ** (coarsest - seam_depth)
    assignment = settle_seams(replace(assignment, poses=poses[seam_depth]), slack)

    added, deepest = tuning.BLENDED_RIM
    rim = min(width // tuning.BLENDED_RIM_DIVISOR + added, deepest)
    whole = assignment.box.scaled(2**seam_depth, problem.image)
    near = Box.around(problem.target, rim).within(whole)
    shares = enlarge(assignment.shares, whole.shape, 2**seam_depth)
    return collage(problem, near, poses[0], near.relative_to(whole).cut(shares))


def piece_together(problem: Problem, width: int, capacity: float) -> Work[tuple[Tensor, Collage]]:
    """Fill a hole that is not much longer than it is wide. Return the crop, and its pieces."""
    levels, box = levels_of(problem, width)
    zoom = 2 ** (len(levels) - 1)

    def picture(values: Tensor, within: Box, zoom: int = 1) -> Tensor | None:
        if not problem.wants_stages:
            return None
        return within.pasted(enlarge(values, within.shape, zoom), problem.image)

    guessed = guess_in(levels[-1], box, width / zoom)
    yield GUESSING.finished(picture(guessed.estimate, box.scaled(zoom, problem.image), zoom))
    guide = make_guide(levels, box, guessed, width / zoom)
    poses = candidates(guide)
    yield SEARCHING.finished()
    assignment = assign(guide, poses, capacity)
    yield ASSIGNING.finished()
    pieces = _refined(assignment, levels, width)
    yield JOINING.finished(picture(pieces.picture(), pieces.box))
    return pieces.box.pasted(blend(pieces, width), problem.image), pieces


def synthesise(problem: Problem, width: int, capacity: float) -> Work[Tensor]:
    """Return the crop with a hole that is `width` across filled. The stages are coarse and fine."""

    def fill_section(section: Problem) -> Work[Tensor]:
        filled, _ = yield from piece_together(section, width, capacity)
        return filled

    ndim = problem.image.ndim - 2
    return by_sections(problem, section_side(width, ndim), search_margin(width, ndim), fill_section)


def fill(problem: Problem, options: TextoOptions) -> Run:
    """Fill one hole."""
    yield EXPECTING.started()
    if options.preset == "paper":
        return (yield from fill_as_published(problem))
    width = max(thickness(problem.target), LEAST_WIDTH)
    if problem.wants_stages:
        expected = yield from EXPECTING.run(expect(problem, width))
        yield EXPECTING.finished(expected.kriging)
    filled = yield from SYNTHESISING.run(synthesise(problem, width, options.capacity))
    return Fill(filled, "texto")
