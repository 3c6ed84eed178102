"""What both presets report: the stages of a simulation, and the fill that they add up to."""

from napari_inpaint._util.progress import Phase, Work
from napari_inpaint.toolkit.interface import Fill, Problem, Run
from napari_inpaint.toolkit.simulation import Simulation

SIMULATING = Phase("kriging")


def with_stages(simulation: Work[Simulation], problem: Problem, share: float) -> Run:
    """Run a simulation, and fill with its estimate and a `share` of its innovation."""
    yield SIMULATING.started()
    parts = yield from SIMULATING.run(simulation)
    innovation = share * parts.innovation
    yield SIMULATING.finished(parts.estimate)
    yield SIMULATING.finished(innovation, "innovation")
    yield SIMULATING.finished(parts.spread, "uncertainty")
    notes: dict[str, object] = {}
    if problem.pattern:
        notes["shared"] = problem.pattern
    if problem.is_noiseless and not share:
        notes["innovation"] = 0
    return Fill(parts.estimate + innovation, "kriging", notes=notes, noise=share)
