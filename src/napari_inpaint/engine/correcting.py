"""Correct a plan's regions of translucent damage, and say what they hide. This loads torch."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from heapq import nlargest
from math import prod
from typing import NamedTuple

import numpy as np
import torch

from napari_inpaint import correction
from napari_inpaint._util.arrays import Array
from napari_inpaint._util.memory import memory_limit, require_memory
from napari_inpaint._util.mosaics import period_of
from napari_inpaint._util.progress import Phase, Step, each, finish
from napari_inpaint.correction import estimation
from napari_inpaint.correction.fields import Fields
from napari_inpaint.correction.patches import Frame, Patch, patch_of
from napari_inpaint.engine.batch import trial
from napari_inpaint.engine.checking.request import Layout
from napari_inpaint.engine.filling.filled import FilledHole, stage_dtype
from napari_inpaint.engine.filling.placement import CPU, on_best_device
from napari_inpaint.engine.filling.possible import avoiding
from napari_inpaint.engine.planning.job import Job
from napari_inpaint.engine.planning.plan import Plan
from napari_inpaint.engine.planning.regions import Region, Tile, regions_of
from napari_inpaint.engine.reading.units import saturate
from napari_inpaint.geometry.sparse import SparseMask, corner_of

OnStep = Callable[[Step], None]
INSPECTED_REGIONS = 3
"""`shows_through` looks at so many of the largest."""
LEAST_INSPECTED = 200
"""If they have so many pixels."""
INSPECTED_FRAMES = 8


class _Measured(NamedTuple):
    """A region's pixels in each of its planes."""

    values: Array
    """(planes, channels, pixels), in the image's dtype."""
    is_present: Array

    @classmethod
    def blank(cls, plan: Plan, region: Region) -> "_Measured":
        channels = len(region.channels or range(plan.recipe.layout.channels))
        shape = (len(region.planes), channels, region.hole.pixels)
        return cls(np.empty(shape, plan.image.dtype.newbyteorder("=")), np.empty(shape, bool))


def _local_points(region: Region, tile: Tile) -> Array:
    return np.asarray(region.hole.points[:, tile.members] - corner_of(tile.box)[:, None])[-2:]


def _read(
    plan: Plan, region: Region, tile: Tile, measured: _Measured, on_frame: Callable[[], None]
) -> Patch | None:
    """Go through a tile's planes once, and keep their pixels in `measured`."""
    points = _local_points(region, tile)
    shape = [side.stop - side.start for side in tile.box[-2:]]
    needed = correction.memory(prod(shape), measured.values.shape[1])
    require_memory(needed, memory_limit(), f"Correcting a region {region.width:.0f} px wide")
    own = np.zeros(shape, bool)
    own[*points] = True
    nothing = SparseMask.empty(plan.recipe.layout.space)

    def frames() -> Iterator[Frame]:
        for number, plane in enumerate(region.planes):
            on_frame()
            reader = plan.readers[plane, region.channels]
            raw = replace(reader, mask=nothing, source=None).read(tile.box)
            values = raw.values.reshape(-1, *shape)
            is_present = raw.known.reshape(shape)
            measured.values[number][:, tile.members] = values[:, *points]
            measured.is_present[number][:, tile.members] = is_present[*points]
            measured.is_present[number][np.ix_(np.array(raw.blank, int), tile.members)] = False
            known = is_present & ~reader.mask[tile.box].reshape(shape)
            yield Frame(values, is_present & own, known, raw.blank)

    return patch_of(frames(), len(region.planes))


def _estimated(plan: Plan, patch: Patch, on_step: OnStep) -> tuple[Fields, str]:
    is_grey = len(patch.values) == 1
    period = plan.recipe.mosaic or (period_of(patch.sample[0, 0], patch.known) if is_grey else 1)

    def work(device: torch.device, on_step: OnStep) -> tuple[Fields, str]:
        with torch.inference_mode():
            return finish(estimation.estimate_sites(patch, period, device), on_step), str(device)

    return on_best_device(plan.recipe, patch.values.size, trial, work, on_step)


def _blended(
    plan: Plan, region: Region, measured: _Measured, on_step: OnStep
) -> tuple[Fields, str]:
    """Return the fields at a region's pixels, fading from tile to tile, and their device."""
    sums = np.zeros((len(Fields._fields), *measured.values.shape[1:]))
    totals = np.zeros(region.hole.pixels)
    device = "auto"
    for tile, phase in each(list(region.tiles(plan.recipe.layout.space))):
        report = _placed(phase, on_step)
        patch = _read(plan, region, tile, measured, lambda: report(Step(0)))  # noqa: B023
        if patch is not None:
            fields, device = _estimated(plan, patch, report)
            points = _local_points(region, tile)
            for total, field in zip(sums, fields, strict=True):
                total[:, tile.members] += field[:, *points] * tile.weights
            totals[tile.members] += tile.weights
    fields = Fields(*np.divide(sums, totals, out=sums, where=totals > 0))
    fields.opacity[:, totals == 0] = 1
    return fields, device


def _placed(phase: Phase, on_step: OnStep) -> OnStep:
    return lambda step: on_step(phase.place(step))


def _stages(fields: Fields, measured: Array, hidden: Array) -> dict[str, Array]:
    """Where nothing shows, the transmission is 0, and all that was measured is the offset."""
    transmission = np.exp(-fields.log_gain)
    stages = {
        "transmission": np.where(hidden, 0, transmission),
        "offset": np.where(
            hidden, np.nan_to_num(measured, posinf=0, neginf=0), fields.shift * transmission
        ),
        "uncertainty": fields.error,
    }
    return {name: saturate(one, stage_dtype(measured.dtype)) for name, one in stages.items()}


def _coordinates(job: Job, hidden: Array, layout: Layout) -> Array:
    """Return where flags, (channels, pixels), are set, along all of the image's axes."""
    rows, pixels = np.nonzero(hidden)
    points = np.empty((len(layout.shape), len(rows)), int)
    points[:] = np.take(job.channels or range(layout.channels), rows)
    points[list(layout.plane_axes)] = np.reshape(job.plane, (-1, 1))
    points[list(layout.axes)] = job.hole.points[:, pixels]
    return points


def _corrected(
    plan: Plan, region: Region, wants_stages: bool, on_step: OnStep
) -> Iterator[tuple[FilledHole, Array]]:
    """Yield each plane's corrected region, and the coordinates of what is hidden in it."""
    measured = _Measured.blank(plan, region)
    fields, device = _blended(plan, region, measured, on_step)
    hole = region.hole
    shared = None
    for plane, values, is_present in zip(region.planes, *measured, strict=True):
        job = Job(
            plane, hole, hole.start, tuple((hole.stop - hole.start).tolist()), region.channels
        )
        specimen, hidden = estimation.undone(values, is_present, fields)
        points = _coordinates(job, hidden, plan.recipe.layout)
        is_kept = hidden | ((fields.log_gain == 0) & (fields.shift == 0))
        specimen = saturate(np.where(is_kept, 0, specimen), values.dtype)
        typical = np.sort(specimen)[:, hole.pixels // 2, None]
        specimen = avoiding(plan.recipe.nodata, specimen, typical, is_whole=False)
        stages = {}
        if wants_stages and hidden.any():
            stages = _stages(fields, values, hidden)
        elif wants_stages:
            stages = shared = shared or _stages(fields, values, hidden)
        np.copyto(values, specimen, where=~is_kept)
        notes = {"method": correction.NAME, "corrected": int((~hidden.any(0)).sum())}
        notes |= {"estimated_from": len(region.planes)}
        yield FilledHole(job, values, stages, set(stages), notes, device, None), points


def correct(plan: Plan, wants_stages: bool, on_step: OnStep) -> tuple[list[FilledHole], SparseMask]:
    """Return every region with its damage undone, and the values that are still to be filled."""
    holes = []
    hidden = []
    for region, phase in each(regions_of(plan)):
        for one, points in _corrected(plan, region, wants_stages, _placed(phase, on_step)):
            holes.append(one)
            hidden.append(points)
    layout = plan.recipe.layout
    marks = SparseMask.of(layout.shape, hidden)
    return holes, marks.compact((layout.channel_axis, *layout.plane_axes))


def shows_through(plan: Plan, on_step: OnStep = lambda step: None) -> bool:
    """Tell whether the specimen plainly shows through the damage, in one of its largest regions."""
    holes = {id(job.hole): job.hole for jobs in plan.batches for job in jobs}
    plain = (
        one for one in holes.values() if one.pixels >= LEAST_INSPECTED and one.pattern != "specks"
    )
    largest = set(map(id, nlargest(INSPECTED_REGIONS, plain, lambda hole: hole.pixels)))
    jobs = [job for jobs in plan.batches for job in jobs if id(job.hole) in largest]
    regions = sorted(regions_of(replace(plan, batches=[jobs])), key=lambda one: -one.hole.pixels)
    for region in regions[:INSPECTED_REGIONS]:
        step = -(-len(region.planes) // INSPECTED_FRAMES)
        region = replace(region, planes=region.planes[::step])
        tile = max(region.tiles(plan.recipe.layout.space), key=lambda tile: tile.weights.sum())
        patch = _read(plan, region, tile, _Measured.blank(plan, region), lambda: on_step(Step(0)))
        with torch.inference_mode():
            if patch and finish(estimation.shows_through(patch, CPU), on_step):
                return True
    return False
