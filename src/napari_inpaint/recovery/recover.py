"""Recover what witnesses saw of a batch's holes."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from napari_inpaint.recovery import merged_accounts, tuning
from napari_inpaint.recovery.account import accounts, is_recovered
from napari_inpaint.recovery.align import align
from napari_inpaint.recovery.boxes import BoxedCrops
from napari_inpaint.recovery.evidence import Evidence
from napari_inpaint.recovery.fusion import predict
from napari_inpaint.recovery.members import members_of
from napari_inpaint.recovery.order import OWN
from napari_inpaint.recovery.residual import complete
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.simulation import Simulation


class Recovered(NamedTuple):
    """The pixels that witnesses account for, their fill, and each crop's note for the record."""

    where: Tensor
    parts: Simulation
    """They also cover pixels that were seen by witnesses which are not believed."""
    accounts: list[dict[str, Any]]


def _ring_width(problem: Problem, has_planes: bool) -> int:
    ndim = problem.image.ndim - 2
    if problem.is_lasting:
        return tuning.LASTING_RING[ndim]
    return tuning.RING[ndim] if has_planes else tuning.CHANNEL_RING[ndim]


def recover(problem: Problem, evidence: Evidence, amount: float) -> Recovered:
    """Fill what can be recovered, with `amount` of the real noise."""
    has_planes = bool(evidence.lags.any())
    boxes = BoxedCrops.around(problem, _ring_width(problem, has_planes))
    aligned = align(problem, evidence, boxes) if has_planes else None
    zeros = torch.zeros_like(problem.image)
    nowhere = torch.zeros_like(problem.target)
    if aligned is None and not evidence.channel_indices:
        empty_accounts = [merged_accounts([], []) for _ in range(len(problem))]
        return Recovered(nowhere, Simulation(zeros, zeros, zeros), empty_accounts)

    members = members_of(evidence, boxes, aligned)
    prediction = predict(boxes, members, aligned)
    if evidence.channel_indices:
        # The ring's bands are blurred with a guess at the hole, which is now a better one.
        guess = prediction.mean - members.trend
        members.values[:, OWN] = torch.where(boxes.known, members.values[:, OWN], guess)
        prediction = predict(boxes, members, aligned)
    parts = complete(boxes, members, aligned, prediction, amount)

    sets = prediction.sets
    is_believed = is_recovered(prediction, boxes, members)
    where = boxes.target & sets.at_pixels(is_believed[:, None])
    seen = boxes.target & sets.at_pixels(sets.is_seen.max(1)[:, None])
    shown = where | seen
    in_crops = [boxes.pasted(part.where(shown, 0), zeros) for part in parts]
    return Recovered(
        where=boxes.pasted(where, nowhere),
        parts=Simulation(*in_crops),
        accounts=accounts(prediction, boxes, members, is_believed, evidence.indices),
    )
