"""Fill some pixels of an image, and keep what came of it hole by hole."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from time import monotonic
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Progress
from napari_inpaint.engine.assembling.record import describe_run
from napari_inpaint.engine.checking.recipe import DATA_SETTINGS, OPAQUE, Recipe
from napari_inpaint.engine.checking.request import Layout
from napari_inpaint.engine.filling.filled import FilledHole, methods_of, stage_dtype
from napari_inpaint.engine.planning.holes import CELL
from napari_inpaint.engine.planning.job import Job, JobKey
from napari_inpaint.engine.planning.plan import Plan, make_plan, mask_for_inpaint
from napari_inpaint.engine.planning.stacks import moved
from napari_inpaint.engine.run import run_plan
from napari_inpaint.geometry.components import components, corners_of
from napari_inpaint.geometry.sparse import SparseMask, group_by, is_lazy, strides_of
from napari_inpaint.geometry.values import Values
from napari_inpaint.masks.halo import FARTHEST
from napari_inpaint.recovery import merged_accounts
from napari_inpaint.repair.request import Request

NEIGHBOURHOOD = 64
"""The side of the cells in which other damage is looked for around a crop."""
PREVIEW_SECONDS = 0.7
"""The least time before a preview, and between two."""
OWN_SETTINGS = (
    "method",
    "options",
    "seed",
    "grow",
    "channel_axis",
    "axes",
    "source",
    *DATA_SETTINGS,
)


@dataclass(frozen=True)
class Preview:
    """A stage of a fill that is still running."""

    stage: str
    values: Values


Report = Callable[[Progress | Preview], object]


@dataclass(frozen=True, eq=False)
class FilledRun:
    """The holes of one run. A hole is a group of grown pixels that touch.

    Its values are those of `inpaint(original, context)`, so no fill learns from an invented pixel.
    """

    request: Request
    """Narrowed to the marks that were filled."""
    layout: Layout
    context: SparseMask
    """The marks, and all other damage that the method would have seen."""
    mark_holes: Array
    """The number of each mark's hole."""
    filled: Values
    pixel_holes: Array
    is_corrected: Array
    """For each filled pixel: whether its measured value was corrected, and nothing invented."""
    stages: dict[str, Array]
    """For each filled pixel. NaN where its method has no such stage."""
    produced: frozenset[str]
    corners: Array
    """(holes, 2, axes): each hole's first and last index along all of the image's axes."""
    entries: list[dict[str, Any]]
    """Each hole's entry in the record."""
    run: dict[str, Any]
    """The record's description of the run."""
    discards_structure: bool
    """Whether the specimen plainly showed through damage that was taken for opaque."""


def _pixels_of(job: Job, layout: Layout) -> Array:
    """Return a job's flat indices, (channels, pixels)."""
    strides = strides_of(layout.shape)
    plane = strides[list(layout.plane_axes)] @ np.array(job.plane, int)
    places = plane + strides[list(layout.axes)] @ job.hole.points
    step = 0 if layout.channel_axis is None else strides[layout.channel_axis]
    return np.asarray(step * np.array(job.channels or range(layout.channels))[:, None] + places)


def _near(others: SparseMask, jobs: Sequence[Job], recipe: Recipe) -> Array:
    """Tell which pixels could lie in a job's crop once grown, or be grouped with what does."""
    layout = recipe.layout
    cells = set()
    reach = (FARTHEST if recipe.takes_halos else recipe.grow) + 2 * CELL[len(layout.axes)]
    for job in jobs:
        low = np.maximum(job.start - reach, 0) // NEIGHBOURHOOD
        high = np.minimum(job.start + job.shape + reach, layout.space) // NEIGHBOURHOOD
        planes = [job.plane, *(moved(job.plane, recipe.along_place, n) for n in job.witness_planes)]
        in_plane = product(*map(range, low, high + 1))
        cells |= {(*plane, *cell) for plane, cell in product(planes, in_plane)}
    lines = [others.along(axis) for axis in layout.plane_axes]
    lines += [others.along(axis) // NEIGHBOURHOOD for axis in layout.axes]
    strides = strides_of([layout.shape[axis] + 1 for axis in (*layout.plane_axes, *layout.axes)])
    return np.isin(strides @ lines, np.array(list(cells)) @ strides)


def _needed(plan: Plan, pixels: SparseMask) -> list[list[Job]]:
    """Return the batches that fill some pixels, and those that guide them."""
    layout = plan.recipe.layout
    needed = []
    guides: set[JobKey] = set()
    for batch in reversed(plan.batches):
        if any(
            job.key in guides or pixels.has_indices(_pixels_of(job, layout)).any() for job in batch
        ):
            needed.append(batch)
            guides.update(*(job.guides for job in batch))
    return needed[::-1]


def _planned(
    original: Any, request: Request, others: SparseMask, source: Any
) -> tuple[Plan, SparseMask, SparseMask]:
    """Return the jobs that fill some marks, the mask that they come from, and the grown marks."""
    layout = Recipe.of(request.settings, original.shape).layout
    context = request.marked
    plan = make_plan(original, mask_for_inpaint(context, layout), source, request.settings)
    pixels = plan.marks.broadcast(layout.shape)
    taken = SparseMask.empty(layout.shape)
    batches = plan.batches
    others -= context
    if request.source is not None:  # texture may then be learnt from far away
        allowed = request.source.with_axes(len(layout.mask_shape)).with_axis(layout.channel_axis)
        taken = others & allowed
    while others.count:
        jobs = [job for batch in batches for job in batch]
        is_near = _near(others, jobs, plan.recipe) | others.lies_in(taken)
        if not is_near.any():
            break
        context |= others.where(is_near)
        others = others.where(~is_near)
        plan = make_plan(original, mask_for_inpaint(context, layout), source, request.settings)
        batches = _needed(plan, pixels)
    # What translucent damage hides is filled from its corrected neighbours, so all are needed.
    plan = replace(plan, batches=batches) if plan.recipe.damage == OPAQUE else plan
    return plan, context, pixels


def _with_previews(report: Report, plan: Plan, pixels: SparseMask) -> Callable[[Progress], None]:
    """Pass progress on, and now and then a stage. A quick fill gives none."""
    last = monotonic()

    def on_progress(event: Progress) -> None:
        nonlocal last
        report(replace(event, data=None))
        is_picture = event.data is not None and event.data.kind == "image"
        if is_picture and not is_lazy(plan.image) and monotonic() - last > PREVIEW_SECONDS:
            report(Preview(event.stage, Values.read(event.data, pixels)))
            last = monotonic()

    return on_progress


def _merged_notes(jobs: Sequence[FilledHole], sizes: Sequence[int]) -> dict[str, Any]:
    """Join the notes of the jobs that filled parts of one hole."""
    notes: dict[str, Any] = {}
    shares = Counter[str]()
    for one, size in zip(jobs, sizes, strict=True):
        for rank, name in enumerate(methods_of(one.notes)):
            shares[name] += 0 if rank else size
        for key, note in one.notes.items():
            notes[key] = notes.get(key, []) + note if isinstance(note, list) else note
    if "recovery" in notes:
        notes["recovery"] = merged_accounts([one.notes for one in jobs], sizes)
    methods = [name for name, _ in shares.most_common()]
    return notes | {"method": methods[0]} | ({"methods": methods} if len(methods) > 1 else {})


def _notes_by_hole(holes: Array, jobs: Array, filled: Sequence[FilledHole]) -> list[dict[str, Any]]:
    pairs, sizes = np.unique(holes * len(filled) + jobs, return_counts=True)
    return [
        _merged_notes([filled[n] for n in pairs[some] % len(filled)], sizes[some].tolist())
        for some in group_by(pairs // len(filled))
    ]


def _channels_by_hole(
    pixels: SparseMask, holes: Array, layout: Layout
) -> dict[int, dict[str, Any]]:
    """Return the record's `channels` for the holes that lack some."""
    if layout.channel_axis is None:
        return {}
    channels = pixels.along(layout.channel_axis)
    found = defaultdict(list)
    for pair in np.unique(holes * layout.channels + channels).tolist():
        found[pair // layout.channels].append(pair % layout.channels)
    return {hole: {"channels": own} for hole, own in found.items() if len(own) < layout.channels}


def _gathered(
    filled: Sequence[FilledHole], pixels: SparseMask, layout: Layout, dtype: np.dtype[Any]
) -> tuple[Array, dict[str, Array], Array]:
    """Return each pixel's value, its stages, and the number of its job."""
    values = np.empty(pixels.count, dtype)
    jobs = np.empty(pixels.count, int)
    names = {name for one in filled for name in one.stages}
    stages = {name: np.full(pixels.count, np.nan, stage_dtype(dtype)) for name in names}
    for number, one in enumerate(filled):
        own = _pixels_of(one.job, layout)
        is_wanted = pixels.has_indices(own)
        where = pixels.indices.searchsorted(own[is_wanted])
        values[where] = one.values[is_wanted]
        jobs[where] = number
        for name, stage in one.stages.items():
            stages[name][where] = stage[is_wanted]
    return values, stages, jobs


def fill_marks(
    original: Any, request: Request, others: SparseMask, source: Any, report: Report
) -> FilledRun:
    """Fill the marks of a narrowed request. `others` are damaged too, and so are no evidence."""
    plan, context, pixels = _planned(original, request, others, source)
    layout = plan.recipe.layout
    finished = run_plan(plan, _with_previews(report, plan, pixels), wants_stages=True)
    filled = finished.holes
    # A plane with nothing to learn from is left out.
    reached = (_pixels_of(one.job, layout).ravel() for one in filled)
    pixels &= SparseMask.of_indices(layout.shape, reached)
    marks = request.marked & pixels
    if not marks.count:
        raise InpaintError("There is nothing to learn from: the marked planes are blank.")
    values, stages, jobs = _gathered(filled, pixels, layout, np.dtype(original.dtype))

    places = pixels.collapsed(layout.channel_axis)
    place_holes = components(places, layout.axes)
    holes = place_holes[pixels.places_in(places)]
    corners = corners_of(pixels, holes)
    sizes = np.bincount(place_holes).tolist()
    channels = _channels_by_hole(pixels, holes, layout)
    corrected = finished.corrected or SparseMask.empty(layout.shape)
    is_corrected = pixels.lies_in(corrected)
    invented = pixels.where(~is_corrected).collapsed(layout.channel_axis)
    shown = np.bincount(place_holes, ~places.lies_in(invented)).astype(int).tolist()

    run = describe_run(plan.recipe, finished.device, filled, plan.has_source)
    settings = {name: run[name] for name in OWN_SETTINGS}
    planes = corners[:, 0, list(layout.plane_axes)].tolist()
    boxes = (corners[..., list(layout.axes)] + [[0], [1]]).tolist()
    entries = [
        {
            "plane": planes[hole],
            **channels.get(hole, {}),
            "start": boxes[hole][0],
            "stop": boxes[hole][1],
            "pixels": sizes[hole],
            **notes,
            **({"corrected": shown[hole]} if "corrected" in notes else {}),
            "settings": settings,
        }
        for hole, notes in enumerate(_notes_by_hole(holes, jobs, filled))
    ]
    return FilledRun(
        request=request.narrowed(marks),
        layout=layout,
        context=context,
        mark_holes=holes[marks.places_in(pixels)],
        filled=Values(pixels, values),
        pixel_holes=holes,
        is_corrected=is_corrected,
        stages=stages,
        produced=frozenset(name for one in filled for name in one.produced),
        corners=corners,
        entries=entries,
        run=run,
        discards_structure=finished.discards_structure(),
    )
