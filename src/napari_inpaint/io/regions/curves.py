"""Turn ImageJ's curved outlines into polygons."""

from math import comb

import numpy as np
from scipy.interpolate import CubicSpline

from napari_inpaint._util.arrays import Array
from napari_inpaint.io.regions.grid import RegionError

MOVE, LINE, QUADRATIC, CUBIC, CLOSE = range(5)
POINTS_TAKEN = {MOVE: 1, LINE: 1, QUADRATIC: 2, CUBIC: 3, CLOSE: 0}
FLATNESS = 0.01
"""How far, in pixels, a polygon may stray from its curve."""
ARC_HANDLE = 4 / 3 * (np.sqrt(2) - 1)
"""The length of the handles of the cubic that stands for a quarter of a unit circle."""
LEAST_KNOT_STEP = 0.001
"""Keeps the knots of two equal nodes apart."""
WRAPPED_NODES = 7
FEWEST_SAMPLES = 100
MOST_SAMPLES = 1_000_000


def _bezier(controls: Array) -> Array:
    """Return the points along a Bézier curve, but for its first.

    With d the degree, a point is Σ C(d, n) tⁿ (1 - t)^(d - n) controls[n].
    """
    degree = len(controls) - 1
    bend = np.linalg.norm(np.diff(controls, 2, axis=0), axis=1).max(initial=0)
    chords = np.sqrt(degree * (degree - 1) * bend / (8 * FLATNESS))
    # A power of two, as ImageJ halves a curve until it is flat.
    halvings = int(np.ceil(np.log2(max(chords, 1))))
    times = np.linspace(0, 1, 2**halvings + 1)[1:]
    weights = [comb(degree, n) * times**n * (1 - times) ** (degree - n) for n in range(degree + 1)]
    return np.asarray(np.transpose(weights) @ controls)


def path_rings(path: Array) -> list[Array]:
    """Return the rings of a composite ROI's path, in which each step is a code and its points."""
    rings: list[list[Array]] = []
    start = 0
    while start < len(path):
        code = path[start]
        stop = start + 1 + 2 * POINTS_TAKEN.get(code, 0)
        if code not in POINTS_TAKEN or stop > len(path) or (code != MOVE and not rings):
            raise RegionError("is a composite ROI whose path is damaged")
        points = path[start + 1 : stop].reshape(-1, 2)
        if code == MOVE:
            rings.append([points])
        elif code == LINE:
            rings[-1].append(points)
        elif code == CLOSE:  # the path may go on from where the ring began
            rings.append([rings[-1][0]])
        else:
            rings[-1].append(_bezier(np.vstack([rings[-1][-1][-1], points])))
        start = stop
    return [np.vstack(ring) for ring in rings]


def rounded_box(corner: Array, sides: Array, diameter: float) -> Array:
    """Return the outline of a rectangle, whose corners are arcs unless `diameter` is 0."""
    radii = np.clip(diameter, 0, sides) / 2
    controls = np.array([[1, 0], [1, ARC_HANDLE], [ARC_HANDLE, 1], [0, 1]]) * radii
    quarter = np.vstack([controls[0], _bezier(controls)]) + sides / 2 - radii
    half = np.vstack([quarter, quarter[::-1] * (-1, 1)])
    return np.asarray(np.vstack([half, -half]) + corner + sides / 2)


def spline(nodes: Array, closed: bool) -> Array:
    """Return the curve of ImageJ's Fit Spline, of which a file holds only the nodes.

    It is a natural cubic spline whose knots are spaced by the root of the nodes' distance.
    """
    extra = min(WRAPPED_NODES, len(nodes)) if closed else 0
    if closed:
        nodes = nodes[np.arange(-extra, len(nodes) + extra + 1) % len(nodes)]
    distances = np.linalg.norm(np.diff(nodes, axis=0), axis=1)
    knots = np.concatenate([[0], np.cumsum(np.maximum(np.sqrt(distances), LEAST_KNOT_STEP))])
    last = len(nodes) - 1 - extra
    samples = int(np.clip(distances[extra:last].sum() / 2, FEWEST_SAMPLES, MOST_SAMPLES))
    curve = CubicSpline(knots, nodes, bc_type="natural")
    return np.asarray(curve(np.linspace(knots[extra], knots[last], samples)))
