"""Retrieve, select, stylise and composite."""

from functools import partial
from math import ceil, log2
from typing import Any

import torch
from torch import Tensor

from napari_inpaint.methods.base import Fill, Problem, Run, Step, report
from napari_inpaint.methods.neural import Palette, completed, open_vgg, texto_start
from napari_inpaint.methods.scales import Frame, thickness
from napari_inpaint.methods.sections import Synthesis, by_sections
from napari_inpaint.methods.style_aware import StyleAwareOptions
from napari_inpaint.methods.style_aware.candidates import Candidate, Search
from napari_inpaint.methods.style_aware.collection import Collection, open_collection
from napari_inpaint.methods.style_aware.embeddings import PATCH_SIDES
from napari_inpaint.methods.style_aware.field import Grid
from napari_inpaint.methods.style_aware.selection import Choice, Selector
from napari_inpaint.methods.style_aware.stylise import stylise
from napari_inpaint.methods.texto.search import cover
from napari_inpaint.ops.blending import soften_outline
from napari_inpaint.ops.filters import mix
from napari_inpaint.ops.seams import slide_seams, stitch

PAPERS_HOLE = 200
"""The patch sizes suit a hole this wide, and are scaled to any other."""
SEARCH_WIDTH = 48
TERMS = ("baseline", "structure", "style", "stylisation")


def _borrowed(
    selector: Selector, choice: Choice, labels: Tensor, origin: Any
) -> list[dict[str, Any]]:
    """List every patch that came from a file, with its place there and in the image."""
    patches = []
    for cell in choice.grid.cells:
        for label in cell.cut(labels)[cell.cut(selector.hole)].unique().tolist():
            candidate = selector.candidates[label]
            if candidate.file is not None:
                places = {"from": candidate.corner + cell.start, "to": origin + cell.start}
                entry = {name: place.tolist() for name, place in places.items()}
                patches.append({"file": str(candidate.file), **entry, "size": list(cell.shape)})
    return patches


def _cover_the_rest(selector: Selector, problem: Problem, frame: Frame) -> None:
    """Offer more of the image itself, until every pixel of the hole has a candidate."""
    covered = torch.cat([c.usable for c in selector.candidates]).any(0, keepdim=True)
    for shift in cover(problem, frame, selector.hole & ~covered):
        rgb, usable = (frame.shifted(array, shift[None]) for array in selector.search.own)
        selector.add(Candidate(None, frame.start + shift, rgb, usable))


def _fill_section(
    problem: Problem,
    options: StyleAwareOptions,
    collection: Collection,
    borrowed: list[dict[str, Any]],
) -> Synthesis:
    published, terms = options.preset == "paper", TERMS.index(options.terms)
    palette, width = Palette.of(problem.exemplar, problem.usable), max(thickness(problem.target), 8)
    base = completed(problem.image, problem.known)
    if not published or problem.image.shape[1] > 3:  # a picture has three channels to lend
        base = completed(
            (yield from texto_start(problem, "coarse", 0.05)), problem.known | problem.target
        )
    components, frame = palette.components(base), Frame.around(problem.target, width // 4 + 4)
    rgb, known, hole = (
        frame.cut(a) for a in (palette.rgb(components), problem.known, problem.target)
    )

    def picture(values: Tensor) -> Tensor:
        changed = frame.cut(components) + mix(palette.from_rgb, values - rgb)
        return frame.pasted(palette.changed(frame.cut(base), changed), base)

    halvings = max(0, ceil(log2(width / SEARCH_WIDTH)))
    own = (
        palette.rgb(palette.components(completed(problem.exemplar, problem.usable))),
        problem.usable,
    )
    search = Search(halvings, width / 2**halvings / 4, palette.to_rgb @ palette.from_rgb, own)
    files = collection.retrieve(palette.rgb(components), problem.known)
    donors = yield from report(search.donors(files), "coarse", 0.05, 0.15)
    selector = Selector(
        rgb, known, hole, width, collection.embedder, search, donors, terms >= 1, terms >= 2
    )
    if not published:
        selector.add(Candidate(None, None, rgb, known | hole))

    choice = None
    for number, scale in enumerate(PATCH_SIDES):
        grid = Grid.over(hole, max(round(scale * width / PAPERS_HOLE), 8))
        stage, done = "selected" if number else "coarse", 0.3 + 0.1 * number
        yield from report(selector.gather(grid, choice), stage, done - 0.1, done)
        if choice is None:
            _cover_the_rest(selector, problem, frame)
        choice = selector.choose(grid, scale, choice)
        yield Step(done, stage, picture(choice.composite))
    assert choice is not None
    sources, usable = (
        torch.cat([getattr(c, name) for c in selector.candidates]) for name in ("rgb", "usable")
    )
    labels = choice.pixel_labels
    if not published:
        labels = slide_seams(sources, usable, labels, rgb, hole, known, 1.0, choice.grid.side / 6)
    borrowed += _borrowed(selector, choice, labels, problem.noise.origins[0] + frame.start)
    joined = stitch(sources, usable, labels, rgb, hole, known, width / 4)

    styled = joined
    if options.terms == "stylisation":
        noise = problem.noise.moved(frame.start).white(1, frame.shape)
        joined = joined + mix(palette.to_rgb[..., :1], noise) * hole * (0.01 if published else 0)
        iterations = options.iterations or (50 if published else 6)
        work = stylise(
            joined,
            hole,
            known,
            choice.grid,
            choice.style_costs,
            collection.embedder,
            search.gamut,
            iterations,
        )
        styled = yield from report(work, "fine", 0.6, 1)
    yield Step(1, "fine", picture(styled))
    return picture(soften_outline(styled, hole, known))


def fill(problem: Problem, options: StyleAwareOptions) -> Run:
    """Fill one hole."""
    yield Step(0, "coarse")
    device = problem.image.device
    vgg = yield from open_vgg(options, device)
    collection = yield from open_collection(options.collection, options.embeddings, vgg, device)
    borrowed: list[dict[str, Any]] = []
    side = max(5 * thickness(problem.target) // 2, 96)
    work = partial(_fill_section, options=options, collection=collection, borrowed=borrowed)
    values = yield from by_sections(problem, side, max(side, 300), work)
    return Fill(values, "style_aware", vgg.checksum, {"network": vgg.name, "borrowed": borrowed})
