"""The pixels that ImageJ takes each type of ROI to cover.

An area's coordinates are those of pixels' corners, and a line's or a point's of their centres.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.geometry.rasterise import Runs, fill, trace
from napari_inpaint.io.regions.curves import path_rings, rounded_box, spline
from napari_inpaint.io.regions.grid import RegionError, checked

AREAS = ("POLYGON", "FREEHAND", "TRACED")
LINES = ("LINE", "POLYLINE", "FREELINE", "ANGLE")
SPLINE_FIT = 1


def vertices(roi: Any) -> Array:
    """Return the rows and columns of a ROI's vertices, or of the spline fitted to them."""
    if roi.roitype.name == "LINE":
        return checked(np.array([[roi.y1, roi.x1], [roi.y2, roi.x2]]))
    if not roi.n_coordinates:
        raise RegionError("has no vertices")
    if roi.subpixel_coordinates is not None:
        nodes = checked(roi.subpixel_coordinates[:, ::-1])
    else:
        nodes = checked(roi.integer_coordinates[:, ::-1] + np.array([roi.top, roi.left]))
    if roi.options & SPLINE_FIT and len(nodes) > 2:
        return spline(nodes, closed=roi.roitype.name in AREAS)
    return nodes


def _box(roi: Any) -> tuple[Array, Array]:
    """Return the first corner and the sides. ImageJ fills whole pixels even for a sub-pixel box."""
    if roi.subpixelrect:
        corner, sides = checked(np.array([[roi.yd, roi.xd], [roi.heightd, roi.widthd]]))
    else:
        corner = np.array([roi.top, roi.left])
        sides = np.array([roi.bottom, roi.right]) - corner
    return np.trunc(corner), np.maximum(np.ceil(sides), 1)


def _oval(corner: Array, sides: Array, size: tuple[int, int]) -> Runs:
    """Return an oval's pixels from its equation, since any polygon would miss a few."""
    radii = sides / 2
    centre = corner + radii - 0.5
    rows = np.arange(max(corner[0], 0), min(corner[0] + sides[0], size[0]))
    reach = radii[1] * np.sqrt(1 - ((rows - centre[0]) / radii[0]) ** 2)
    return Runs.between(rows, np.ceil(centre[1] - reach), np.floor(centre[1] + reach) + 1, size)


def _stroke(line: Array, width: float) -> Iterator[Array]:
    """Yield the polygons of a wide line: square ends half a pixel out, and bevelled joints."""
    steps = np.diff(line, axis=0)
    directions = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    sideways = directions[:, ::-1] * (1, -1) * width / 2
    line = np.vstack([line[0] - directions[0] / 2, line[1:-1], line[-1] + directions[-1] / 2])
    for (start, end), side in zip(pairwise(line), sideways, strict=True):
        yield np.array([start - side, start + side, end + side, end - side])
    turns = zip(line[1:-1], directions[1:], pairwise(sideways), strict=True)
    for joint, onward, sides in turns:
        outward = np.array(sides) * (-1 if sides[0] @ onward > 0 else 1)
        yield joint + np.vstack([outward, -outward.mean(0)])


def _line(roi: Any, size: tuple[int, int]) -> Runs:
    width = float(checked(np.array(roi.float_stroke_width or roi.stroke_width)))
    line = vertices(roi)
    line = line[np.diff(line, axis=0, prepend=np.inf).any(1)]
    if width <= 1 or len(line) < 2:
        return trace(line, size)
    return Runs.joined([fill([polygon], size) for polygon in _stroke(line, width)])


def pixels(roi: Any, size: tuple[int, int]) -> Runs:
    """Return the pixels of an area or a line, in a plane of some size."""
    kind = roi.roitype.name
    if kind in LINES:
        return _line(roi, size)
    if kind == "OVAL":
        return _oval(*_box(roi), size)
    if kind in AREAS:
        rings = [vertices(roi)]
    elif kind == "RECT" and roi.composite:
        rings = [ring[:, ::-1] for ring in path_rings(checked(roi.multi_coordinates))]
    elif kind == "RECT":
        rings = [rounded_box(*_box(roi), roi.rounded_rect_arc_size)]
    else:
        raise RegionError(f"is a ROI of type {int(roi.roitype)}, which has no outline")
    return fill([ring - 0.5 for ring in rings], size)
