"""What a caller gets back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.image import Image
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
        The pixels filled in this run, after growing. It has a channel axis only if the mask
        that was given had one.
    stages : dict of str to array-like
        Intermediate results, with the image's shape and units. Index one, or pass it to
        ``numpy.asarray``, to get floats.
    record : dict
        How the fill was made, ready for ``json.dumps``.
    synthetic : ndarray or dask array of bool
        `mask`, and the pixels of earlier runs if the input was itself a `Result`.
    file : Image or None
        The axes, calibration and path of the file, if the image came from `read`.
    """

    image: Any
    mask: Any
    stages: dict[str, Any]
    record: dict[str, Any]
    synthetic: Any
    _points: SparseMask = field(repr=False)
    """`synthetic`, as coordinates along all of the image's axes."""
    file: Image | None = None

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.image, dtype, copy=copy)
