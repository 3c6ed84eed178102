"""ImageJ's .roi files and Results tables, and the planes that they lie on."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.geometry.rasterise import Runs
from napari_inpaint.io.formats import require
from napari_inpaint.io.orientation import IMAGEJ
from napari_inpaint.io.regions.grid import NAMES, Drawing, Grid, Patch, Region, RegionError, checked
from napari_inpaint.io.regions.imagej_pixels import pixels, vertices
from napari_inpaint.io.regions.table import Table

SIGNATURE = b"Iout"
NUMBERED_NAME = re.compile(r"(\d{4,6})-(\d{4,6})-(\d{4,6})")
PRINTED_ERROR = 0.02
"""In pixels: what a table's three decimals may have lost."""
RESULT_COLUMNS = {"C": "ch", "Z": "slice", "T": "frame"}


def _numbered_plane(number: int, grid: Grid) -> dict[int, int]:
    """Return a plane by its number, from 1. ImageJ counts through channels, slices, then frames."""
    axes = sorted(grid.stack_axes, key=lambda axis: "TZC".find(grid.letter(axis)))
    lengths = [grid.shape[axis] for axis in axes]
    if number > prod(lengths):
        raise grid.lacks(f"plane {number} of a stack (counting from 1)")
    indices = np.unravel_index(number - 1, lengths)
    return {axis: int(index) for axis, index in zip(axes, indices, strict=True)}


def _at_stack_position(runs: Runs, number: int, grid: Grid) -> Patch:
    """Place a ROI that has one number for its position, where the ROI Manager would show it."""
    if len(grid.stack_axes) < 2:
        return Patch(runs, grid.yx, _numbered_plane(number, grid))
    doubt = f"a plain stack position does not name one axis of {grid.axes}, and was read as a"
    for letter in "ZT":
        for axis in grid.stack_axes:
            if grid.letter(axis) == letter and number <= grid.shape[axis]:
                return Patch(runs, grid.yx, {axis: number - 1}, f"{doubt} {NAMES[letter]}")
    return Patch(runs, grid.yx, _numbered_plane(number, grid), f"{doubt} plane's number")


def _placed(roi: Any, named: int, runs: Runs, grid: Grid) -> Patch:
    """Put pixels at a ROI's position, or else on the plane that it is `named` for.

    ImageJ counts from 1, and 0 stands for all.
    """
    numbers = {"C": roi.c_position, "Z": roi.z_position, "T": roi.t_position}
    indices = {letter: number - 1 for letter, number in numbers.items() if number > 0}
    if not indices and roi.position > 0:
        return _at_stack_position(runs, roi.position, grid)
    if not indices and named and grid.stack_axes:
        return Patch(runs, grid.yx, _numbered_plane(named, grid))
    return Patch(runs, grid.yx, grid.plane(indices))


def _points(roi: Any, named: int, grid: Grid) -> Iterator[Patch]:
    """Yield points, each of which may remember the plane that it was clicked on."""
    points = vertices(roi)
    numbers = roi.counter_positions
    if numbers is None:
        numbers = np.zeros(len(points), int)
    for number in np.unique(numbers).tolist():
        runs = Runs.at(points[numbers == number], grid.size)
        if number:
            yield Patch(runs, grid.yx, _numbered_plane(number, grid))
        else:
            yield _placed(roi, named, runs, grid)


def _patches(roi: Any, named: int, grid: Grid) -> Iterator[Patch]:
    if roi.subtype.name in ("TEXT", "IMAGE", "ARROW"):
        raise RegionError(
            f"is an overlay's {roi.subtype.name.lower()} and not an outline: "
            "delete it, or pick another region with --label"
        )
    if roi.roitype.name == "POINT":
        yield from _points(roi, named, grid)
    else:
        yield _placed(roi, named, pixels(roi, grid.size), grid)


def _number_in(name: str) -> int:
    """Return the plane that the ROI Manager put in a name such as 0005-0032-0032, or else 0."""
    found = NUMBERED_NAME.match(name)
    return int(found[1]) if found and len(found[1]) == len(found[2]) == len(found[3]) else 0


def read_roi(path: Path, data: bytes) -> Drawing:
    """Return the one region of a .roi file."""
    if not data.startswith(SIGNATURE):
        raise InpaintError(f"{path} is not an ImageJ ROI.")
    roi = require("roifile", "roi").ImagejRoi.frombytes(data)
    return Drawing([partial(_patches, roi, _number_in(path.stem) or _number_in(roi.name))], IMAGEJ)


def _measured_point(point: Array, numbers: Mapping[str, int], grid: Grid) -> Iterator[Patch]:
    # A maximum is a pixel's index, and a centroid counts from the first pixel's corner.
    runs = Runs.at(np.floor(checked(point[None] / grid.pixel_size) + PRINTED_ERROR), grid.size)
    if set(numbers) == {"Z"} and len(grid.stack_axes) > 1:  # then Slice counts all the planes
        yield Patch(runs, grid.yx, _numbered_plane(numbers["Z"], grid))
    else:
        yield Patch(runs, grid.yx, grid.plane({axis: n - 1 for axis, n in numbers.items()}))


def read_results(table: Table) -> Drawing:
    """Return a point for each row of a Results table."""
    points = table.numbers(["y", "x"])
    columns = {axis: name for axis, name in RESULT_COLUMNS.items() if name in table.header}
    positions = table.numbers(list(columns.values()))
    if (positions % 1 != 0).any() or (positions < 0).any():
        raise InpaintError(f"{table.path} has a slice, frame or channel that is no whole number.")
    planes = [
        {axis: int(number) for axis, number in zip(columns, row, strict=True) if number}
        for row in positions
    ]
    regions: list[Region] = [partial(_measured_point, *p) for p in zip(points, planes, strict=True)]
    return Drawing(regions, IMAGEJ, is_calibrated=True)
