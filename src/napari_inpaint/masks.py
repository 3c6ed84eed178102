"""Find damage. Each finder takes an image, and returns a boolean mask without the channel axis.

The last two other axes are the image's rows and columns, unless `axes` names them. A pixel is
flagged if any channel is, unless a mask is asked for `by_channel`. Pixels that were not measured
are no evidence, and a mosaic is searched site by site.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil, prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_inpaint import finders, transience
from napari_inpaint.arrays import Array
from napari_inpaint.errors import InpaintError
from napari_inpaint.missing import check_nodata, declared_nodata, is_missing, split_masked
from napari_inpaint.mosaics import check_mosaic, period_of
from napari_inpaint.scan_lines import scan_lines as _scan_lines
from napari_inpaint.static_defects import static_defects as _static_defects

__all__ = [
    "cosmic_rays",
    "hot_pixels",
    "non_finite",
    "saturated",
    "scan_lines",
    "static_defects",
    "transients",
]

_MOST_VALUES = 1 << 31
"""A larger image is refused, since it would be read whole."""
_FEWEST_FRAMES = 3
"""With fewer, what passes cannot be told from what stays."""

# Saturation

_MOSTLY = 0.5
"""A channel with more than this share at its greatest value is flat, as alpha is."""
_LEAST_PILE = 4
"""Fewer pixels at the greatest value may be there by chance."""
_TAIL_PILES = 4
"""A pile is compared with the next values below it, so many times its own pixels."""
_PILE_RATIO = 3
"""It must be so many times as common as they are. Less flags natural maxima."""

# Static defects

_MOST_FRAMES = 48
"""They are evenly spread. More average moving things out better, and are slower."""


def check_finder_size(shape: Sequence[int]) -> None:
    """Refuse an image that is too large to be searched, before it is read."""
    if prod(shape) > _MOST_VALUES:
        raise InpaintError(
            "Finding damage reads the whole image, and this has over 2^31 values: crop it."
        )


@dataclass(frozen=True)
class _Searched:
    """An image as (channels, *other axes, rows, columns)."""

    values: Array
    missing: Array
    order: tuple[int, ...]
    """The image's own number for each axis. It lacks the first if the image has no channels."""

    @classmethod
    def of(
        cls,
        image: ArrayLike,
        channel_axis: int | None,
        nodata: float | None,
        axes: Sequence[int] | None = None,
    ) -> "_Searched":
        check_finder_size(np.shape(image))
        data, masked = split_masked(image)
        array = np.asarray(data)
        ndim = array.ndim
        if (
            array.dtype.kind not in "biuf"
            or ndim - (channel_axis is not None) < 2
            or not array.size
        ):
            raise InpaintError(
                f"Finding damage needs a real image, not {array.dtype} of shape {array.shape}."
            )
        first = [] if channel_axis is None else [channel_axis]
        last: list[int] = [] if axes is None else np.ravel(axes).tolist()
        if wrong := [axis for axis in first + last if axis not in range(-ndim, ndim)]:
            raise InpaintError(f"An image of shape {array.shape} has no axis {wrong[0]}.")
        first = [axis % ndim for axis in first]
        last = sorted({axis % ndim for axis in last} - set(first))
        if axes is not None and not len(last) == np.size(axes) == 2:
            raise InpaintError(f"axes must be two different axes besides channels, not {axes!r}.")
        order = (*first, *(axis for axis in range(ndim) if axis not in first + last), *last)
        missing = is_missing(array, check_nodata(nodata))
        for value in declared_nodata(image) if nodata is None else ():
            missing |= is_missing(array, value)
        missing = missing if masked is None else missing | np.asarray(masked)
        key = ... if first else None
        return cls(array.transpose(order)[key], missing.transpose(order)[key], order)

    def mask(self, flagged: Array, by_channel: bool) -> Array:
        """Give what was flagged, with the axes of `values`, the image's own order of axes."""
        has_channels = len(self.order) == flagged.ndim
        if has_channels and by_channel:
            return flagged.transpose(np.argsort(self.order))
        return np.asarray(flagged.any(0)).transpose(np.argsort(self.order[has_channels:]))

    def by_plane(
        self, find: Callable[[finders.CentredPlane], Array], mosaic: int | str, by_channel: bool
    ) -> Array:
        """Run a finder on every channel of every plane, and on every site of a mosaic."""
        given = check_mosaic(mosaic) or (1 if len(self.values) > 1 else None)
        flagged = np.zeros(self.values.shape, bool)
        for index in np.ndindex(*flagged.shape[:-2]):
            plane = self.values[index]
            period = given or period_of(plane, ~self.missing[index])
            for row, column in np.ndindex(*np.minimum(period, plane.shape)):
                site = np.s_[row::period, column::period]
                is_absent = self.missing[index][site]
                found = find(finders.CentredPlane.of(plane[site], is_absent))
                flagged[index][site] = found & ~is_absent
        return self.mask(flagged, by_channel)


def non_finite(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    nodata: float | None = None,
    by_channel: bool = False,
) -> Array:
    """Find pixels that were not measured: NaN, infinite, `nodata`, or masked.

    Parameters
    ----------
    image : array-like
        Two or more axes.
    channel_axis : int, optional
        The axis of channels.
    nodata : float, optional
        A value that means "not measured".
    by_channel : bool, optional
        Return a mask with the channel axis, in which each channel has its own damage.

    Returns
    -------
    ndarray of bool

    Examples
    --------
    >>> non_finite([[1, float("nan")], [3, 4]]).tolist()
    [[False, True], [False, False]]
    """
    searched = _Searched.of(image, channel_axis, nodata)
    return searched.mask(searched.missing, by_channel)


def _is_ceiling(top: Any, values: Array) -> bool:
    """Tell whether the greatest of a channel's measured values, (pixels,), is a ceiling."""
    count = int(np.count_nonzero(values == top))
    if count > _MOSTLY * values.size:
        return False
    if values.dtype.kind in "iu" and top == np.iinfo(values.dtype).max:
        return True
    if count < _LEAST_PILE:
        return False
    # In a natural histogram's tail, the next few values are each as common as the last.
    below = values[values < top]
    length = min(len(below), _TAIL_PILES * count)
    tail = np.partition(below, -length)[-length:]
    _, counts = np.unique(tail, return_counts=True)
    return bool(count > _PILE_RATIO * np.median(counts))


def saturated(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    level: float | None = None,
    nodata: float | None = None,
    by_channel: bool = False,
) -> Array:
    """Find pixels at the detector's ceiling.

    Parameters
    ----------
    image, channel_axis, nodata, by_channel
        As for `non_finite`.
    level : float, optional
        The ceiling. By default it is a channel's greatest value, if that is the dtype's own or if
        pixels pile up there, as when a 12-bit camera's are stored in 16 bits. A channel that is
        mostly at its greatest value, such as alpha, is left out.

    Returns
    -------
    ndarray of bool
    """
    searched = _Searched.of(image, channel_axis, nodata)
    measured = ~searched.missing
    if level is not None:
        return searched.mask((searched.values >= level) & measured, by_channel)
    flagged = np.zeros(measured.shape, bool)
    for number, channel in enumerate(searched.values):
        finite = channel[measured[number]]
        if channel.dtype.kind != "b" and finite.size and _is_ceiling(finite.max(), finite):
            flagged[number] = (channel == finite.max()) & measured[number]
    return searched.mask(flagged, by_channel)


def hot_pixels(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    threshold: float = 6,
    nodata: float | None = None,
    by_channel: bool = False,
    axes: Sequence[int] | None = None,
    mosaic: int | str = "auto",
) -> Array:
    """Find single pixels, and pairs, that are far brighter or darker than their neighbours.

    Parameters
    ----------
    image, channel_axis, nodata, by_channel
        As for `non_finite`.
    threshold : float, optional
        How far, in units of the local noise. Lower finds more.
    axes : sequence of int, optional
        The two axes of rows and columns; by default the last two that are not channels.
    mosaic : int or "auto", optional
        The period of a colour or polarisation mosaic, or 1 for none.

    Returns
    -------
    ndarray of bool
    """
    find = partial(finders.hot_pixels, threshold=threshold)
    return _Searched.of(image, channel_axis, nodata, axes).by_plane(find, mosaic, by_channel)


def cosmic_rays(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    threshold: float = 5,
    nodata: float | None = None,
    by_channel: bool = False,
    axes: Sequence[int] | None = None,
    mosaic: int | str = "auto",
) -> Array:
    """Find small clusters and tracks that are sharper than any star or spot can be.

    Real spots must be at least two pixels wide at half their height.

    Parameters
    ----------
    image, channel_axis, nodata, by_channel
        As for `non_finite`.
    threshold : float, optional
        How far an edge must stand out, in units of the local noise. Lower finds more.
    axes, mosaic
        As for `hot_pixels`.

    Returns
    -------
    ndarray of bool
    """
    find = partial(finders.cosmic_rays, threshold=threshold)
    return _Searched.of(image, channel_axis, nodata, axes).by_plane(find, mosaic, by_channel)


def scan_lines(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    threshold: float = 6,
    nodata: float | None = None,
    by_channel: bool = False,
    axes: Sequence[int] | None = None,
    mosaic: int | str = "auto",
) -> Array:
    """Find rows and columns, up to four together, that are offset, noisy, stuck or scarred.

    A scar is a sharp offset over a part of a line, 24 pixels long or more.

    Parameters
    ----------
    image, channel_axis, nodata, by_channel
        As for `non_finite`.
    threshold : float, optional
        How far a line must stand out from those near it. Lower finds more.
    axes, mosaic
        As for `hot_pixels`.

    Returns
    -------
    ndarray of bool
    """
    find = partial(_scan_lines, threshold=threshold)
    return _Searched.of(image, channel_axis, nodata, axes).by_plane(find, mosaic, by_channel)


def static_defects(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    threshold: float = 6,
    nodata: float | None = None,
    by_channel: bool = False,
    axes: Sequence[int] | None = None,
) -> Array:
    """Find specks and faint shadows, up to about 20 pixels across, that stay as the scene moves.

    It needs at least three frames. Anything small that never moves counts, so the scene must
    change between them.

    Parameters
    ----------
    image, channel_axis, nodata, by_channel
        As for `non_finite`.
    threshold : float, optional
        How consistently a speck must stand out. Lower finds more.
    axes
        As for `hot_pixels`.

    Returns
    -------
    ndarray of bool
        One plane, which `inpaint` applies to every frame. With `axes` or `by_channel`, it has
        length 1 along the axes of frames.
    """
    searched = _Searched.of(image, channel_axis, nodata, axes)
    count, *stack, rows, columns = searched.values.shape
    frames = list(np.ndindex(*stack))
    if len(frames) < _FEWEST_FRAMES:
        raise InpaintError(f"Finding static defects needs three frames or more, not {len(frames)}.")
    frames = frames[:: ceil(len(frames) / _MOST_FRAMES)]
    flagged = np.zeros((count, *[1] * len(stack), rows, columns), bool)
    for own, channel, is_absent in zip(flagged, searched.values, searched.missing, strict=True):
        taken = [frame for frame in frames if not is_absent[frame].all()]
        planes = [finders.CentredPlane.of(channel[frame], is_absent[frame]) for frame in taken]
        if len(planes) >= _FEWEST_FRAMES:
            own[...] = _static_defects(planes, threshold)
    mask = searched.mask(flagged, by_channel)
    return mask if by_channel or axes is not None else mask.reshape(rows, columns)


def transients(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    along: int | None = None,
    threshold: float = 6,
    nodata: float | None = None,
    by_channel: bool = False,
    axes: Sequence[int] | None = None,
) -> Array:
    """Find what is in one frame and in neither neighbour: debris, zingers, a dropped frame.

    It needs at least three frames. Drift and flicker are allowed for. What really flashes, or
    moves further than its own size in a frame, counts too, unless the frame is full of its like.

    Parameters
    ----------
    image, channel_axis, nodata, by_channel
        As for `non_finite`.
    along : int, optional
        The axis of time or depth. By default it is the first that has three frames.
    threshold : float, optional
        How far a pixel must stand out, in units of the noise. Lower finds more.
    axes
        As for `hot_pixels`.

    Returns
    -------
    ndarray of bool
    """
    shape = np.shape(image)
    ndim = len(shape)
    if axes is None and along is not None and along in range(-ndim, ndim):
        taken = [axis % ndim for axis in (along, channel_axis) if axis is not None]
        others = [axis for axis in range(ndim) if axis not in taken]
        axes = others[-2:] if len(others) >= 2 else None
    searched = _Searched.of(image, channel_axis, nodata, axes)
    outer = searched.order[channel_axis is not None : -2]
    stacked = [axis for axis in outer if shape[axis] >= _FEWEST_FRAMES]
    if along is not None:
        stacked = [axis for axis in stacked if along in (axis, axis - ndim)]
    if not stacked:
        where = "" if along is None else f" along axis {along}"
        raise InpaintError(
            f"Finding transients needs three frames or more{where}, "
            f"besides rows, columns and channels, but the image has shape {shape}."
        )
    flagged = np.zeros(searched.values.shape, bool)
    found, values, missing = (
        np.moveaxis(array, 1 + outer.index(stacked[0]), -3)
        for array in (flagged, searched.values, searched.missing)
    )
    for index in np.ndindex(*values.shape[:-3]):
        found[index] = transience.transients(values[index], missing[index], threshold)
    return searched.mask(flagged, by_channel)


FINDERS: dict[str, Callable[..., Array]] = {
    finder.__name__: finder
    for finder in (
        hot_pixels,
        cosmic_rays,
        scan_lines,
        saturated,
        non_finite,
        static_defects,
        transients,
    )
}
