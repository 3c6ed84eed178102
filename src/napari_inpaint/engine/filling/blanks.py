"""Leave a hole as it is in a plane or a channel that has no data, and fill the others."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.words import listed
from napari_inpaint.engine.checking.request import Layout
from napari_inpaint.engine.filling.filled import FilledHole
from napari_inpaint.engine.planning.job import Job
from napari_inpaint.engine.planning.planes import RawCrop
from napari_inpaint.engine.reading.witnesses import Witness
from napari_inpaint.geometry.sparse import SparseMask


def _zeroed(values: Array, channels: Sequence[int]) -> Array:
    values = values.copy()
    values[list(channels)] = 0
    return values


def with_blanks_constant(
    job: Job, raw_crops: list[RawCrop], witnesses: list[Witness]
) -> tuple[list[RawCrop], list[Witness], tuple[int, ...]]:
    """Make a job's blank channels zero, which no method minds, and return their numbers too.

    A plane that lacks a channel which is to be filled is no witness.
    """
    planes = [one for one in witnesses if one.plane != job.plane]
    blank = set().union(*(raw.blank for raw in raw_crops))
    if job.is_lost:
        seeing = [set(one.blank) for one in planes if one.seen.any()]
        blank = set.intersection(*seeing) if seeing else blank
    if not blank and not any(one.blank for one in witnesses):
        return raw_crops, witnesses, ()
    channels = tuple(sorted(blank))

    def suited(one: Witness) -> Witness:
        is_plane = one.plane != job.plane
        if not set(one.blank) <= (blank if is_plane else set()):
            return replace(one, seen=np.zeros_like(one.seen))
        return replace(one, values=_zeroed(one.values, channels)) if is_plane else one

    constant = [replace(raw, values=_zeroed(raw.values, channels)) for raw in raw_crops]
    return constant, list(map(suited, witnesses)), channels


def unfilled_hole(job: Job, near: RawCrop) -> FilledHole:
    """Return the outcome for a hole that has nothing to learn from."""
    values = near.at(job.local_points)
    return FilledHole(job, values, {}, set(), {}, "auto", None, tuple(range(len(values))))


def with_blanks_restored(one: FilledHole, near: RawCrop, blank: tuple[int, ...]) -> FilledHole:
    """Give a hole's blank channels the values that they had."""
    if not blank:
        return one
    values = one.values.copy()
    values[list(blank)] = near.at(one.job.local_points)[list(blank)]
    notes = one.notes | {"unfilled_channels": _channels_of(one.job, blank)}
    return replace(one, values=values, notes=notes, unfilled=blank)


def _channels_of(job: Job, rows: Sequence[int]) -> list[int]:
    return [row if job.channels is None else job.channels[row] for row in rows]


def nothing_to_learn(job: Job) -> InpaintError:
    """Return the error for a request of which no hole has any evidence."""
    subject = f"plane {job.plane}" if job.plane else "the image"
    return InpaintError(
        f"There is nothing to learn from: {subject} has no finite pixel inside source and "
        f"outside the mask, near the hole at {tuple(job.hole.start.tolist())}. Shrink the mask, or "
        "widen the source."
    )


def warn_of_unfilled(holes: Sequence[FilledHole]) -> None:
    """Name the planes and channels in which holes were left."""
    planes = sorted({one.job.plane for one in holes if one.is_unfilled and not one.job.channels})
    in_part = (one for one in holes if one.job.channels or not one.is_unfilled)
    channels = sorted({n for one in in_part for n in _channels_of(one.job, one.unfilled)})
    for noun, places in (("plane", planes), ("channel", channels)):
        if places:
            warnings.warn(
                f"Holes are left as they are in {noun} {listed(places)}, which has nothing "
                "measured to learn from.",
                stacklevel=1,
            )


def unfilled_values(holes: Sequence[FilledHole], layout: Layout) -> SparseMask:
    """Return what was left, along all of the image's axes."""
    parts = []
    for one in holes:
        for channel in _channels_of(one.job, one.unfilled):
            points = np.full((len(layout.shape), one.job.hole.pixels), channel)
            points[list(layout.plane_axes)] = np.reshape(one.job.plane, (-1, 1))
            points[list(layout.axes)] = one.job.hole.points
            parts.append(points)
    return SparseMask.of(layout.shape, parts)
