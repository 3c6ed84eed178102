"""The two public functions."""

from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike

from napari_inpaint.engine.plan import Plan, make_plan
from napari_inpaint.engine.request import Array
from napari_inpaint.engine.result import Progress, Result
from napari_inpaint.errors import InpaintError

Callback = Callable[[Progress], object]


def _execute(plan: Plan, device: str, progress: Callback | None, wants_stages: bool) -> Result:
    if progress is not None and not callable(progress):
        raise InpaintError(f"progress must be a function or None, not {progress!r}.")
    from napari_inpaint.engine.run import Runner  # torch takes seconds to load

    return Runner(plan, progress, wants_stages).run(device)


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    method: str = "auto",
    *,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    source: ArrayLike | None = None,
    grow: int = 0,
    seed: int = 0,
    device: str = "auto",
    progress: Callback | None = None,
    **options: object,
) -> Array:
    """Fill the masked pixels of an image.

    Parameters
    ----------
    image : array-like
        Bools, integers or floats, with two or more axes. It is never written to.
    mask : array-like
        Nonzero where pixels are to be filled. It has the image's shape without the channel
        axis, or broadcasts to that.
    method : str, optional
        The name of a method. ``"auto"`` picks one for each hole.
    channel_axis : int, optional
        The axis of channels, which are filled jointly.
    axes : sequence of int, optional
        The two or three axes that are filled together; by default the last two that are not
        channels. Other axes are filled plane by plane.
    source : array-like, optional
        Nonzero where texture may be learnt from, shaped like `mask`. By default, everywhere.
    grow : int, optional
        Also fill every pixel within this distance of the mask.
    seed : int, optional
        Selects the random sample.
    device : str, optional
        A torch device. ``"auto"`` takes CUDA, then MPS, then the CPU.
    progress : callable, optional
        Called with a `Progress` event now and then. Raise an exception in it to cancel.
    **options
        The method's own options.

    Returns
    -------
    ndarray
        A new array with the image's shape and dtype, identical to it outside the grown mask.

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
    plan = make_plan(image, mask, method, channel_axis, axes, source, grow, seed, options)
    return _execute(plan, device, progress, wants_stages=False).image


def inpaint_stages(
    image: ArrayLike,
    mask: ArrayLike,
    method: str = "auto",
    *,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    source: ArrayLike | None = None,
    grow: int = 0,
    seed: int = 0,
    device: str = "auto",
    progress: Callback | None = None,
    **options: object,
) -> Result:
    """Fill the masked pixels of an image, and keep the stages and a record.

    Parameters
    ----------
    image, mask, method, channel_axis, axes, source, grow, seed, device, progress, **options
        As for `inpaint`, which gives the same pixels.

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
    plan = make_plan(image, mask, method, channel_axis, axes, source, grow, seed, options)
    return _execute(plan, device, progress, wants_stages=True)
