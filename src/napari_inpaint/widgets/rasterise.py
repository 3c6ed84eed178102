"""Turn labels and shapes into pixels of another layer's grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from skimage import draw

from napari_inpaint.engine.sparse import Array, SparseMask, box_between, group_by

PIECE = 64
"""Long lines and scattered labels are handled in pieces this large, so that cost follows them."""


def _mapped(matrix: Array, points: Array) -> Array:
    return np.asarray(matrix[:-1, :-1] @ points + matrix[:-1, -1:])


def _nearest(points: Array) -> Array:
    return np.asarray(np.floor(points + 0.5), int)


def resample(mask: SparseMask, matrix: Array, shape: Sequence[int]) -> SparseMask:
    """Return a mask on the grid that `matrix` takes it to."""
    inverse, parts = np.linalg.inv(matrix), [_nearest(_mapped(matrix, mask.points))]
    for members in group_by(mask.points // PIECE):
        points = mask.points[:, members]
        low, high = points.min(1), points.max(1)
        corners = _mapped(
            matrix, np.array(list(product(*zip(low - 0.5, high + 0.5, strict=True)))).T
        )
        start = np.maximum(np.floor(corners.min(1)), 0).astype(int)
        stop = np.minimum(np.ceil(corners.max(1)) + 1, shape).astype(int)
        grid = np.indices(np.maximum(stop - start, 0)).reshape(len(start), -1) + start[:, None]
        back = _nearest(_mapped(inverse, grid))
        inside = ((low <= back.T) & (high >= back.T)).all(1)
        parts.append(
            grid[:, inside][
                :, mask[box_between(low, high + 1)][tuple(back[:, inside] - low[:, None])]
            ]
        )
    return SparseMask.of(shape, parts)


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


def _polygons(kind: str, vertices: Array, width: float) -> Iterator[Array]:
    """Yield plane polygons that together make up a shape. Lines have width; outlines do not."""
    if kind == "ellipse":  # stored as the corners of its box
        yield vertices.mean(0) + _circle(96) @ np.diff(vertices[:3], axis=0) / 2
    elif kind in ("rectangle", "polygon"):
        yield vertices
    else:
        yield from (joint + _circle(24) * width / 2 for joint in vertices[1:-1])
        for start, end in pairwise(vertices):
            if length := float(np.linalg.norm(end - start)):
                across = (end - start)[::-1] * (1, -1) * (width / 2 / length)
                for a, b in pairwise(np.linspace(start, end, int(length // PIECE) + 2)):
                    yield np.array([a - across, a + across, b + across, b - across])


def rasterise(shapes: Sequence[Shape], matrix: Array, shape: Sequence[int]) -> SparseMask:
    """Return the pixels inside shapes, whose coordinates `matrix` takes to the grid's."""
    parts = []
    for one in shapes:
        # The two axes along which it extends; for a straight line, the last is taken as well.
        axes = np.sort(np.argsort(np.ptp(one.vertices, axis=0) > 0, kind="stable")[-2:])
        plane = one.vertices[:1].T
        for polygon in _polygons(one.kind, one.vertices[:, axes], one.width):
            corners = np.repeat(plane, len(polygon), 1)
            corners[axes] = polygon.T
            corners = _mapped(matrix, corners)
            rows, columns = corners[axes]
            start = np.maximum(np.floor([rows.min(), columns.min()]), 0).astype(int)
            found = draw.polygon(
                rows - start[0], columns - start[1], np.maximum(np.array(shape)[axes] - start, 1)
            )
            points = np.repeat(_nearest(corners[:, :1]), len(found[0]), 1)
            points[axes] = np.array(found) + start[:, None]
            parts.append(points)
        if one.kind in ("line", "path"):  # however thin, a line leaves no gaps
            for start, end in pairwise(_mapped(matrix, one.vertices.T).T):
                parts.append(
                    _nearest(np.linspace(start, end, int(np.abs(end - start).max()) + 2).T)
                )
    return SparseMask.of(shape, parts)
