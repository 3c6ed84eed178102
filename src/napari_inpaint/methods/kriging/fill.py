"""Choose how to simulate a batch, and report its stages."""

from napari_inpaint.methods.base import Fill, Problem, Run, Step, report
from napari_inpaint.methods.kriging import KrigingOptions
from napari_inpaint.methods.kriging.tiles import fill_tiles
from napari_inpaint.methods.kriging.wide import fill_as_published, fill_wide


def fill(problem: Problem, options: KrigingOptions) -> Run:
    """Fill with mean + kriging component + innovation."""
    yield Step(0, "kriging")
    simulate = fill_tiles if problem.thin else fill_wide
    if options.preset == "paper":
        simulate = fill_as_published
    parts = yield from report(simulate(problem, options.border), "kriging", 0, 1)
    innovation = options.innovation * parts.innovation
    yield Step(1, "kriging", parts.estimate)
    yield Step(1, "innovation", innovation)
    yield Step(1, "uncertainty", parts.spread)
    return Fill(parts.estimate + innovation, "kriging")
