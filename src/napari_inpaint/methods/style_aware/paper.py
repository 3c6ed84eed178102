"""Patch selection as published (section 3.3), from the largest patches to the smallest.

Gilbert, Collomosse, Jin and Price, "Disentangling Structure and Aesthetics for Style-aware Image
Completion", CVPR 2018. Its patch sizes are `PATCH_SIDES`, each of which has a style embedding.
"""

from dataclasses import replace
from math import ceil

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.progress import Phase, Work, each
from napari_inpaint.methods.style_aware import tuning
from napari_inpaint.methods.style_aware.candidates import Candidate, Search
from napari_inpaint.methods.style_aware.field import Grid, grid_at
from napari_inpaint.methods.style_aware.selection import Current, Selector
from napari_inpaint.methods.style_aware.shortlist import Shortlist
from napari_inpaint.methods.style_aware.sources import Completion, Loan, Placement, Source
from napari_inpaint.methods.style_aware.surroundings import Surroundings
from napari_inpaint.networks.embeddings import PATCH_SIDES
from napari_inpaint.ops.axes import total
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.membrane import completed
from napari_inpaint.ops.seams import stitch
from napari_inpaint.toolkit.coverage import cover

PROPOSING = Phase("", 0, 0.5)
EMBEDDING = Phase("", 0.5, 1)


def _queries(grid: Grid, weight: Tensor) -> Tensor:
    """Return masks of the whole box, and of a spread of the cells with most `weight` to compare."""
    cells = grid.regions(weight)
    ranked = total(cells * weight).flatten().argsort(descending=True, stable=True)
    pool = ranked[: tuning.QUERY_POOL]
    stride = ceil(len(pool) / tuning.QUERIES)
    return torch.cat([torch.ones_like(weight), cells[pool[::stride]]])


def _cover_the_rest(selector: Selector, own: Source) -> None:
    """Offer more of the image itself, until every pixel of the hole has a candidate."""
    around = selector.around
    box = around.box
    bare = around.hole & ~selector.usable().any(0, keepdim=True)
    for shift in cover(around.problem, box, bare):
        image = box.shifted(own.image, shift[None])
        usable = box.shifted(own.usable, shift[None])
        selector.add(Candidate(own, box.start + shift, image, usable))


def _borrowed(selector: Selector, labels: Tensor) -> list[Loan]:
    """List the box around the patches that came from each place in a file."""
    around = selector.around
    loans = []
    for label in labels[around.hole].unique().tolist():
        candidate = selector.candidates[label]
        if candidate.source.file is not None:
            box = Box.around((labels == label) & around.hole, 0)
            there = candidate.corner + box.start
            here = around.origin + box.start
            loans.append(candidate.source.loan(there, here, box.stop - box.start))
    return loans


def _offer(
    selector: Selector, search: Search, grid: Grid, current: Current, count: int
) -> Work[None]:
    """Add `count` candidates for a grid from the image, and as many from other pictures."""
    queries = _queries(grid, current.weight)
    compared = queries * current.weight
    needed = queries * selector.around.hole
    proposing = search.propose(current.image, current.present, compared, needed, count)
    candidates = yield from PROPOSING.run(proposing)
    for candidate, part in EMBEDDING.each(candidates):
        selector.add(candidate)
        yield part.finished()


def select_as_published(around: Surroundings, found: Shortlist) -> Work[Completion]:
    """Fill the hole in the box. Each scale starts from the fill of the last."""
    problem = around.problem
    hole = around.hole
    exemplar = completed(problem.exemplar, problem.usable)
    own = Source(None, exemplar, problem.usable, Placement(np.eye(2), np.zeros(2)))
    search = Search([own, *found.alike], around.width)
    selector = Selector(around)
    if (laid := found.same_scene) is not None:
        selector.add(Candidate(laid, np.zeros(2, int), laid.image, laid.usable))

    current = Current(around.image, around.known, selector.rim_weight)
    for scale, part in each(PATCH_SIDES):
        is_first = scale == PATCH_SIDES[0]
        phase = replace(part, stage="coarse" if is_first else "selected")
        count = tuning.FIRST_CANDIDATES if is_first else tuning.LATER_CANDIDATES
        grid = grid_at(hole, scale, around.width)
        yield from phase.run(_offer(selector, search, grid, current, count))
        _cover_the_rest(selector, own)
        labels = selector.choose(grid, scale, current)
        weight = selector.rim_weight + tuning.EARLIER_FILL * hole
        current = Current(selector.pasted(labels), around.known | hole, weight)
        yield phase.finished(current.image)

    reach = around.width / tuning.HEALING_DIVISOR
    images = selector.images()
    joined = stitch(images, selector.usable(), labels, around.image, hole, around.known, reach)
    return Completion(joined, _borrowed(selector, labels))
