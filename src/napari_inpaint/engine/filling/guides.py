"""Show each job the fills of the jobs that it must follow, and credit their methods."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_inpaint import recovery
from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.filling.filled import FilledHole, methods_of
from napari_inpaint.engine.planning.job import Job, JobKey
from napari_inpaint.engine.reading.witnesses import Witness
from napari_inpaint.geometry.sparse import lie_within

ALL_SEEN = 0.99
"""If witnesses saw more of a hole than this, the record names no method of its guides."""
MOSTLY_SEEN = 0.5
"""If they saw less than this, it names the methods that invented the rest first."""


def _with_fills(witness: Witness, fills: Sequence[FilledHole], start: Array) -> Witness:
    """Put a plane's earlier fills into its crop, whose first corner is `start`."""
    if not fills:
        return witness
    values = witness.values.copy()
    filled = np.zeros(witness.seen.shape[1:], bool)
    estimate = np.zeros(values.shape)
    uncertainty = np.zeros(values.shape)
    for one in fills:
        points = one.job.hole.points - start[:, None]
        is_inside = lie_within(points, filled.shape)
        where = tuple(points[:, is_inside])
        filled[where] = True
        values[:, *where] = one.values[:, is_inside]
        estimate[:, *where] = one.stages["estimate"][:, is_inside]
        uncertainty[:, *where] = one.stages["uncertainty"][:, is_inside]
    return replace(
        witness, values=values, filled=filled, estimate=estimate, uncertainty=uncertainty
    )


def _guides_of(job: Job, earlier: Mapping[JobKey, FilledHole]) -> list[JobKey]:
    return [key for key in job.guides if not earlier[key].is_unfilled]


def guided(
    jobs: Sequence[Job],
    witnesses: Sequence[Sequence[Witness]],
    earlier: Mapping[JobKey, FilledHole],
) -> list[list[Witness]]:
    """Put the fills of the jobs' guides into their witnesses. Those that were shared stay so."""
    found: dict[Any, Witness] = {}

    def with_guides(job: Job, witness: Witness) -> Witness:
        keys = [key for key in _guides_of(job, earlier) if key.plane == witness.plane]
        name = id(witness), *keys
        if name not in found:
            found[name] = _with_fills(witness, [earlier[key] for key in keys], job.start)
        return found[name]

    return [
        [with_guides(job, one) for one in own] for job, own in zip(jobs, witnesses, strict=True)
    ]


def credited(one: FilledHole, earlier: Mapping[JobKey, FilledHole]) -> FilledHole:
    """Name the methods that invented what a hole follows, first if little of it was seen."""
    account = one.notes.get(recovery.NAME)
    if not account or not account["guides"] or account["seen"] > ALL_SEEN:
        return one
    followed = [
        name for key in _guides_of(one.job, earlier) for name in methods_of(earlier[key].notes)
    ]
    names = list(dict.fromkeys([*methods_of(one.notes), *followed]))
    if account["seen"] < MOSTLY_SEEN:
        names.sort(key=lambda name: name == recovery.NAME)
    notes = one.notes | {"method": names[0]}
    if len(names) > 1:
        notes["methods"] = names
    return replace(one, notes=notes)
