"""The finder of pixels that were not measured."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.dimensions import Axis
from napari_inpaint._util.progress import Callback, Work, each
from napari_inpaint.masks.finder import Finder
from napari_inpaint.masks.search import Found, Search


@dataclass(frozen=True)
class Options:
    """The finder has none."""


def _run(search: Search, options: Options, found: Found) -> Work[None]:
    for key, part in each([(n, *frame) for frame in search.frames for n in search.channels]):
        yield part.started()
        found.add(key, search.read(key)[1])


FINDER = Finder(
    "non_finite", "Pixels that were not measured: NaN, infinite, no-data or masked.", Options, _run
)


def non_finite(
    image: ArrayLike,
    *,
    channel_axis: Axis | None = None,
    nodata: float | None = None,
    by_channel: bool = False,
    progress: Callback | None = None,
) -> Array:
    """Find pixels that were not measured: NaN, infinite, `nodata`, or masked.

    Parameters
    ----------
    image : array-like
        Two or more axes.
    channel_axis : int or str, optional
        The axis of channels.
    nodata : float, optional
        A value that means "not measured".
    by_channel : bool, optional
        Return a mask with the channel axis, in which each channel has its own damage.
    progress : callable, optional
        Called with a `Progress` event now and then. Raise an exception in it to cancel.

    Returns
    -------
    ndarray of bool

    Examples
    --------
    >>> non_finite([[1, float("nan")], [3, 4]]).tolist()
    [[False, True], [False, False]]
    """
    return FINDER.mask(
        Search.of(image, channel_axis=channel_axis, nodata=nodata), by_channel, progress
    )
