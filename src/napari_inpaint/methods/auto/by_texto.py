"""Fill a wide hole with TexTO, and mix that with its best estimate."""

from dataclasses import replace

from napari_inpaint._util.progress import Phase
from napari_inpaint.methods import structure
from napari_inpaint.methods.auto import tuning
from napari_inpaint.methods.structure.brightness import familiar_range
from napari_inpaint.methods.structure.tuning import RIM
from napari_inpaint.methods.texto.expect import expect
from napari_inpaint.methods.texto.fill import synthesise
from napari_inpaint.methods.texto.tuning import CAPACITY
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.filters import dilate
from napari_inpaint.toolkit.interface import Fill, Problem, Run

EXPECTING = Phase("kriging", 0, 0.1)
SYNTHESISING = Phase("", 0.1, 1)


def without_foreign_objects(problem: Problem) -> Problem:
    """Keep what is far brighter or darker than anything on a hole's rim from being copied into it.

    A `source` is left as the user chose it.
    """
    if problem.displaced[0]:
        return problem
    box = Box.around(problem.target, RIM)
    bounds = familiar_range(box.cut(problem.image), box.cut(problem.known), box.cut(problem.target))
    is_outside = problem.image.clamp(*bounds) != problem.image
    is_foreign = is_outside.any(1, keepdim=True) & problem.known
    if not is_foreign.any() or not problem.usable.equal(problem.known):
        return problem
    known = problem.known & ~dilate(is_foreign, tuning.OBJECT_HALO)
    if not known.any():
        return problem
    image = problem.image * known
    return replace(problem, image=image, known=known, exemplar=image, usable=known)


def by_texto(problem: Problem, width: int, innovation: float) -> Run:
    """Fill with estimate + innovation (sample - estimate). Neither is made unless it is needed."""
    if innovation == 1 and not problem.wants_stages:
        sample = yield from synthesise(problem, width, CAPACITY)
        return Fill(sample, "texto")
    expected = yield from EXPECTING.run(expect(problem, width))
    yield EXPECTING.finished(expected.kriging)
    yield EXPECTING.finished(expected.estimate, "estimate")
    yield EXPECTING.finished(expected.variance.sqrt(), "uncertainty")
    values = expected.estimate
    if innovation:
        sample = yield from SYNTHESISING.run(synthesise(problem, width, CAPACITY))
        values = values.lerp(sample, innovation)
    difference = SYNTHESISING.finished(values - expected.kriging, "innovation")
    yield replace(difference, supplementary=True)
    return Fill(values, "texto" if innovation else structure.NAME, noise=innovation)
