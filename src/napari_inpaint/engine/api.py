"""The two public functions."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from napari_inpaint.engine.assembling.record import History
from napari_inpaint.engine.assembling.result import Result
from napari_inpaint.engine.checking.recipe import Settings
from napari_inpaint.engine.planning.plan import make_plan
from napari_inpaint.engine.run import Runner
from napari_inpaint.engine.sparse import is_lazy
from napari_inpaint.progress import Callback


def history_of(result: Result) -> History:
    """Return what a later run needs in order to carry a result's record on."""
    return History(result.record, result._points, tuple(result.image.shape))


def inpaint(
    image: ArrayLike | Result,
    mask: ArrayLike,
    method: str = "auto",
    *,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    along: int | None = None,
    source: ArrayLike | None = None,
    grow: int = 0,
    seed: int = 0,
    device: str = "auto",
    nodata: float | None = None,
    values: str = "auto",
    mosaic: int | str = "auto",
    spacing: Sequence[float] | None = None,
    progress: Callback | None = None,
    **options: object,
) -> Any:
    """Fill the masked pixels of an image.

    Parameters
    ----------
    image : array-like
        Bools, integers or floats, with two or more axes. It is never written to. A dask or
        zarr array is not read until the result is computed, though the mask is.
    mask : array-like
        Nonzero where pixels are to be filled. It has the image's shape without the channel
        axis, or broadcasts to that. With all of the image's axes, it marks each channel
        separately. The others then stay as they are, and count as evidence.
    method : str, optional
        One of ``"kriging"``, ``"texto"``, ``"cnn_texture"``, ``"neural_patch"``, ``"style_aware"``
        and ``"smooth"``, or ``"auto"``, which picks for each hole.
    channel_axis : int, optional
        The axis of channels, which are filled jointly.
    axes : sequence of int, optional
        The two or three axes that are filled together; by default the last two that are
        neither channels nor `along`. Other axes are filled plane by plane.
    along : int, optional
        The axis of time or depth, along which planes show the same specimen. A hole is then
        recovered from the planes that saw it, and a whole plane may be masked. The method fills
        what none of them saw. By default, each plane is filled by itself.
    source : array-like, optional
        Nonzero where texture may be learnt from, shaped like `mask`. By default, everywhere.
    grow : int, optional
        Also fill every pixel within this distance of the mask.
    seed : int, optional
        Selects the random sample.
    device : str, optional
        A torch device. ``"auto"`` takes a GPU for work that is large enough to gain, if it has
        passed a trial, and the CPU if it fails.
    nodata : float, optional
        A value that means "not measured", as NaN does, and a masked array's mask. Such pixels are
        no evidence, and no filled pixel has this value.
    values : {"auto", "continuous", "counts", "classes"}, optional
        What a filled pixel may be. ``"auto"`` judges by each hole's surroundings.
    mosaic : int or "auto", optional
        The period of a colour or polarisation mosaic, which is filled site by site; 1 for none.
    spacing : sequence of float, optional
        The size of a pixel along each of `axes`. `grow` is then in units of the least.
    progress : callable, optional
        Called with a `Progress` event now and then. Raise an exception in it to cancel.
    **options
        The method's own options, which its page of the manual lists.

    Returns
    -------
    ndarray or dask array
        A new array with the image's shape and dtype, identical to it outside the grown mask.
        A masked array gives one, whose filled pixels are no longer masked.

    Raises
    ------
    InpaintError
        If an argument is not valid, or a hole would need too much memory.

    See Also
    --------
    inpaint_stages : Also returns the intermediate stages and a record.

    Examples
    --------
    >>> import numpy as np
    >>> ramp = np.add.outer(np.arange(40), np.arange(40)).astype("uint8")
    >>> mask = np.zeros(ramp.shape, bool)
    >>> mask[10:20, 10:20] = True
    >>> np.array_equal(inpaint(ramp * ~mask, mask), ramp)
    True
    """
    settings = Settings(
        method=method,
        channel_axis=channel_axis,
        axes=axes,
        grow=grow,
        seed=seed,
        device=device,
        options=options,
        nodata=nodata,
        values=values,
        mosaic=mosaic,
        spacing=spacing,
        along=along,
    )
    pixels = image.image if isinstance(image, Result) else image
    plan = make_plan(pixels, mask, source, settings)
    runner = Runner(plan, progress, wants_stages=False)
    if is_lazy(plan.image) and plan.missing is None:  # a masked one is read for its mask anyway
        from napari_inpaint.engine.assembling.lazy import lazy_fill

        filled = lazy_fill(plan)
    else:
        filled = runner.composite(runner.fill())
    runner.report(1.0, "done")
    return runner.remasked(filled)


def inpaint_stages(
    image: ArrayLike | Result,
    mask: ArrayLike,
    method: str = "auto",
    *,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    along: int | None = None,
    source: ArrayLike | None = None,
    grow: int = 0,
    seed: int = 0,
    device: str = "auto",
    nodata: float | None = None,
    values: str = "auto",
    mosaic: int | str = "auto",
    spacing: Sequence[float] | None = None,
    progress: Callback | None = None,
    **options: object,
) -> Result:
    """Fill the masked pixels of an image, and keep the stages and a record.

    It gives the same pixels as `inpaint`. Of a dask or zarr image, the holes are filled at once,
    reading only their surroundings, on the current ``dask.distributed`` client if there is one.

    Parameters
    ----------
    image : array-like or Result
        As for `inpaint`. The record of a `Result` is carried on.
    mask, method, channel_axis, axes, along, source, grow, seed, device
        As for `inpaint`.
    nodata, values, mosaic, spacing, progress, **options
        As for `inpaint`.

    Returns
    -------
    Result
        The filled image, the grown mask, the method's stages and the record.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(64, 64))
    >>> result = inpaint_stages(noise, np.eye(64), "kriging")
    >>> list(result.stages), result.record["pixels_filled"]
    (['kriging', 'innovation', 'uncertainty'], 64)
    """
    settings = Settings(
        method=method,
        channel_axis=channel_axis,
        axes=axes,
        grow=grow,
        seed=seed,
        device=device,
        options=options,
        nodata=nodata,
        values=values,
        mosaic=mosaic,
        spacing=spacing,
        along=along,
    )
    pixels = image.image if isinstance(image, Result) else image
    earlier = history_of(image) if isinstance(image, Result) else None
    plan = make_plan(pixels, mask, source, settings)
    return Runner(plan, progress, wants_stages=True).run(earlier)
