"""Group a plane's masked pixels into holes, make a job of each, and batch the jobs."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from math import prod

from napari_inpaint import recovery
from napari_inpaint._util.memory import require_memory
from napari_inpaint.engine.checking.recipe import Recipe
from napari_inpaint.engine.planning import patterns, stacks
from napari_inpaint.engine.planning.holes import Hole, find_holes
from napari_inpaint.engine.planning.job import Job
from napari_inpaint.engine.planning.planes import PlaneReader
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.toolkit.interface import Demand

BATCH_VALUES = 1 << 21
"""A batch holds about so many values. More makes fewer calls, and needs more memory."""
BATCH_SIDE = 2048
"""A batch stays within a square of this side, so that one chunk of a lazy result is cheap."""
BATCH_PLANES = 8
"""And, for the same reason, within so many planes."""
SHARED_PLANES = 64
"""The same for blobs that share their stencils, which cost little in each further plane."""
SHARED_MARGIN = 16
"""The pixels around holes that share their models, which need little around each."""
WITNESSES_PER_CROP = 4
"""So many take about the memory that filling a crop does."""


def _weight(job: Job) -> int:
    """Return the pixels of a plain crop that would take as much memory as a job does."""
    pixels = prod(job.shape)
    if not job.witness_planes:
        return pixels
    with_ring = job.hole.stop - job.hole.start + 2 * recovery.RING[len(job.shape)]
    aligned = min(prod(with_ring.tolist()), pixels)
    held = pixels * (1 + len(job.witness_planes) // WITNESSES_PER_CROP)
    return int(held + recovery.MOST_PLANES * aligned)


def _neighbourhood(job: Job, recipe: Recipe) -> tuple[int, ...]:
    """Return the cell of planes and pixels that a job lies in, and that its batch stays within."""
    planes = list(job.plane)
    if job.witness_planes:
        planes[recipe.along_place] //= stacks.STRIDES[0]
    elif planes:
        planes[-1] //= SHARED_PLANES if job.hole.pattern == "blobs" else BATCH_PLANES
    return (*planes, *(job.start // BATCH_SIDE).tolist())


def _kind(job: Job) -> Hashable:
    """Return all that the jobs of one batch must have in common."""
    hole = job.hole.thin, job.hole.pattern, job.hole.is_sparse
    return job.shape, job.channels, hole, job.recovers, job.is_lost, job.turn


def batched(jobs: list[Job], recipe: Recipe) -> list[list[Job]]:
    """Group jobs that can be filled together, in an order in which each follows its guides."""
    alike = defaultdict(list)
    alone = []
    for job in jobs:
        if job.hole.thin or job.recovers:
            alike[_neighbourhood(job, recipe), _kind(job)].append(job)
        else:
            alone.append([job])
    batches = []
    for group in alike.values():
        heaviest = recipe.layout.channels * max(map(_weight, group))
        size = max(1, BATCH_VALUES // heaviest)
        batches += [group[first : first + size] for first in range(0, len(group), size)]
    return sorted(batches + alone, key=lambda batch: batch[0].turn)


def holes_of(marked: SparseMask, recipe: Recipe, repeats: int | None) -> list[Hole]:
    """Group a plane's pixels. If `repeats` planes have them, they may share their models."""
    if marked.is_full:
        return stacks.tiles_of(marked)
    separates_thin = recipe.method.separates_thin(recipe.options)
    if repeats is None:
        return find_holes(marked, separates_thin)
    shared, rest = patterns.split_patterns(marked, repeats)
    return shared + [patterns.as_repeated(one, repeats) for one in find_holes(rest, separates_thin)]


def _margin(hole: Hole, recipe: Recipe, recovers: bool, is_lost: bool) -> int:
    """Return how far a crop reaches: as far as the method needs, and as recovery does."""
    ndim = len(hole.start)
    extent = tuple((hole.stop - hole.start).tolist())
    own = recipe.method.margin(extent, hole.thin)
    if not recovers:
        return SHARED_MARGIN if hole.pattern else own
    if not recipe.is_stack:
        return max(own, recovery.CHANNEL_RING[ndim])
    return max(0 if is_lost else own, recovery.RING[ndim] + recovery.REACH[ndim])


def jobs_for(
    reader: PlaneReader, holes: list[Hole], recipe: Recipe, limit: float, planes: int
) -> Iterator[Job]:
    """Yield a job for each hole, if there is the memory for it. So many `planes` have damage."""
    method = recipe.method
    layout = recipe.layout
    channels = len(reader.channels) if reader.channels else layout.channels
    for hole in holes:
        # A movie's hot pixels are told nearly as well by those beside them, and far sooner.
        is_routine = hole.pattern == "specks" and planes >= patterns.LEAST_REPEATS
        recovers = (recipe.is_stack or reader.channels is not None) and not is_routine
        margin = _margin(hole, recipe, recovers, reader.mask.is_full)
        job = Job.around(reader, hole, margin, recovers)
        demand = Demand(job.shape, channels, hole.pixels, hole.thin)
        needed = 0 if job.is_lost else method.memory(demand)
        if recovers:
            other_planes = 2 * len(stacks.LADDER) if recipe.is_stack else 0
            other_channels = layout.channels - channels
            needed = max(needed, recovery.memory(demand, other_planes, other_channels))
        extent = tuple((hole.stop - hole.start).tolist())
        require_memory(needed, limit, f"Filling a hole of size {extent} with {method.name}")
        yield job
