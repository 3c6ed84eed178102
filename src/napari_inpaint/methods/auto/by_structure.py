"""Fill what suits the structure network, and let kriging continue that into the rest."""

from dataclasses import replace

import torch
from torch import Tensor

from napari_inpaint._util.progress import Phase, Work
from napari_inpaint.methods import kriging, structure
from napari_inpaint.methods.auto.by_kriging import by_kriging, kriged
from napari_inpaint.methods.structure.fill import Strokes, fill_strokes
from napari_inpaint.methods.structure.parts import broad, in_windows
from napari_inpaint.ops.axes import total
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.toolkit.interface import Fill, Problem, Run

FILLING_STROKES = Phase("coarse", 0, 0.5)
KRIGING_INSTEAD = Phase("", 0.5, 1)
KRIGING_THE_REST = Phase("kriging", 0.5, 0.75)
KRIGING_FOR_STAGES = Phase("kriging", 0.75, 1)


def _notes(structure_share: float) -> dict[str, object]:
    """Name the methods that filled a hole, first the one that filled most of it."""
    names = [structure.NAME, kriging.METHOD.name]
    if structure_share < 0.5:
        names.reverse()
    notes: dict[str, object] = {"method": names[0]}
    if 0 < structure_share < 1:
        notes["methods"] = names
    return notes


def _with_rest_kriged(
    problem: Problem, values: Tensor, filled: Tensor, innovation: float
) -> Work[Tensor]:
    """Krige what is not yet `filled`, taking the `values` there as known."""
    known = problem.known | filled
    target = problem.target & ~filled
    rest = replace(problem, image=values, known=known, target=target, wants_stages=False)
    fill, _ = yield from kriged(rest, innovation)
    return torch.where(target, fill.values, values)


def _stages(
    values: Tensor, filled: Tensor, strokes: Strokes, of_kriging: dict[str, Tensor]
) -> dict[str, Tensor]:
    """Return all stages: the strokes' own where those were `filled`, and kriging's elsewhere."""
    return {
        "kriging": of_kriging["kriging"],
        "innovation": values - of_kriging["kriging"],
        "uncertainty": torch.where(filled, strokes.variance.sqrt(), of_kriging["uncertainty"]),
        "estimate": torch.where(filled, strokes.estimate, of_kriging["kriging"]),
        "coarse": torch.where(filled, strokes.estimate, values),
        "fine": torch.where(filled, strokes.sharpened, values),
    }


def by_structure(problem: Problem, innovation: float) -> Run:
    """Fill a batch of thin holes, of which the network gets the broad parts, or one stroke."""
    targets = to_numpy(problem.target)[:, 0]
    batches = in_windows(broad(targets) if problem.thin else targets)
    if not batches:
        return (yield from by_kriging(problem, innovation))
    filled, strokes = yield from FILLING_STROKES.run(fill_strokes(problem, batches))
    shares = (total(filled) / total(problem.target)).flatten().tolist()
    if not any(shares):
        return (yield from KRIGING_INSTEAD.run(by_kriging(problem, innovation)))
    drawn = strokes.estimate.lerp(strokes.sample, innovation)
    values = torch.where(filled, drawn, problem.image)
    if min(shares) < 1:
        completing = _with_rest_kriged(problem, values, filled, innovation)
        values = yield from KRIGING_THE_REST.run(completing)
    if problem.wants_stages:
        _, of_kriging = yield from KRIGING_FOR_STAGES.run(kriged(problem, innovation=0))
        for name, picture in _stages(values, filled, strokes, of_kriging).items():
            yield KRIGING_FOR_STAGES.finished(picture, name)
    notes = [_notes(share) for share in shares]
    return Fill(values, structure.NAME, noise=innovation, notes_by_crop=notes)
