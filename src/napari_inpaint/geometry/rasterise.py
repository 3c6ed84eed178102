"""Turn labels and shapes into pixels of another layer's grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.memory import check_mask_size
from napari_inpaint.geometry.sparse import SparseMask, group_by, lie_within, slices_between

TILE = 64
"""Long lines and scattered labels are handled in tiles this large, so that cost follows them."""
ELLIPSE_SIDES = 96
"""Of the polygon that stands in for an ellipse."""
JOINT_SIDES = 24
"""Of the disc that rounds each bend of a path."""
TIE = 1e-9
"""An edge this near a pixel's centre passes through it, whatever the rounding."""


def _mapped(matrix: Array, points: Array) -> Array:
    """Apply an affine matrix, (axes + 1, axes + 1), to points, (axes, points)."""
    return np.asarray(matrix[:-1, :-1] @ points + matrix[:-1, -1:])


def nearest(points: Array) -> Array:
    """Return the pixels that hold some points. Pixels' centres are at whole numbers."""
    return np.asarray(np.floor(points + 0.5), int)


def resample(mask: SparseMask, matrix: Array, shape: Sequence[int]) -> SparseMask:
    """Return a mask on the grid that `matrix` takes it to.

    A new pixel is marked if it holds the centre of a marked one, or its own centre lies in one.
    """
    inverse = np.linalg.inv(matrix)
    parts = [nearest(_mapped(matrix, mask.points))]
    for members in group_by(mask.points // TILE):
        points = mask.points[:, members]
        low = points.min(1)
        high = points.max(1)
        edges = zip(low - 0.5, high + 0.5, strict=True)
        corners = _mapped(matrix, np.array(list(product(*edges))).T)
        start = np.maximum(np.floor(corners.min(1)), 0).astype(int)
        stop = np.minimum(np.ceil(corners.max(1)) + 1, shape).astype(int)
        grid = np.indices(np.maximum(stop - start, 0)).reshape(len(start), -1) + start[:, None]
        tile = mask[slices_between(low, high + 1)]
        in_tile = nearest(_mapped(inverse, grid)) - low[:, None]
        is_inside = lie_within(in_tile, tile.shape)
        is_marked = tile[tuple(in_tile[:, is_inside])]
        parts.append(grid[:, is_inside][:, is_marked])
    return SparseMask.of(shape, parts)


def _counted(firsts: Array, counts: Array) -> tuple[Array, Array]:
    """Count up from each of `firsts`. Returns which one each number came from, and the numbers."""
    owners = np.repeat(np.arange(len(counts)), counts)
    offsets = firsts - (np.cumsum(counts) - counts)
    return owners, offsets[owners] + np.arange(len(owners))


@dataclass(frozen=True)
class Runs:
    """Rows of pixels along the last axis, which can be counted before they are listed."""

    starts: Array
    """(axes, runs)"""
    lengths: Array

    @classmethod
    def between(cls, rows: Array, starts: Array, stops: Array, size: Sequence[int]) -> "Runs":
        """Describe runs in a plane, cut to its `size`."""
        starts = np.clip(starts, 0, size[1])
        lengths = np.clip(stops, 0, size[1]) - starts
        kept = (lengths > 0) & (rows >= 0) & (rows < size[0])
        return cls(np.array([rows[kept], starts[kept]], int), lengths[kept].astype(int))

    @classmethod
    def at(cls, points: Array, size: Sequence[int]) -> "Runs":
        """Mark the pixels that hold (points, axes), but for those outside `size`."""
        pixels = nearest(points)
        pixels = pixels[((pixels >= 0) & (pixels < size)).all(1)]
        return cls(pixels.T, np.ones(len(pixels), int))

    @classmethod
    def joined(cls, parts: Sequence["Runs"]) -> "Runs":
        """Join one or more sets of runs, which may overlap."""
        starts = np.hstack([part.starts for part in parts])
        return cls(starts, np.concatenate([part.lengths for part in parts]))

    @property
    def count(self) -> int:
        """The number of pixels, with repeats."""
        return int(self.lengths.sum())

    def points(self) -> Array:
        """List the pixels, as (axes, pixels)."""
        owners, columns = _counted(self.starts[-1], self.lengths)
        return np.vstack([self.starts[:-1, owners], columns])


def _crossings(tops: Array, bottoms: Array, height: int, nudge: float) -> tuple[Array, ...]:
    """Return the rows that edges cross, with the columns where each enters and leaves the shape.

    Edges run from `tops` to `bottoms`, both (edges, 2). A vertex on a row counts as lying `nudge`
    below it.
    """
    firsts = np.clip(np.ceil(tops[:, 0] + nudge), 0, height).astype(int)
    counts = np.clip(np.ceil(bottoms[:, 0] + nudge), 0, height).astype(int) - firsts
    check_mask_size(int(counts.sum()) // 2)
    edges, rows = _counted(firsts, counts)
    down, across = (bottoms - tops)[edges].T
    columns = tops[edges, 1] + np.clip((rows - tops[edges, 0]) / down, 0, 1) * across
    order = np.lexsort((columns, rows))
    entering = order[::2]
    leaving = order[1::2]
    return rows[entering], columns[entering], columns[leaving]


def fill(rings: Sequence[Array], size: Sequence[int], with_edges: bool = False) -> Runs:
    """Return the pixels whose centres are inside an odd number of rings, each (vertices, 2).

    A centre on an edge is inside if the shape lies above it or to its left, so that neighbours
    share no pixel. `with_edges` takes them all. Cost follows the outline, and not its box.
    """
    starts = np.vstack(rings)
    ends = np.vstack([np.roll(ring, -1, axis=0) for ring in rings])
    descends = starts[:, :1] < ends[:, :1]
    tops = np.where(descends, starts, ends)
    bottoms = np.where(descends, ends, starts)
    if not with_edges:
        rows, lefts, rights = _crossings(tops, bottoms, size[0], TIE)
        return Runs.between(rows, np.ceil(lefts + TIE), np.ceil(rights + TIE), size)
    spans = [_crossings(tops, bottoms, size[0], nudge) for nudge in (-TIE, TIE)]
    # An edge that runs along a row crosses none, and is added as a span of its own.
    rows = np.round(tops[:, 0])
    level = (np.abs(tops[:, 0] - rows) < TIE) & (np.abs(bottoms[:, 0] - rows) < TIE)
    spans.append((rows[level], *np.sort([tops[level, 1], bottoms[level, 1]], axis=0)))
    rows, lefts, rights = np.hstack(spans)
    rows, firsts, stops = np.unique([rows, np.ceil(lefts - TIE), np.ceil(rights + TIE)], axis=1)
    return Runs.between(rows, firsts, stops, size)


def trace(vertices: Array, size: Sequence[int]) -> Runs:
    """Return a line one pixel wide, without gaps, through the pixels of (vertices, axes)."""
    pixels = nearest(vertices)
    parts = [pixels]
    for start, end in pairwise(pixels):
        axis = int(np.argmax(np.abs(end - start)))
        low, high = sorted((start[axis], end[axis]))
        steps = np.arange(max(low + 1, 0), min(high, size[axis])) - start[axis]
        parts.append(start + np.outer(steps, end - start) / (end[axis] - start[axis]))
    return Runs.at(np.vstack(parts), size)


@dataclass(frozen=True)
class Shape:
    """One shape of a Shapes layer."""

    kind: str
    vertices: Array
    """(vertices, axes)"""
    width: float


def _circle(sides: int) -> Array:
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def plane_axes(vertices: Array) -> Array:
    """Return the two axes along which a shape extends. A straight line takes the last as well."""
    extends = np.ptp(vertices, axis=0) > 0
    return np.sort(np.argsort(extends, kind="stable")[-2:])


def _stroke(vertices: Array, width: float) -> Iterator[Array]:
    """Yield the polygons of a wide line: a disc at each bend, and rectangles between them."""
    for joint in vertices[1:-1]:
        yield joint + _circle(JOINT_SIDES) * width / 2
    for start, end in pairwise(vertices):
        if length := float(np.linalg.norm(end - start)):
            normal = (end - start)[::-1] * (1, -1)
            across = normal * (width / 2 / length)
            cuts = np.linspace(start, end, int(length // TILE) + 2)
            for a, b in pairwise(cuts):
                yield np.array([a - across, a + across, b + across, b - across])


def polygons(kind: str, vertices: Array, width: float) -> Iterator[Array]:
    """Yield plane polygons that together make up a shape. Lines have width; outlines do not."""
    if kind == "ellipse":  # stored as the corners of its box
        yield vertices.mean(0) + _circle(ELLIPSE_SIDES) @ np.diff(vertices[:3], axis=0) / 2
    elif kind in ("rectangle", "polygon"):
        yield vertices
    else:
        yield from _stroke(vertices, width)


def rasterise(shapes: Sequence[Shape], matrix: Array, shape: Sequence[int]) -> SparseMask:
    """Return the pixels inside shapes, whose coordinates `matrix` takes to the grid's."""
    parts = []
    for one in shapes:
        axes = plane_axes(one.vertices)
        plane = one.vertices[:1].T
        for polygon in polygons(one.kind, one.vertices[:, axes], one.width):
            corners = np.repeat(plane, len(polygon), 1)
            corners[axes] = polygon.T
            corners = _mapped(matrix, corners)
            found = fill([corners[axes].T], [shape[axis] for axis in axes], with_edges=True)
            check_mask_size(found.count)
            points = np.repeat(nearest(corners[:, :1]), found.count, 1)
            points[axes] = found.points()
            parts.append(points)
        if one.kind in ("line", "path"):  # however thin, a line leaves no gaps
            for start, end in pairwise(_mapped(matrix, one.vertices.T).T):
                steps = int(np.abs(end - start).max()) + 2
                parts.append(nearest(np.linspace(start, end, steps).T))
    return SparseMask.of(shape, parts)
