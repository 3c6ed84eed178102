"""The two public functions."""

from dataclasses import replace
from typing import Annotated, Any

from numpy.typing import ArrayLike

from napari_inpaint._util.dimensions import Axes, Axis
from napari_inpaint._util.image import Image, described
from napari_inpaint._util.progress import Callback
from napari_inpaint.engine.assembling.record import History
from napari_inpaint.engine.assembling.result import Result
from napari_inpaint.engine.checking.labelled import labelled_like, unlabelled
from napari_inpaint.engine.planning.plan import make_plan
from napari_inpaint.engine.run import run_plan

MethodOption = Annotated[object, {"gui_only": True}]
"""The note keeps magicgui from taking `**options` for one more argument."""


def history_of(result: Result) -> History:
    """Return what a later run needs in order to carry a result's record on."""
    return History(result.record, result._points, tuple(result.image.shape), result._corrected)


def inpaint(
    image: ArrayLike | Result,
    mask: ArrayLike,
    method: str = "auto",
    *,
    channel_axis: Axis | None = None,
    axes: Axes | None = None,
    along: Axis | None = None,
    source: ArrayLike | None = None,
    grow: int | str = 0,
    damage: str = "opaque",
    seed: int = 0,
    device: str = "auto",
    nodata: float | None = None,
    values: str = "auto",
    mosaic: int | str = "auto",
    spacing: ArrayLike | None = None,
    progress: Callback | None = None,
    **options: MethodOption,
) -> Any:
    """Fill the masked pixels of an image.

    Parameters
    ----------
    image : array-like
        Bools, integers or floats, with two or more axes. It is never written to. A dask or
        zarr array is not read until the result is computed, though the mask is. An `Image` or an
        `xarray.DataArray` has names for its axes, which `channel_axis`, `axes` and `along` take,
        and by which a mask of the same kind is aligned.
    mask : array-like
        Nonzero where pixels are to be filled. It has the image's shape without the channel
        axis, or broadcasts to that. With all of the image's axes, it marks each channel
        separately. The others then stay as they are, and count as evidence.
    method : str, optional
        One of ``"kriging"``, ``"texto"``, ``"cnn_texture"``, ``"neural_patch"``, ``"style_aware"``
        and ``"smooth"``, or ``"auto"``, which picks for each hole.
    channel_axis : int or str, optional
        The axis of channels, which are filled jointly.
    axes : sequence of int or str, optional
        The two or three axes that are filled together; by default the last two that are
        neither channels nor `along`, or those named y and x. Other axes are filled plane by plane.
    along : int or str, optional
        The axis of time or depth, along which planes show the same specimen. A hole is then
        recovered from the planes that saw it, and a whole plane may be masked. The method fills
        what none of them saw. By default, each plane is filled by itself.
    source : array-like, optional
        Nonzero where texture may be learnt from, shaped like `mask`. By default, everywhere.
    grow : int or "auto", optional
        Also fill every pixel within this distance of the mask. ``"auto"`` widens each hole as far
        as its own halo or fringe reaches on each side, for which a lazy image is read at once.
    damage : {"opaque", "translucent"}, optional
        What lies under the mask has no influence on the fill of opaque damage. Translucent damage,
        such as ink or a shadow, is estimated and undone, and only what it hides is filled. A lazy
        image is then read at once, near the mask.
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
        A masked array gives one, whose filled pixels are no longer masked. A `DataArray`
        gives one with the same coordinates and attributes.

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
    pixels, mask, source, settings = unlabelled(
        image,
        mask,
        source,
        method=method,
        channel_axis=channel_axis,
        axes=axes,
        grow=grow,
        damage=damage,
        seed=seed,
        device=device,
        options=options,
        nodata=nodata,
        values=values,
        mosaic=mosaic,
        spacing=spacing,
        along=along,
    )
    run = run_plan(make_plan(pixels, mask, source, settings, progress), progress, may_defer=True)
    return labelled_like(image, run.image)


def inpaint_stages(
    image: ArrayLike | Result,
    mask: ArrayLike,
    method: str = "auto",
    *,
    channel_axis: Axis | None = None,
    axes: Axes | None = None,
    along: Axis | None = None,
    source: ArrayLike | None = None,
    grow: int | str = 0,
    damage: str = "opaque",
    seed: int = 0,
    device: str = "auto",
    nodata: float | None = None,
    values: str = "auto",
    mosaic: int | str = "auto",
    spacing: ArrayLike | None = None,
    progress: Callback | None = None,
    **options: MethodOption,
) -> Result:
    """Fill the masked pixels of an image, and keep the stages and a record.

    It gives the same pixels as `inpaint`. Of a dask or zarr image, the holes are filled at once,
    reading only their surroundings, on the current ``dask.distributed`` client if there is one.

    Parameters
    ----------
    image : array-like or Result
        As for `inpaint`. The record of a `Result` is carried on.
    mask, method, channel_axis, axes, along, source, grow, damage, seed, device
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
    pixels, mask, source, settings = unlabelled(
        image,
        mask,
        source,
        method=method,
        channel_axis=channel_axis,
        axes=axes,
        grow=grow,
        damage=damage,
        seed=seed,
        device=device,
        options=options,
        nodata=nodata,
        values=values,
        mosaic=mosaic,
        spacing=spacing,
        along=along,
    )
    run = run_plan(make_plan(pixels, mask, source, settings, progress), progress, wants_stages=True)
    result = run.result(history_of(image) if isinstance(image, Result) else None)
    file = own if isinstance(own := described(image), Image) else None
    return replace(result, image=labelled_like(image, result.image), file=file)
