"""Turn a method's numbers into values that the detector could have given.

Values are those of one hole, (channels, pixels).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.missing import is_missing
from napari_inpaint.engine.checking.kinds import CLASSES, COUNTS
from napari_inpaint.engine.filling.baseline import above_baseline
from napari_inpaint.engine.filling.counts import with_low_counts_drawn
from napari_inpaint.engine.filling.saturation import saturation_floors
from napari_inpaint.engine.reading.crops import Crop
from napari_inpaint.engine.reading.units import saturate
from napari_inpaint.engine.reading.witnesses import Witness
from napari_inpaint.geometry.sparse import select

FEW_KNOWN = 48
"""A trend through fewer pixels may have any slope, and would run far out of the data's range."""
SMALLEST_CORE = 4
"""A hole of fewer pixels is never taken for a saturated core."""


def _as_low_counts(
    crop: Crop, values: Array, expected: Array | None, noise: float, seed: int
) -> Array:
    """Return the values, with those of dim places drawn as counts."""
    job = crop.job
    rng = np.random.default_rng([seed, *job.stream, *job.hole.start.tolist()])
    doses = np.full(values.shape, np.nan) if expected is None else crop.levels(expected)
    counts = np.empty_like(values)
    for channel, (own, dose) in enumerate(zip(crop.near.values, doses, strict=True)):
        drawn = with_low_counts_drawn(
            own, crop.near.known, job.local_points, values[channel], dose, noise, rng
        )
        counts[channel] = saturate(drawn, values.dtype)
    return counts


def near_the_evidence(crop: Crop, inside: Array, witnesses: Sequence[Witness]) -> Array:
    """Hold a fill with few known pixels to the range of all evidence, and half of that each way."""
    if np.count_nonzero(crop.known) >= FEW_KNOWN or crop.job.is_lost:
        return inside
    shown = [(crop.image, crop.known), (crop.exemplar, crop.usable)]
    planes = (one for one in witnesses if one.plane != crop.job.plane)
    shown += [(crop.encoded(one.values, one.seen[0]), one.seen[0]) for one in planes]
    evidence = np.hstack([select(*pair) for pair in shown])
    least = evidence.min(1, keepdims=True)
    most = evidence.max(1, keepdims=True)
    return np.asarray(inside.clip(least - (most - least) / 2, most + (most - least) / 2))


def _above_baselines(crop: Crop, inside: Array, expected: Array | None) -> Array:
    levels = np.full(inside.shape, np.nan) if expected is None else expected
    points = crop.job.local_points
    channels = zip(crop.image, inside, levels, strict=True)
    return np.array([above_baseline(own, crop.known, points, *rest) for own, *rest in channels])


def _floors(crop: Crop) -> Array | None:
    """Return the least that each value may be, if the hole has a saturated core."""
    hole = crop.job.hole
    if hole.is_cut_out or hole.pixels < SMALLEST_CORE or not crop.nature.may_saturate:
        return None
    return saturation_floors(crop.near.values, crop.near.known, crop.job.local_points)


def _beside(nodata: Any, typical: Array, is_whole: bool) -> Array:
    """Return the nearest other value, on the side of each channel's `typical` one."""
    if typical.dtype.kind == "f" and not is_whole:
        return np.asarray(np.nextafter(typical.dtype.type(nodata), typical))
    # Each side is taken from where it cannot wrap around the end of the dtype.
    above = np.minimum(typical, nodata) + 1
    below = np.maximum(typical, nodata) - 1
    return np.asarray(np.where(typical > nodata, above, below))


def avoiding(nodata: Any, values: Array, typical: Array, is_whole: bool) -> Array:
    """Move the values that would read as not measured, towards each channel's `typical` one."""
    if nodata is None or values.dtype.kind == "b":
        return values
    is_taken = is_missing(values, nodata)
    if not is_taken.any():
        return values
    return np.where(is_taken, _beside(values[is_taken][0], typical, is_whole), values)


def possible_values(
    crop: Crop, inside: Array, expected: Array | None, noise: float, seed: int, nodata: Any
) -> tuple[Array, dict[str, Any]]:
    """Return a fill in the image's dtype, and notes for the record.

    `inside` is the method's normalised fill. `expected` and `noise` are as a `Fill` has them.
    """
    nature = crop.nature
    notes: dict[str, Any] = {"values": nature.kind}
    if nature.kind == CLASSES:
        return crop.levels(inside), notes
    if noise and nature.may_saturate and not nature.is_sparse:
        inside = _above_baselines(crop, inside, expected)
    values = crop.units.restore(inside)
    if nature.kind == COUNTS and values.dtype.kind == "f":
        values = np.rint(values)
    if nature.stops_at_zero:
        values = np.where(values > 0, values, values.dtype.type(0))
    if nature.is_sparse:
        values = _as_low_counts(crop, values, expected, noise, seed)
    floors = _floors(crop)
    if floors is not None:
        notes["saturated"] = float(floors.max())
        floors = np.ceil(floors) if nature.kind == COUNTS else floors
        raised = saturate(np.maximum(floors, values), values.dtype)
        values = np.where(values < floors, raised, values)
    return avoiding(nodata, values, crop.units.offset, nature.kind == COUNTS), notes
