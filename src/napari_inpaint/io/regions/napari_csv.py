"""napari's Shapes and Points layers as CSV: indices, with pixels' centres at whole numbers."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.geometry.rasterise import (
    Runs,
    fill,
    nearest,
    plane_axes,
    polygons,
    trace,
)
from napari_inpaint.io.orientation import NAPARI
from napari_inpaint.io.regions.grid import Drawing, Grid, Patch, Region, RegionError, checked
from napari_inpaint.io.regions.table import Table

VERTEX_COUNTS = {
    "rectangle": (4, 4),
    "ellipse": (4, 4),
    "polygon": (2, np.inf),
    "line": (2, 2),
    "path": (2, np.inf),
}
"""The fewest and the most that each type of shape has."""


def _fitted(vertices: Array, grid: Grid) -> tuple[Array, list[int]]:
    """Return the columns that the image has axes for, and those axes."""
    columns = vertices.shape[1]
    with_channels = [axis for axis, letter in enumerate(grid.axes) if letter != "S"]
    axes = [axis for axis in with_channels if axis != grid.channel_axis]
    if columns > len(axes):  # the channels were on a slider, and not in layers of their own
        axes = with_channels
    axes = axes[-columns:]
    if nearest(vertices[:, : -len(axes)]).any():
        raise RegionError(f"has {columns} axes, and the image ({grid.axes}) only {len(axes)}")
    return vertices[:, -len(axes) :], axes


def _check_planes(vertices: Array, axes: list[int], grid: Grid) -> None:
    """Raise if a shape lies wholly before the first plane or after the last."""
    for indices, axis in zip(nearest(vertices).T, axes, strict=True):
        if axis not in grid.yx and (indices.max() < 0 or indices.min() >= grid.shape[axis]):
            raise grid.lacks(f"index {indices[0]} of {grid.axes[axis]} (counting from 0)")


def _area(kind: str, vertices: Array, axes: list[int], grid: Grid) -> Iterator[Patch]:
    """Fill a shape just as the widgets fill it in a Shapes layer."""
    if np.count_nonzero(np.ptp(vertices, axis=0)) > 2:
        raise RegionError(f"is a tilted {kind}: it must lie in a plane of two axes")
    own = plane_axes(vertices)
    along = tuple(axes[column] for column in own)
    first = zip(axes, nearest(vertices[0]).tolist(), strict=True)
    plane = {axis: index for axis, index in first if axis not in along}
    if all(0 <= index < grid.shape[axis] for axis, index in plane.items()):
        outline = list(polygons(kind, vertices[:, own], 0))
        size = [grid.shape[axis] for axis in along]
        yield Patch(fill(outline, size, with_edges=True), along, plane)


def _patches(kind: str, vertices: Array, grid: Grid) -> Iterator[Patch]:
    vertices, axes = _fitted(checked(vertices), grid)
    _check_planes(vertices, axes, grid)
    size = [grid.shape[axis] for axis in axes]
    if kind == "point":
        yield Patch(Runs.at(vertices, size), tuple(axes), {})
    elif kind in ("line", "path"):
        yield Patch(trace(vertices, size), tuple(axes), {})
    else:
        yield from _area(kind, vertices, axes, grid)


def _shape(kinds: set[str], order: Array, vertices: Array, grid: Grid) -> Iterator[Patch]:
    """Draw the rows that share an index."""
    kind = min(kinds)
    if len(kinds) > 1 or not np.array_equal(np.sort(order), np.arange(len(order))):
        raise RegionError("has rows missing, repeated, or from another shape with the same index")
    if kind not in VERTEX_COUNTS:
        raise RegionError(f"has the shape-type {kind!r}: use {', '.join(VERTEX_COUNTS)}")
    fewest, most = VERTEX_COUNTS[kind]
    if not fewest <= len(vertices) <= most:
        raise RegionError(f"has the wrong number of vertices for its type, {kind}: {len(vertices)}")
    return _patches(kind, vertices[np.argsort(order)], grid)


def _shapes(table: Table, coordinates: Array) -> list[Region]:
    kinds = table.words("shape-type")
    indices, order = table.numbers(["index", "vertex-index"]).T
    members: dict[float, list[int]] = {}
    for row, index in enumerate(indices.tolist()):
        members.setdefault(index, []).append(row)
    return [
        partial(_shape, {kinds[row].lower() for row in rows}, order[rows], coordinates[rows])
        for rows in members.values()
    ]


def read(table: Table) -> Drawing:
    """Return a region for each shape or point."""
    count = sum(bool(re.fullmatch(r"axis-\d+", name)) for name in table.header)
    coordinates = table.numbers([f"axis-{axis}" for axis in range(max(count, 2))])
    if "shape-type" in table.header or "vertex-index" in table.header:
        return Drawing(_shapes(table, coordinates), NAPARI)
    if "index" in table.header:
        table.numbers(["index"])  # refuses a spreadsheet's row of totals, which is no point
    return Drawing([partial(_patches, "point", point[None]) for point in coordinates], NAPARI)
