"""Fill a colour or polarisation mosaic site by site."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from napari_inpaint.engine.crops import Excerpt, Job
from napari_inpaint.engine.result import Filled
from napari_inpaint.engine.sparse import Array

Site = tuple[Array, Job, list[Excerpt]]
"""Which of a hole's pixels lie on one site, and the job and the crops of that site alone."""


def _of_site(excerpt: Excerpt, site: Array, period: int, shape: Sequence[int] | None) -> Excerpt:
    """Return one site's pixels. They are cut or padded to a `shape`, if one is given."""
    firsts = (site - [side.start for side in excerpt.box[-2:]]) % period
    rows, columns = (slice(first, None, period) for first in firsts)
    arrays = [
        array[..., rows, columns] for array in (excerpt.values, excerpt.known, excerpt.usable)
    ]
    if shape is not None:
        arrays = [array[..., : shape[-2], : shape[-1]] for array in arrays]
        missing = [(0, new - old) for new, old in zip(shape, arrays[1].shape, strict=True)]
        arrays = [np.pad(array, [(0, 0)] * (array.ndim - len(shape)) + missing) for array in arrays]
    return Excerpt(excerpt.box, *map(np.ascontiguousarray, arrays))


def sites_of(job: Job, excerpts: list[Excerpt], period: int) -> Iterator[Site]:
    """Split a job by the sites of a mosaic along its last two axes."""
    for number, site in enumerate(map(np.array, np.ndindex(period, period))):
        is_own = (job.hole.points[-2:].T % period == site).all(1)
        if not is_own.any():
            continue
        points, start = job.hole.points[:, is_own], job.start.copy()
        points[-2:] //= period
        start[-2:] = -((site - start[-2:]) // period)
        near = _of_site(excerpts[0], site, period, None)
        far = [_of_site(excerpt, site, period, near.known.shape) for excerpt in excerpts[1:]]
        hole = replace(job.hole, points=points)
        own = replace(job, hole=hole, start=start, shape=near.known.shape, site=number)
        yield is_own, own, [near, *far]


def joined(job: Job, sites: Sequence[tuple[Array, Filled]], period: int) -> Filled:
    """Invert `sites_of`. Only the stages that every site has are kept."""
    first = sites[0][1]

    def gathered(parts: Sequence[Array]) -> Array:
        whole = np.empty((len(parts[0]), job.hole.pixels), parts[0].dtype)
        for (is_own, _), part in zip(sites, parts, strict=True):
            whole[:, is_own] = part
        return whole

    shared = [name for name in first.stages if all(name in one.stages for _, one in sites)]
    methods = list(dict.fromkeys(one.notes["method"] for _, one in sites))
    return replace(
        first,
        job=job,
        values=gathered([one.values for _, one in sites]),
        stages={name: gathered([one.stages[name] for _, one in sites]) for name in shared},
        produced={name for _, one in sites for name in one.produced if name in shared},
        notes=first.notes | {"mosaic": period} | ({"methods": methods} if len(methods) > 1 else {}),
    )
