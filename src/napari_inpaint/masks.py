"""Find damage. Each finder takes an image, and returns a boolean mask without the channel axis.

The last two other axes are the image's rows and columns. A pixel is flagged if any channel is.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage as ndi

from napari_inpaint.errors import InpaintError

__all__ = ["hot_pixels", "non_finite", "saturated", "scan_lines", "static_defects"]

_Array = NDArray[Any]
_MAD_TO_SIGMA = 1.4826
_MOST_VALUES = 1 << 31
_MOST_FRAMES = 48


def _channels_first(image: ArrayLike, channel_axis: int | None) -> _Array:
    if np.prod(np.shape(image), dtype=float) > _MOST_VALUES:
        raise InpaintError(
            "Finding damage reads the whole image, and this has over 2^31 values: crop it."
        )
    array = np.asarray(image)
    if (
        array.dtype.kind not in "biuf"
        or array.ndim - (channel_axis is not None) < 2
        or not array.size
    ):
        raise InpaintError(
            f"Finding damage needs a real image, not {array.dtype} of shape {array.shape}."
        )
    if channel_axis is not None and channel_axis not in range(-array.ndim, array.ndim):
        raise InpaintError(f"An image of shape {array.shape} has no axis {channel_axis}.")
    return array[None] if channel_axis is None else np.moveaxis(array, channel_axis, 0)


def _as_floats(plane: _Array) -> tuple[_Array, float]:
    """Return a plane about zero, with no NaN, and the least noise that its dtype allows."""
    values = plane.astype(np.float64)
    finite = np.isfinite(values)
    values = np.where(finite, values - (np.median(values[finite][::7]) if finite.any() else 0), 0)
    return values, 0.5 if plane.dtype.kind != "f" else 1e-5 * float(np.abs(values).max()) + 1e-300


def _by_plane(
    image: ArrayLike, channel_axis: int | None, find: Callable[[_Array, float], _Array]
) -> _Array:
    channels = _channels_first(image, channel_axis)
    mask = np.zeros(channels.shape[1:], bool)
    for index in np.ndindex(*channels.shape[:-2]):
        mask[index[1:]] |= find(*_as_floats(channels[index])) & np.isfinite(channels[index])
    return mask


def non_finite(image: ArrayLike, *, channel_axis: int | None = None) -> _Array:
    """Find NaN and infinite pixels.

    Parameters
    ----------
    image : array-like
        Two or more axes.
    channel_axis : int, optional
        The axis of channels.

    Returns
    -------
    ndarray of bool

    Examples
    --------
    >>> non_finite([[1, float("nan")], [3, 4]]).tolist()
    [[False, True], [False, False]]
    """
    return np.asarray(~np.isfinite(_channels_first(image, channel_axis)).all(0))


def saturated(
    image: ArrayLike, *, channel_axis: int | None = None, level: float | None = None
) -> _Array:
    """Find pixels at the detector's ceiling.

    Parameters
    ----------
    image, channel_axis
        As for `non_finite`.
    level : float, optional
        The ceiling. By default it is a channel's greatest value, if that is the dtype's own or if
        pixels pile up there, as when a 12-bit camera's are stored in 16 bits. A channel that is
        mostly at its greatest value, such as alpha, is left out.

    Returns
    -------
    ndarray of bool
    """
    channels = _channels_first(image, channel_axis)
    if level is not None:
        return np.asarray((channels >= level).any(0))
    mask = np.zeros(channels.shape[1:], bool)
    for channel in channels:
        finite = channel[np.isfinite(channel)]
        if channel.dtype.kind == "b" or not finite.size:
            continue
        top = finite.max()
        count, below = int(np.count_nonzero(finite == top)), finite[finite < top]
        if count > 0.5 * finite.size:
            continue
        # In a natural histogram's tail, the next few values are each as common as the last.
        tail = np.partition(below, -min(len(below), 4 * count))[-4 * count :]
        piled = count >= 4 and count > 3 * np.median(np.unique(tail, return_counts=True)[1])
        if piled or (channel.dtype.kind in "iu" and top == np.iinfo(channel.dtype).max):
            mask |= channel == top
    return mask


def hot_pixels(
    image: ArrayLike, *, channel_axis: int | None = None, threshold: float = 6
) -> _Array:
    """Find single pixels, and pairs, that are far brighter or darker than their neighbours.

    Parameters
    ----------
    image, channel_axis
        As for `non_finite`.
    threshold : float, optional
        How far, in units of the local noise. Lower finds more.

    Returns
    -------
    ndarray of bool
    """

    def find(plane: _Array, least_noise: float) -> _Array:
        mask = np.zeros(plane.shape, bool)
        padded, width = np.pad(plane, 1, "reflect"), plane.shape[1]
        for top in range(0, len(plane), 256):  # in bands, with a margin for the noise's window
            first, last = max(top - 8, 0), min(top + 264, len(plane))
            shifted = [padded[first + y : last + y, x : x + width] for y, x in np.ndindex(3, 3)]
            centre, ring = shifted.pop(4), np.sort(np.stack(shifted, -1))
            # The second extreme, so that a bad neighbour does not hide a bad pixel.
            excess = np.maximum(centre - ring[..., -2], ring[..., 1] - centre)
            spread = (ring[..., -2] - ring[..., 1]) / 1.7  # the standard deviation, for noise
            noise = np.maximum(np.maximum(ndi.uniform_filter(spread, 9), 0.7 * spread), least_noise)
            mask[top : top + 256] = (excess > (threshold - 1) * noise)[top - first :][:256]
        return mask

    return _by_plane(image, channel_axis, find)


def _bad_rows(plane: _Array, least_noise: float, threshold: float) -> _Array:
    plane = plane[:, :: max(1, plane.shape[1] // 512)]
    # A median across rows follows edges, so that only thin lines are left over.
    residual = plane - ndi.median_filter(plane, (9, 1), mode="mirror")
    offset, size = np.abs(np.median(residual, 1)), np.median(np.abs(residual), 1)
    usual = ndi.median_filter(size, 31, mode="mirror") + least_noise / 2
    # A line of the scene drifts or ends, and a faulty one holds along its whole length.
    stretches = np.array_split(residual, min(6, plane.shape[1]), 1)
    offsets = np.array([np.median(part, 1) for part in stretches])
    steady = np.maximum(offsets.min(0), -offsets.max(0)) > threshold / 4 * usual
    shifted = steady & (offset > threshold * ndi.median_filter(offset, 31, mode="mirror"))
    least_size = np.min([np.median(np.abs(part), 1) for part in stretches], 0)
    noisy = (size > threshold * usual) & (least_size > np.maximum(size / 4, threshold / 2 * usual))
    flat = np.ptp(plane, axis=1) == 0
    stuck = flat & ~ndi.binary_opening(flat, np.ones(5, bool)) & (size > least_noise)
    return np.asarray(shifted | stuck | noisy)


def scan_lines(
    image: ArrayLike, *, channel_axis: int | None = None, threshold: float = 6
) -> _Array:
    """Find whole rows and columns, up to four together, that are offset, noisy or stuck.

    Parameters
    ----------
    image, channel_axis
        As for `non_finite`.
    threshold : float, optional
        How far a line must stand out from those near it. Lower finds more.

    Returns
    -------
    ndarray of bool
    """

    def find(plane: _Array, least_noise: float) -> _Array:
        rows, columns = (_bad_rows(p, least_noise, threshold) for p in (plane, plane.T))
        return np.asarray(rows[:, None] | columns)

    return _by_plane(image, channel_axis, find)


def static_defects(
    image: ArrayLike, *, channel_axis: int | None = None, threshold: float = 6
) -> _Array:
    """Find specks, up to about 20 pixels across, that stay put while the scene moves.

    Parameters
    ----------
    image, channel_axis
        As for `non_finite`, with at least three frames. Anything small that never moves counts,
        so the scene must change between frames.
    threshold : float, optional
        How consistently a speck must stand out. Lower finds more.

    Returns
    -------
    ndarray of bool
        One plane, which `inpaint` applies to every frame.
    """
    channels = _channels_first(image, channel_axis)
    frames = list(np.ndindex(*channels.shape[1:-2]))
    if len(frames) < 3:
        raise InpaintError(f"Finding static defects needs three frames or more, not {len(frames)}.")
    frames, mask = frames[:: -(-len(frames) // _MOST_FRAMES)], np.zeros(channels.shape[-2:], bool)
    for channel in channels:
        planes, floors = zip(*(_as_floats(channel[frame]) for frame in frames), strict=True)
        stack = np.array(planes, np.float32 if 1e-20 < floors[0] < 1e20 else float)
        typical = stack.mean(0)
        coarse = ndi.median_filter(typical[::3, ::3], 15, mode="mirror")
        detail = typical - ndi.zoom(coarse, np.divide(typical.shape, coarse.shape), order=1)
        # What moving things leave in the mean. Their own spread is used, so a spark is no defect.
        unrest = stack.std(0) / (len(stack) - 1) ** 0.5
        unrest = np.maximum(unrest, 0.7 * ndi.uniform_filter(unrest, 25))
        noise = np.maximum(unrest, _MAD_TO_SIGMA * np.median(np.abs(detail))) + floors[0] / 2
        size = np.abs(detail)
        # A speck's outline is where it has fallen to half its depth.
        labels, _ = ndi.label(
            (size > threshold / 2 * noise) & (size > ndi.maximum_filter(size, 7) / 2)
        )
        mask |= np.isin(labels, np.setdiff1d(labels[size > threshold * noise], 0))
    return mask


FINDERS: dict[str, Callable[..., _Array]] = {
    finder.__name__: finder
    for finder in (hot_pixels, scan_lines, saturated, non_finite, static_defects)
}
