"""The mask of the object that is clicked on. Importing this does not load torch.

`floods`, `tracing` and `network` propose regions, `ranking` scores them, and `selector` chooses.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.dimensions import Axis
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Callback, Progress, follow, ignore
from napari_inpaint.masks.models import uses_networks
from napari_inpaint.masks.search import Search


def _pairs(given: ArrayLike | None, name: str) -> Array:
    try:
        pairs = np.asarray([] if given is None else given, float)
    except (TypeError, ValueError):
        pairs = np.array(np.nan)
    is_paired = (
        pairs.shape in ((0,), (2,))
        or pairs.shape[1:] == (2,)
        or (name, pairs.shape) == ("box", (4,))
    )
    if not is_paired or not np.isfinite(pairs).all():
        raise InpaintError(f"{name} must be (row, column) pairs, not {given!r}.")
    return np.asarray(np.rint(pairs), int).reshape(-1, 2)


def checked_prompts(
    points: ArrayLike, negative: ArrayLike, box: ArrayLike | None, shape: Sequence[int]
) -> tuple[Array, Array, Array]:
    """Return the points, the negative points and the box's first and last pixel, as (count, 2)."""
    inside = _pairs(points, "points")
    outside = _pairs(negative, "negative")
    corners = np.sort(_pairs(box, "box"), 0)
    for point in (*inside.tolist(), *outside.tolist()):
        if not all(0 <= n < side for n, side in zip(point, shape, strict=True)):
            raise InpaintError(
                f"The point {tuple(point)} is outside the image, which is {tuple(shape)}."
            )
    if box is not None:
        corners = corners.clip(0, np.subtract(shape, 1))
        if len(corners) != 2 or (corners[0] == corners[1]).any():
            raise InpaintError(
                f"box must be two opposite corners of an area in the image, not {box!r}."
            )
        if ((inside < corners[0]) | (inside > corners[1])).any():
            raise InpaintError("A point of the object lies outside its box.")
    elif not len(inside):
        raise InpaintError("Give a point on the object, or a box around it.")
    if both := {*map(tuple, inside.tolist())} & {*map(tuple, outside.tolist())}:
        raise InpaintError(f"The point {both.pop()} cannot be both inside and outside the object.")
    return inside, outside, corners


def select(
    image: ArrayLike,
    points: ArrayLike = (),
    *,
    negative: ArrayLike = (),
    box: ArrayLike | None = None,
    channel_axis: Axis | None = None,
    model: str = "auto",
    nodata: float | None = None,
    device: str = "auto",
    progress: Callback | None = None,
) -> Array:
    """Segment the object at some points of a plane.

    Flood fills, lines traced along a ridge, and the outlines of SAM 2.1 [Ravi2024]_ are ranked by
    how plainly each stands out. A further call with the same image and first point is quick.

    Parameters
    ----------
    image : array-like
        One plane, of any dtype and number of channels.
    points : sequence of (row, column)
        They lie in the object.
    negative : sequence of (row, column), optional
        They lie outside it.
    box : (top, left, bottom, right) or two (row, column), optional
        The first and the last pixel of a box around it.
    model : {"auto", "filters"}, optional
        ``"auto"`` adds the pretrained network, and says how to get it if it is missing.
    channel_axis, nodata, progress
        As for `non_finite`.
    device : str, optional
        A torch device. ``"auto"`` takes a GPU if there is one.

    Returns
    -------
    ndarray of bool

    References
    ----------
    .. [Ravi2024] N. Ravi et al., "SAM 2: Segment anything in images and videos", 2024.
           https://arxiv.org/abs/2408.00714

    Examples
    --------
    >>> image = np.zeros((64, 64))
    >>> image[20:30, 25:40] = 1
    >>> int(select(image, [(24, 30)], model="filters").sum())
    150
    """
    with_network = uses_networks(model)
    search = Search.of(image, channel_axis=channel_axis, nodata=nodata, device=device)
    if len(search.shape) > 3:
        raise InpaintError(
            f"select takes one plane, and the image has shape {tuple(search.data.shape)}: index "
            "it, or pass channel_axis."
        )
    prompts = checked_prompts(points, negative, box, search.shape[-2:])
    from napari_inpaint.masks.selecting.views import select_in

    progress = progress or ignore
    mask, _ = follow(select_in(search, (), prompts, with_network), progress)
    progress(Progress(1, "done"))
    return np.asarray(mask if search.order[-2] < search.order[-1] else np.transpose(mask))
