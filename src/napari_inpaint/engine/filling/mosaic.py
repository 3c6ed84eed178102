"""Fill a colour or polarisation mosaic site by site.

A site is the pixels that have one place in the mosaic's cell. By itself it is a smaller image.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.filling.filled import FilledHole, methods_of
from napari_inpaint.engine.planning.job import Job
from napari_inpaint.engine.planning.planes import RawCrop
from napari_inpaint.engine.reading.witnesses import Witness
from napari_inpaint.geometry.sparse import ceil_divide, corner_of
from napari_inpaint.recovery import merged_accounts


class Site(NamedTuple):
    """Which of a hole's pixels lie on one site, and the job and the crops of that site alone."""

    is_own: Array
    job: Job
    raw_crops: list[RawCrop]
    witnesses: list[Witness]


def _key_of(site: Array, corner: Array, period: int) -> tuple[Any, ...]:
    """Return the index of a site's pixels in a crop that starts at `corner`."""
    first_row, first_column = (site - corner[-2:]) % period
    return np.s_[..., first_row::period, first_column::period]


def _witness_of_site(witness: Witness, key: tuple[Any, ...]) -> Witness:
    own = {}
    for name in ("seen", "values", "filled", "estimate", "uncertainty"):
        if (array := getattr(witness, name)) is not None:
            own[name] = array[key]
    return replace(witness, **own)


def _fitted(array: Array, shape: Sequence[int]) -> Array:
    """Cut or pad the last two axes to those of a `shape`."""
    rows, columns = shape[-2:]
    cut = array[..., :rows, :columns]
    padding = [(0, rows - cut.shape[-2]), (0, columns - cut.shape[-1])]
    return np.pad(cut, [(0, 0)] * (cut.ndim - 2) + padding)


def _of_site(raw: RawCrop, site: Array, period: int, shape: Sequence[int] | None = None) -> RawCrop:
    """Return one site's pixels. They are cut or padded to a `shape`, if one is given."""
    key = _key_of(site, corner_of(raw.box), period)

    def own(array: Array) -> Array:
        return np.ascontiguousarray(array[key] if shape is None else _fitted(array[key], shape))

    return replace(raw, values=own(raw.values), known=own(raw.known), usable=own(raw.usable))


def sites_of(
    job: Job, raw_crops: list[RawCrop], witnesses: list[Witness], period: int
) -> list[Site]:
    """Split a job by the sites of a mosaic along its last two axes. A period of 1 leaves it."""
    if period == 1:
        return [Site(np.ones(job.hole.pixels, bool), job, raw_crops, witnesses)]
    sites = []
    for number, site in enumerate(map(np.array, np.ndindex(period, period))):
        is_own = (job.hole.points[-2:].T % period == site).all(1)
        if not is_own.any():
            continue
        points = job.hole.points[:, is_own]
        points[-2:] //= period
        start = job.start.copy()
        start[-2:] = ceil_divide(start[-2:] - site, period)
        near = _of_site(raw_crops[0], site, period)
        far = [_of_site(raw, site, period, near.known.shape) for raw in raw_crops[1:]]
        hole = replace(job.hole, points=points)
        own = replace(job, hole=hole, start=start, shape=near.known.shape, site=number)
        key = _key_of(site, job.start, period)
        seen = [_witness_of_site(witness, key) for witness in witnesses]
        sites.append(Site(is_own, own, [near, *far], seen))
    return sites


def _joined_notes(
    sites: Sequence[Site], fills: Sequence[FilledHole], period: int
) -> dict[str, Any]:
    """Return the first site's notes, with the methods and the witnesses of all."""
    by_site = [one.notes for one in fills]
    notes = by_site[0] | {"mosaic": period}
    methods = list(dict.fromkeys(name for own in by_site for name in methods_of(own)))
    if len(methods) > 1:
        notes["methods"] = methods
    if "recovery" in notes:
        notes["recovery"] = merged_accounts(by_site, [site.job.hole.pixels for site in sites])
    return notes


def joined(job: Job, sites: Sequence[Site], fills: Sequence[FilledHole], period: int) -> FilledHole:
    """Invert `sites_of`, given each site's fill. Only the stages that every site has are kept."""
    first = fills[0]
    if period == 1:
        return first

    def gathered(by_site: Sequence[Array]) -> Array:
        whole = np.empty((len(by_site[0]), job.hole.pixels), by_site[0].dtype)
        for site, values in zip(sites, by_site, strict=True):
            whole[:, site.is_own] = values
        return whole

    shared = [name for name in first.stages if all(name in one.stages for one in fills)]
    return replace(
        first,
        job=job,
        values=gathered([one.values for one in fills]),
        stages={name: gathered([one.stages[name] for one in fills]) for name in shared},
        produced={name for one in fills for name in one.produced if name in shared},
        notes=_joined_notes(sites, fills, period),
    )
