"""Tell an opaque object from translucent damage, by what happens at its edge.

The specimen's texture goes on across the edge of a shadow, and stops at that of an object.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.correction import tuning
from napari_inpaint.correction.patches import Patch
from napari_inpaint.geometry.sparse import select

TINY = 1e-9
RIM_POINTS = 400
"""The most that are looked at."""
EDGE_SIDE = 2
"""The two sides of an edge are compared at this distance from it."""
EDGE_REACH = 5
"""An edge has no influence beyond this distance."""
TANGENT_LAGS = (2, 5)
ALONG_RIM = 3
"""The width of the Gaussian that averages along the rim, in finding the edge."""
FINEST_BLUR = 0.8
DARKEST = 0.05
"""The share of the mean that is added before a logarithm."""
SHALLOWEST = 0.1
"""The quantile of the edge's depths from which an object is taken to begin."""


class Cues(NamedTuple):
    """Each is higher for an object."""

    discontinuity: float
    """The correlation of the texture across an intact line, less that across the edge."""
    monochromy: float
    """The logarithm of how much less the colour varies inside than outside."""
    coarseness: float
    """How much the texture's spectrum inside is tilted against that outside, either way."""
    roughness: float
    """The logarithm of how much more fine texture there is inside than outside, if any."""


class _Rim:
    """Samples an image along the normals of a mask's rim."""

    def __init__(self, logs: Array, mask: Array, known: Array) -> None:
        self.logs = logs
        self.depth = ndi.distance_transform_edt(mask) - ndi.distance_transform_edt(~mask)
        points = np.array(np.nonzero(mask & ndi.binary_dilation(known)))
        self.points = points[:, :: 1 + points.shape[1] // RIM_POINTS]
        slopes = np.array(np.gradient(ndi.gaussian_filter(self.depth, EDGE_SIDE)))[:, *self.points]
        self.normals = slopes / (np.hypot(*slopes) + TINY)

    def at(self, depths: Array, sideways: float = 0) -> Array:
        """Return (channels, steps, points), for `depths` that broadcast to (steps, points)."""
        tangents = self.normals[::-1] * [[-1], [1]]
        places = (self.points + sideways * tangents)[:, None] + self.normals[:, None] * depths
        return np.array(
            [ndi.map_coordinates(one, places, order=1, mode="nearest") for one in self.logs]
        )

    def edge(self) -> Array:
        """Return the depth of the steepest step at each point."""
        deepest = int(np.clip(self.depth.max() / 2, EDGE_REACH, tuning.DEEPEST_EDGE))
        profiles = self.at(np.arange(deepest + 2)[:, None])
        squares = ((self.points[:, :, None] - self.points[:, None]) ** 2).sum(0)
        weights = np.exp(-(squares / (2 * ALONG_RIM**2)).clip(0, 50))
        weights /= weights.sum(0)
        steps = np.abs((profiles[:, 2:] - profiles[:, :-2]) @ weights).mean(0)
        return np.asarray((steps.argmax(0) + 1) @ weights)

    def correlation(self, depths: Array) -> float:
        """Correlate the changes along a curve, between its two sides."""
        sides = depths + np.array([[-EDGE_SIDE], [EDGE_SIDE]])
        found = []
        for lag in TANGENT_LAGS:
            changes = (self.at(sides, lag) - self.at(sides, -lag)).swapaxes(0, 1).reshape(2, -1)
            outer, inner = np.tanh(
                changes / (2 * np.median(np.abs(changes), 1, keepdims=True) + TINY)
            )
            found.append(outer @ inner / np.sqrt((outer @ outer) * (inner @ inner) + TINY))
        return float(np.mean(found))


def _octaves(image: Array) -> list[Array]:
    blurred = [
        image,
        *(ndi.gaussian_filter(image, 2**n * FINEST_BLUR, axes=(1, 2)) for n in range(3)),
    ]
    return [finer - coarser for finer, coarser in pairwise(blurred)]


def _chroma(detail: Array) -> float:
    """Return the second principal component's standard deviation, over the first's."""
    *_, second, first = np.linalg.eigvalsh(detail @ detail.T).clip(0) + TINY
    return float(np.sqrt(second / first).clip(tuning.LEAST_CHROMA))


def inspect(patch: Patch, specimen: Array, mask: Array) -> tuple[Cues, Array] | None:
    """Return the cues for one blot, and what lies within its edge. A small one has none."""
    lowest = select(patch.values, patch.known | mask).min(1).clip(None, 0)[:, None, None]
    light = (patch.values - lowest).clip(0)
    logs = np.log(light + DARKEST * light.mean((1, 2), keepdims=True) + TINY)
    rim = _Rim(logs[:: 1 + len(logs) // 5], mask, patch.known)
    if rim.points.shape[1] < tuning.SHORTEST_RIM:
        return None
    edge = rim.edge()
    inside = rim.depth > np.median(edge) + EDGE_SIDE + 1
    outside = patch.known & (rim.depth > -tuning.LEAST_MARGIN)
    if inside.sum() < tuning.SHORTEST_RIM:
        return None
    usual = np.mean([rim.correlation(edge - EDGE_REACH - 3 * n) for n in (0, 1)])

    def excess(detail: Array) -> float:
        own, other = (np.abs(select(detail, where)).mean() + TINY for where in (inside, outside))
        return float(np.log(own / other))

    finest, middling, coarsest = map(excess, _octaves(specimen))
    monochromy = 0.0
    if len(logs) > 1:
        detail = np.add(*_octaves(rim.logs)[1:])
        monochromy = np.log(_chroma(select(detail, outside)) / _chroma(select(detail, inside)))
    cues = Cues(
        discontinuity=usual - rim.correlation(edge),
        monochromy=float(np.clip(monochromy, -1, 1)),
        coarseness=min(abs(finest - coarsest), 2),
        roughness=np.clip(min(finest, middling), 0, 2),
    )
    return cues, mask & (rim.depth > np.quantile(edge, SHALLOWEST) - EDGE_REACH)
