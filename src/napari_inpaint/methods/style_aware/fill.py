"""The steps of both presets: retrieve, shortlist, select, stylise and composite.

docs/style_aware.md describes them, and `tuning` has their numbers.
"""

from dataclasses import replace

from torch import Tensor

from napari_inpaint._util.progress import Phase, Step, Work, relay
from napari_inpaint.methods.style_aware import StyleAwareOptions, tuning
from napari_inpaint.methods.style_aware.borrow import borrow
from napari_inpaint.methods.style_aware.collection import Collection, open_collection
from napari_inpaint.methods.style_aware.paper import select_as_published
from napari_inpaint.methods.style_aware.shortlist import shortlist
from napari_inpaint.methods.style_aware.sources import Completion, Loan
from napari_inpaint.methods.style_aware.stylise import stylise
from napari_inpaint.methods.style_aware.surroundings import Surroundings
from napari_inpaint.ops.blending import soften_outline
from napari_inpaint.ops.membrane import completed
from napari_inpaint.toolkit.interface import Fill, Problem, Run
from napari_inpaint.toolkit.open_vgg import open_vgg
from napari_inpaint.toolkit.sections import by_sections
from napari_inpaint.toolkit.widths import WIDEST_STROKE, section_side, thickness

OPENING = Phase("coarse", 0, 0)
SHORTLISTING = Phase("coarse", 0, 0.2)
SELECTING = Phase("", 0.2, 0.6)
STYLISING = Phase("fine", 0.6, 1)
SELECTIONS = {"default": borrow, "paper": select_as_published}
"""How each preset fills the hole from the shortlist."""


def _fill_box(
    around: Surroundings, options: StyleAwareOptions, collection: Collection
) -> Work[Completion]:
    """Fill the box around a compact hole. The stages' pictures are of that box."""
    problem = around.problem
    query = around.rgb(completed(problem.image, problem.known))
    files = collection.retrieve(query, problem.known)
    found = yield from SHORTLISTING.run(shortlist(around, files))
    select = SELECTIONS[options.preset]
    filled, borrowed = yield from SELECTING.run(select(around, found))
    yield SELECTING.finished(filled, "selected")
    if around.uses("stylisation"):
        iterations = options.iterations or tuning.ITERATIONS[options.preset]
        filled = yield from STYLISING.run(stylise(around, filled, iterations))
    yield STYLISING.finished(filled)
    return Completion(soften_outline(filled, around.hole, around.known), borrowed)


def _fill_crop(
    problem: Problem, options: StyleAwareOptions, collection: Collection
) -> Work[Completion]:
    """Fill a compact hole. The result and the stages' pictures are of the whole crop."""
    around = Surroundings.of(problem, collection.embedder, options.terms)

    def in_crop(step: Step) -> Step:
        if step.values is None:
            return step
        return replace(step, values=around.box.pasted(step.values, problem.image))

    filled, borrowed = yield from relay(_fill_box(around, options, collection), in_crop)
    return Completion(around.box.pasted(filled, problem.image), borrowed)


def fill(problem: Problem, options: StyleAwareOptions) -> Run:
    """Fill one hole."""
    yield OPENING.started()
    device = problem.image.device
    vgg = yield from open_vgg(options, device)
    collection = yield from open_collection(options.collection, options.embeddings, vgg, device)
    borrowed: list[Loan] = []

    def fill_section(section: Problem) -> Work[Tensor]:
        completion = yield from _fill_crop(section, options, collection)
        borrowed.extend(completion.borrowed)
        return completion.values

    width = thickness(problem.target)
    side = section_side(width, 2) if width > WIDEST_STROKE else tuning.STROKE_SECTION
    values = yield from by_sections(problem, side, max(side, tuning.MARGIN), fill_section)
    return Fill(values, "style_aware", vgg.checksum, {"network": vgg.name, "borrowed": borrowed})
