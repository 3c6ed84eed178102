"""The default preset: copy from a print, or piece the hole together from pictures of its kind."""

from dataclasses import replace

import torch

from napari_inpaint._util.progress import Phase, Work
from napari_inpaint.methods.auto.fill import fill as fill_as_auto
from napari_inpaint.methods.style_aware import tuning
from napari_inpaint.methods.style_aware.atlas import Atlas
from napari_inpaint.methods.style_aware.shortlist import Shortlist
from napari_inpaint.methods.style_aware.sources import Completion, Loan, Source
from napari_inpaint.methods.style_aware.surroundings import Surroundings
from napari_inpaint.methods.texto.fill import piece_together
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.pyramid import trim
from napari_inpaint.ops.seams import stitch
from napari_inpaint.toolkit.draws import DRAWS, draw_several, most_typical
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.widths import WIDEST_STROKE, thickness

FILLING = Phase("selected")


def _with_print(around: Surroundings, laid: Source) -> tuple[Problem, list[Loan]]:
    """Return the problem that is left when a print has filled all that it covers."""
    problem = around.problem
    covered = around.hole & laid.usable
    if not covered.any():
        return problem, []
    labels = torch.zeros_like(covered, dtype=torch.long)
    stitched = stitch(
        laid.image, laid.usable, labels, around.image, covered, around.known, around.width
    )
    done = around.box.pasted(covered, torch.zeros_like(problem.target))
    image = torch.where(done, around.box.pasted(stitched, problem.image), problem.image)
    rest = replace(problem, image=image, known=problem.known | done, target=problem.target & ~done)
    if not problem.displaced[0]:  # the print is real, so it may be learnt from
        rest = replace(rest, exemplar=image, usable=problem.usable | done)
    taken = Box.around(covered, 0)
    return rest, [laid.loan(taken.start, around.origin + taken.start, taken.stop - taken.start)]


def _pieced(problem: Problem, sources: list[Source], width: int) -> Work[Completion]:
    """Return the most typical of several fills from the image and the sources together."""
    atlas = Atlas.of(problem, sources, width)

    def draw(own: Problem) -> Work[Completion]:
        whole, pieces = yield from piece_together(own, width, tuning.CAPACITY)
        filled = trim(whole, problem.image.shape[2:]).clone()
        return Completion(filled, atlas.borrowed(pieces, problem.noise.origins[0]))

    draws = yield from draw_several(atlas.problem, DRAWS, draw)
    fills = torch.cat([one.values for one in draws])
    return draws[most_typical(fills, problem.target)]


def _without_print(problem: Problem, alike: list[Source]) -> Work[Completion]:
    """Fill a crop from pictures of its kind. A stroke is best continued from beside it."""
    problem = replace(problem, wants_stages=False)
    width = thickness(problem.target)
    if alike and width > WIDEST_STROKE:
        return (yield from _pieced(problem, alike, width))
    alone = yield from fill_as_auto(problem, innovation=1.0)
    return Completion(alone.values, [])


def borrow(around: Surroundings, found: Shortlist) -> Work[Completion]:
    """Fill the hole in the box."""
    problem = around.problem
    borrowed: list[Loan] = []
    if found.same_scene is not None:
        problem, borrowed = _with_print(around, found.same_scene)
    filled = problem.image
    if problem.target.any():
        rest = yield from FILLING.run(_without_print(problem, found.alike))
        filled = torch.where(problem.target, rest.values, problem.image)
        borrowed += rest.borrowed
    composite = torch.where(around.hole, around.box.cut(filled), around.image)
    yield FILLING.finished(composite, "coarse")
    return Completion(composite, borrowed)
