"""Turn a request into batches of jobs, and refuse what cannot be done."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_inpaint.engine.crops import Job, Scene
from napari_inpaint.engine.holes import Hole, find_holes, grow_into, nonzero_points
from napari_inpaint.engine.memory import memory_limit, require_memory
from napari_inpaint.engine.request import (
    Array,
    Layout,
    Plane,
    check_count,
    check_layout,
    check_mask,
    check_numbers,
)
from napari_inpaint.errors import InpaintError
from napari_inpaint.methods import find_method
from napari_inpaint.methods.base import Demand, Method
from napari_inpaint.methods.options import parse

BATCH_VALUES = 1 << 21
BYTES_PER_MASKED_PIXEL = 100


@dataclass(frozen=True)
class Plan:
    """A checked request."""

    image: Array
    layout: Layout
    mask: Array
    """The grown mask. It broadcasts to the image."""
    method: Method
    options: Any
    seed: int
    grow: int
    has_source: bool
    batches: list[list[Job]]


def _holes_by_plane(
    mask: Array, layout: Layout, grow: int, separate_thin: bool, limit: float
) -> tuple[Array, dict[Plane, list[Hole]]]:
    """Return the grown mask and its holes. Planes that share a mask share the work."""
    given = layout.standard_mask(mask)
    count = len(layout.plane_axes)
    shared = [stride == 0 for stride in given.strides[:count]]
    shared_axes = [axis for axis, same in zip(layout.plane_axes, shared, strict=True) if same]
    shape = tuple(1 if axis in shared_axes else n for axis, n in enumerate(layout.shape))
    distinct = Layout(shape, layout.channel_axis, layout.axes)
    grown = np.zeros(distinct.mask_shape, bool)
    holes = {}
    for plane in distinct.planes():
        target = distinct.standard_mask(grown)[plane]
        masked = int(np.count_nonzero(given[plane]))
        if masked < target.size:
            require_memory(masked * BYTES_PER_MASKED_PIXEL, limit, f"A mask of {masked:,} pixels")
            points = nonzero_points(given[plane])
            grow_into(target, points, grow)
            points = nonzero_points(target) if grow else points
            masked = points.shape[1]
        if masked == target.size:
            where = f"plane {plane}" if plane else "the image"
            volume = ", or fill across planes by naming three axes with auto" if plane else ""
            raise InpaintError(
                f"The {'grown ' if grow else ''}mask covers all of {where} (shape {target.shape}), "
                f"so there is nothing to learn from: leave some pixels unmasked{volume}."
            )
        holes[plane] = find_holes(target, points, separate_thin)
    return grown, {
        plane: holes[tuple(0 if same else i for i, same in zip(plane, shared, strict=True))]
        for plane in layout.planes()
    }


def _batches(jobs: list[Job], channels: int) -> list[list[Job]]:
    alike = defaultdict(list)
    for job in jobs:
        if job.hole.thin:
            alike[job.shape].append(job)
    batches = []
    for shape, group in alike.items():
        size = max(1, BATCH_VALUES // (channels * prod(shape)))
        batches += [group[first : first + size] for first in range(0, len(group), size)]
    return batches + [[job] for job in jobs if not job.hole.thin]


def make_plan(
    image: ArrayLike,
    mask: ArrayLike,
    method_name: str,
    channel_axis: int | None,
    axes: Sequence[int] | None,
    source: ArrayLike | None,
    grow: int,
    seed: int,
    given_options: Mapping[str, object],
) -> Plan:
    """Check every argument, and split the mask into jobs."""
    method = find_method(method_name)
    options: Any = parse(method.options, given_options, method.name)
    grow, seed = check_count(grow, "grow"), check_count(seed, "seed")
    image = check_numbers(image, "image")
    layout = check_layout(image.shape, channel_axis, axes)
    if not method.volumes:
        layout = replace(layout, axes=layout.axes[-2:])
    mask = check_mask(mask, layout, "mask")
    sources = None if source is None else layout.standard_mask(check_mask(source, layout, "source"))
    limit = memory_limit()
    grown, holes = _holes_by_plane(mask, layout, grow, method.separates_thin(options), limit)

    images, masks, jobs = layout.standard_image(image), layout.standard_mask(grown), []
    for plane, found in holes.items():
        allowed = None if sources is None else sources[plane]
        scene = Scene(plane, images[plane], masks[plane], allowed)
        for hole in found:
            extent = tuple((hole.stop - hole.start).tolist())
            job = Job.around(scene, hole, method.margin(extent, hole.thin))
            needed = method.memory(Demand(job.shape, layout.channels, hole.pixels, hole.thin))
            require_memory(needed, limit, f"Filling a hole of size {extent} with {method.name}")
            jobs.append(job)
    batches = _batches(jobs, layout.channels)
    return Plan(image, layout, grown, method, options, seed, grow, source is not None, batches)
