"""What a caller gets back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.image import Image
from napari_inpaint.engine.assembling.record import History
from napari_inpaint.geometry.sparse import SparseMask


@dataclass(frozen=True)
class Result:
    """A fill, with what is needed to account for it.

    Attributes
    ----------
    image : ndarray or dask array
        The filled image, with the input's shape and dtype. For a lazy input it is lazy, as are
        the other arrays.
    mask : ndarray or dask array of bool
        The pixels filled or corrected in this run, after growing. It has a channel axis only if
        the mask that was given had one.
    stages : dict of str to array-like
        Intermediate results, with the image's shape and units. Index one, or pass it to
        ``numpy.asarray``, to get floats.
    record : dict
        How the fill was made, ready for ``json.dumps``.
    synthetic : ndarray or dask array of bool
        The pixels that were invented or recovered, in this run or, if the input was itself a
        `Result`, in earlier ones.
    file : Image or None
        The axes, calibration and path of the file, if the image came from `read`.
    corrected : ndarray or dask array of bool
        The other changed pixels, whose measured values were corrected for translucent damage.
    """

    image: Any
    mask: Any
    stages: dict[str, Any]
    record: dict[str, Any]
    synthetic: Any
    _points: SparseMask = field(repr=False)
    """`synthetic` and `corrected`, as coordinates along all of the image's axes."""
    file: Image | None = None
    corrected: Any = None
    _corrected: SparseMask | None = field(default=None, repr=False)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.image, dtype, copy=copy)


def as_array(mask: SparseMask, shape: tuple[int, ...], lazy: bool) -> Any:
    """Return a mask, broadcast to `shape`, as a NumPy or a dask array."""
    if lazy:
        from napari_inpaint.engine.assembling.lazy import lazy_mask

        return lazy_mask(mask, shape)
    return np.asarray(mask) if mask.shape == shape else np.broadcast_to(np.asarray(mask), shape)


def result_of(
    pixels: Any, history: History, shared: int | None, lazy: bool, file: Image | None = None
) -> Result:
    """Return an image with its history, and no stages. Its masks lack the axis `shared`."""
    shape = tuple(length for axis, length in enumerate(history.shape) if axis != shared)

    def dense(marks: SparseMask) -> Any:
        return as_array(marks.without_axis(shared), shape, lazy)

    changed = dense(history.marks)
    synthetic = changed if history.corrected is None else dense(history.synthetic)
    corrected = dense(history.corrected or SparseMask.empty([1] * len(history.shape)))
    return Result(
        pixels,
        changed,
        {},
        history.record,
        synthetic,
        history.marks,
        file,
        corrected,
        history.corrected,
    )
