"""Describe specks, whole lines and repeated blobs by a few shapes, and the places of each.

Masks are (crops, rows, columns).
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.kriging import tuning
from napari_inpaint.toolkit.interface import Pattern

BAND_TILE = tuning.BAND_STEP + tuning.BAND_OVERLAP
"""The length of one tile of a band."""


@dataclass(frozen=True)
class Arrangement:
    """One arrangement of pixels, and the places at which it occurs."""

    rim: Array
    """(n, 2): offsets from a place."""
    targets: Array
    """(t, 2)"""
    fade: Array
    """(t,): each target's weight where places overlap."""
    crops: Array
    """(places,): the crop that each place lies in."""
    places: Array
    """(places, 2): its row and column."""

    def transposed(self) -> "Arrangement":
        """Swap rows and columns."""
        return replace(
            self, rim=self.rim[:, ::-1], targets=self.targets[:, ::-1], places=self.places[:, ::-1]
        )


def _specks(target: Array) -> Iterator[Arrangement]:
    """Yield one pixel in a disc."""
    reach = int(tuning.SPECK_RADIUS)
    side = 2 * reach + 1
    offsets = np.argwhere(np.ones((side, side))) - reach
    distance = np.hypot(*offsets.T)
    crops, rows, columns = np.unravel_index(np.flatnonzero(target), target.shape)
    yield Arrangement(
        rim=offsets[(distance > 0) & (distance <= tuning.SPECK_RADIUS)],
        targets=offsets[distance == 0],
        fade=np.ones(1),
        crops=crops,
        places=np.column_stack([rows, columns]),
    )


def _band(width: int, crops: Array, places: Array) -> Arrangement:
    """Return a tile of a band of rows, with rims above and below it, which fades at its ends."""
    rows = [*range(-tuning.SHARED_RIM, 0), *range(width, width + tuning.SHARED_RIM)]
    columns = range(-tuning.BAND_BEYOND, BAND_TILE + tuning.BAND_BEYOND)
    rim = np.array(list(product(rows, columns)))
    targets = np.argwhere(np.ones((width, BAND_TILE)))
    along = targets[:, 1]
    inset = np.minimum(along + 1, BAND_TILE - along)
    fade = np.minimum(inset / (tuning.BAND_OVERLAP + 1), 1)
    return Arrangement(rim, targets, fade, crops, places)


def _rows(target: Array) -> Iterator[Arrangement]:
    """Yield a tile for each width of band."""
    crops: dict[int, list[int]] = defaultdict(list)
    places: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for crop, mask in enumerate(target):
        columns = np.flatnonzero(mask.any(0))
        starts = range(columns[0] - tuning.BAND_OVERLAP // 2, columns[-1] + 1, tuning.BAND_STEP)
        labels, _ = ndi.label(mask.any(1))
        for (band,) in ndi.find_objects(labels):
            width = band.stop - band.start
            crops[width] += [crop] * len(starts)
            places[width] += [(band.start, start) for start in starts]
    for width in crops:
        yield _band(width, np.array(crops[width]), np.array(places[width]))


def _columns(target: Array) -> Iterator[Arrangement]:
    for arrangement in _rows(target.transpose(0, 2, 1)):
        yield arrangement.transposed()


def _rim_of(blob: Array) -> Array:
    """List the pixels around a blob. Of a long rim, the inner ones are the likelier to be kept."""
    distance = ndi.distance_transform_edt(~blob)
    rim = np.argwhere((distance > 0) & (distance <= tuning.SHARED_RIM))
    chance = np.random.default_rng(0).uniform(tuning.RIM_THINNING, 1, len(rim))
    kept = np.argsort(distance[*rim.T] * chance)[: tuning.MOST_SHARED_RIM]
    return rim[np.sort(kept)]


def _blobs(target: Array) -> Iterator[Arrangement]:
    """Yield each connected hole, once for all the crops that have the same mask."""
    alike = defaultdict(list)
    for crop, mask in enumerate(target):
        alike[mask.tobytes()].append(crop)
    for crops in alike.values():
        labels, _ = ndi.label(target[crops[0]], np.ones((3, 3)))
        for number, box in enumerate(ndi.find_objects(labels), 1):
            blob = np.pad(labels[box] == number, tuning.SHARED_RIM)
            targets = np.argwhere(blob)
            corner = [side.start - tuning.SHARED_RIM for side in box]
            yield Arrangement(
                rim=_rim_of(blob),
                targets=targets,
                fade=np.ones(len(targets)),
                crops=np.array(crops),
                places=np.tile(corner, (len(crops), 1)),
            )


def arrangements_of(pattern: Pattern, target: Array) -> list[Arrangement]:
    """Return the arrangements that cover a mask whose holes are all of one pattern."""
    finders = {"specks": _specks, "rows": _rows, "columns": _columns, "blobs": _blobs}
    return list(finders[pattern](target))
