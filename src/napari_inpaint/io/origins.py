"""Find again, in the file that an array was read from, the image that it is."""

from collections.abc import Iterator, Sequence
from math import prod
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from napari_inpaint import io
from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.assembling.lazy import as_dask
from napari_inpaint.engine.assembling.record import History
from napari_inpaint.engine.reading.units import saturate
from napari_inpaint.geometry.sparse import SparseMask, is_lazy
from napari_inpaint.geometry.values import Values
from napari_inpaint.io.saving import Repaired
from napari_inpaint.repair.arrays import laid_over

SAMPLED_SIDE = 256
"""A lazy array is compared with its file over this length of each of its last three axes."""
SAMPLED_PLANES = 4
"""And of each other axis."""


def orders(shape: Sequence[int], stored: Sequence[int]) -> Iterator[list[int]]:
    """Yield the orders in which a file could have an array's axes, but for those of length 1.

    The array is as the file has it, or its channels were split off and joined again in front.
    """
    first, *rest = [axis for axis, length in enumerate(shape) if length > 1] or [0]
    for place in range(len(rest) + 1):
        order = [*rest[:place], first, *rest[place:]]
        if [shape[axis] for axis in order] == [length for length in stored if length > 1]:
            yield order


def _idle(shape: Sequence[int], order: Sequence[int]) -> list[int]:
    return [axis for axis in range(len(shape)) if axis not in order]


def _as_stored(marks: SparseMask, order: Sequence[int], stored: Sequence[int]) -> SparseMask:
    long = [axis for axis, length in enumerate(stored) if length > 1]
    points = np.zeros((len(stored), marks.count), int)
    lengths = np.ones(len(stored), int)
    points[long] = marks.points[list(order)]
    lengths[long] = np.take(marks.shape, order)
    return SparseMask.of(lengths.tolist(), [points])


def _agree(pixels: Any, meant: Any, changed: SparseMask, in_full: bool) -> bool:
    """Tell whether two arrays are equal, but for some pixels."""
    restored = laid_over(as_dask(pixels), Values.read(meant, changed))
    same = (restored == meant) | ((restored != restored) & (meant != meant))
    if not in_full:
        sides = [SAMPLED_PLANES] * (same.ndim - 3) + [SAMPLED_SIDE] * min(same.ndim, 3)
        middle = []
        for length, side in zip(same.shape, sides, strict=True):
            start = max(length - side, 0) // 2
            middle.append(slice(start, start + side))
        same = same[tuple(middle)]
    return bool(same.all().compute(scheduler="threads"))


def _in_stored_units(values: Array, image: io.ImageFile) -> Array | None:
    """Invert a file's scaling of its values, if it is linear."""
    dtype = image.pixels.dtype
    zero, one = (float(value) for value in image.export(np.array([0, 1], dtype)))
    if (zero, one) == (0, 1) and np.can_cast(values.dtype, dtype):
        stored = values.astype(dtype)
    else:
        stored = saturate((values.astype(float) - zero) / (one - zero), dtype)
    is_near = np.abs(image.export(stored).astype(float) - values) <= abs(one - zero)
    return stored if is_near.all() else None


def _repaired(
    pixels: Any, history: History, series: io.Series, image: io.ImageFile
) -> Repaired | None:
    stored = tuple(image.pixels.shape)
    meant = image.export(as_dask(image.pixels) if is_lazy(image.pixels) else image.pixels)
    for order in orders(pixels.shape, stored):
        turned = pixels.transpose([*order, *_idle(pixels.shape, order)]).reshape(stored)
        marks = _as_stored(history.marks, order, stored)
        changed = marks.broadcast(stored)
        if not _agree(turned, meant, changed, in_full=not is_lazy(pixels)):
            continue
        values = _in_stored_units(Values.read(turned, changed).values, image)
        if values is not None:
            filled = laid_over(image.pixels, Values(changed, values))
            axes = iter(order)
            sources = tuple(next(axes) if length > 1 else None for length in stored)
            return Repaired(series, image, filled, marks, history, order=sources)
    return None


def in_its_file(pixels: Any, history: History, path: Path) -> tuple[io.Contents, Repaired] | None:
    """Return a repaired array as an edit of a file, if it is that but for its synthetic pixels."""
    contents = io.open_file(path)
    pixels = da.asarray(pixels) if is_lazy(pixels) else pixels
    for series in contents.series:
        if prod(series.shape) == prod(pixels.shape):
            found = _repaired(pixels, history, series, io.load(contents, series))
            if found is not None:
                return contents, found
    return None


def described(path: Path, shape: Sequence[int]) -> tuple[io.Metadata, str] | None:
    """Return a file's metadata and a letter for each axis of an array, if that has its shape."""
    image = io.read(path)
    lengths = zip(image.metadata.axes, image.pixels.shape, strict=True)
    letters = [letter for letter, length in lengths if length > 1]
    for order in orders(shape, image.pixels.shape):
        by_axis = dict(zip(order, letters, strict=True))
        return image.metadata, "".join(by_axis.get(axis, "Q") for axis in range(len(shape)))
    return None
