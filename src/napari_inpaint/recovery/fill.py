"""Recover what witnesses saw of a batch's holes, and have a method fill what is left."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.progress import Phase, Step, relay
from napari_inpaint.ops.axes import total
from napari_inpaint.recovery import NAME
from napari_inpaint.recovery.evidence import Evidence
from napari_inpaint.recovery.recover import recover
from napari_inpaint.recovery.stages import Stages
from napari_inpaint.toolkit.interface import Fill, Method, Problem, Run

RECOVERING = Phase("estimate", 0, 0.5)
FILLING_THE_REST = Phase("", 0.5, 1)


def _what_is_left(
    problem: Problem, recovered: Tensor, values: Tensor
) -> list[tuple[list[int], Problem]]:
    """Return groups of crops, each with a problem for a method. Only thin holes share one.

    Recovered pixels are known in those problems, but are not learnt from.
    """
    target = problem.target & ~recovered
    known = problem.known | recovered
    has_rest = target.flatten(1).any(1).tolist()
    is_touched = recovered.flatten(1).any(1).tolist()
    crops = [crop for crop in range(len(problem)) if has_rest[crop]]
    groups = [crops] if problem.thin and crops else [[crop] for crop in crops]

    def rest_of(group: list[int]) -> Problem:
        image = values[group]
        is_whole = not any(is_touched[crop] for crop in group)
        # A method takes shortcuts where the exemplar is the image itself.
        is_own_exemplar = is_whole and problem.exemplar is problem.image
        return replace(
            problem,
            image=image,
            known=known[group],
            target=target[group],
            exemplar=image if is_own_exemplar else problem.exemplar[group],
            usable=problem.usable[group],
            displaced=tuple(problem.displaced[crop] for crop in group),
            noise=problem.noise[np.array(group)],
            pattern=problem.pattern if is_whole else None,
        )

    return [(group, rest_of(group)) for group in groups]


def _held_back(stages: Stages | None, crops: list[int], step: Step) -> Step:
    """Take the picture off a method's step. It shows only some crops, so `stages` keeps it."""
    if stages is not None:
        stages.keep(crops, step)
    return Step(step.fraction, step.stage)


def _note(account: dict[str, Any], share: float, rest: dict[str, Any] | None) -> dict[str, Any]:
    """Describe a hole, of which a `share` was recovered and the `rest` filled by a method."""
    if rest is None:
        return {"method": NAME, NAME: account}
    others = rest.get("methods", [rest["method"]])
    methods = [NAME, *others] if share > 0.5 else [*others, NAME]
    note = {**rest, "method": methods[0]}
    if share:
        note["methods"] = methods
    note[NAME] = account
    return note


def fill(problem: Problem, evidence: Evidence, method: Method, options: Any) -> Run:
    """Fill a batch of holes, thin or wide."""
    yield RECOVERING.started()
    amount = 0.0 if problem.is_noiseless else method.noise(options)
    with torch.inference_mode():  # thousands of small operations, each of which this makes cheaper
        where, parts, accounts = recover(problem, evidence, amount)
    values = torch.where(where, parts.estimate + parts.innovation, problem.image)

    stages = Stages(problem, method, where, parts) if problem.wants_stages else None
    notes_on_rest: dict[int, dict[str, Any]] = {}
    checksum = None
    for (crops, rest), phase in FILLING_THE_REST.each(_what_is_left(problem, where, values)):
        work = relay(method.run(rest, options), partial(_held_back, stages, crops))
        filled = yield from phase.run(work)
        values[crops] = torch.where(rest.target, filled.values, rest.image)
        notes_on_rest |= {crop: filled.notes_on(place) for place, crop in enumerate(crops)}
        checksum = filled.weights_checksum
    if stages is not None:
        yield from stages.steps(values)

    shares = (total(where) / total(problem.target)).flatten().tolist()
    notes = [
        _note(accounts[crop], share, notes_on_rest.get(crop)) for crop, share in enumerate(shares)
    ]
    expected = torch.where(where, parts.estimate, torch.nan)
    return Fill(values, NAME, checksum, noise=amount, expected=expected, notes_by_crop=notes)
