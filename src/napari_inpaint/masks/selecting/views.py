"""Select in a plane of any size, through a view of it that a `Selector` can take."""

import hashlib
from typing import Any

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.memory import check_mask_size
from napari_inpaint._util.progress import Work
from napari_inpaint.geometry.sparse import SparseMask, lie_within
from napari_inpaint.masks.levels import Levels, Plane, is_colour, three_axes
from napari_inpaint.masks.models import FILTERS, NETWORKS
from napari_inpaint.masks.search import Search
from napari_inpaint.masks.selecting.selector import Selector
from napari_inpaint.networks.encoders import Sam
from napari_inpaint.networks.weights import SAM
from napari_inpaint.ops.devices import choose_device

SIDE = 1024
"""Of the largest view, once it is reduced."""
_LAST: dict[object, Selector] = {}
"""The last view, on which further clicks are likely."""


def _selector(values: Array, search: Search, with_network: bool, click: Array) -> Selector:
    device = choose_device(search.device)
    sam = Sam.on(device) if with_network else None
    digest = hashlib.sha1(values.tobytes()).digest()
    key = (digest, values.shape, sam and sam.checksum, device, click.tobytes() * (len(values) > 3))
    if (selector := _LAST.get(key)) is None:
        sample = values[:, ::3, ::3].reshape(len(values), -1)
        levels = Levels.of(sample, is_colour(search))
        scaled = levels.scaled(values)
        around = scaled[:, *(slice(max(n - 1, 0), n + 2) for n in click)].reshape(len(values), -1)
        axes = three_axes(scaled[:, ::3, ::3].reshape(len(values), -1), around)
        selector = Selector(np.tensordot(axes, scaled, 1), levels, sam, device)
        _LAST.clear()
        _LAST[key] = selector
    return selector


def _enlarged(mask: Array, corner: Array, steps: Array, shape: tuple[int, ...]) -> SparseMask:
    """Bring a mask at some `corner` of a reduced plane to the plane's own size."""
    start = np.floor(corner * steps).astype(int)
    if (steps != 1).any():
        size = np.ceil((corner + mask.shape) * steps).astype(int) - start
        check_mask_size(int(max(np.count_nonzero(mask) * steps.prod(), size.prod() / 100)))
        offset = (start + 0.5) / steps - 0.5 - corner
        levels = mask.astype(np.uint8) * np.uint8(255)
        mask = (
            ndi.affine_transform(levels, np.diag(1 / steps), offset, size, order=1, mode="nearest")
            > 127
        )
    return SparseMask.of(shape, [np.array(np.nonzero(mask)) + start[:, None]])


def select_in(
    search: Search,
    frame: tuple[int, ...],
    prompts: tuple[Array, Array, Array],
    with_network: bool,
    view: Array | None = None,
) -> Work[tuple[SparseMask, dict[str, Any]]]:
    """Return the mask for some points, negative points and corners, and a note for the record.

    It is looked for in a `view`, (2, 2), from its first pixel to past its last. By default that
    is around the prompts, and is widened for as long as the object runs out of it.
    """
    shape = search.shape[-2:]
    points, _, corners = prompts
    inside = np.vstack([points, corners])
    side = SIDE
    while True:
        if view is None:
            while side < np.ptp(inside, axis=0).max() + SIDE / 4 and side < max(shape):
                side *= 2
            middle = (
                (inside.min(0) + inside.max(0)) // 2
                if np.ptp(inside, axis=0).max() > side / 4
                else inside[0]
            )
            start = (middle - side // 2).clip(0, np.maximum(np.subtract(shape, side), 0))
            seen = np.array([start, np.minimum(start + side, shape)])
        else:
            seen = np.array(
                [np.minimum(view[0], inside.min(0)), np.maximum(view[1], inside.max(0) + 1)]
            )
        plane = Plane(search, frame, max(np.ptp(seen, axis=0).max() / SIDE, 1))
        steps = np.divide(shape, plane.shape)
        start = np.floor(seen[0] / steps).astype(int)
        stop = np.ceil(seen[1] / steps - 1e-6).astype(int)
        values, missing = plane.read((slice(start[0], stop[0]), slice(start[1], stop[1])))
        own, negative, box = (((given + 0.5) / steps).astype(int) - start for given in prompts)
        if missing[*own.T].any():
            raise InpaintError("That pixel was not measured: the finder non_finite marks all such.")
        selector = _selector(values, search, with_network, np.vstack([own, box])[0])
        negative = negative[lie_within(negative.T, missing.shape)]
        region = yield from selector.select(own, negative, box)
        is_cut = (region.corner == 0) & (start > 0)
        is_cut |= (region.corner + region.mask.shape == missing.shape) & (stop < plane.shape)
        if view is not None or not is_cut.any():
            break
        side *= 2
    mask = _enlarged(region.mask & ~missing[region.box], region.corner + start, steps, shape)
    networks = {"networks": {SAM.title: selector.sam.checksum}} if selector.sam else {}
    return mask, {"how": "selected", "model": NETWORKS if networks else FILTERS, **networks}
