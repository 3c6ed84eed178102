"""Pixels with what their file says of them."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_inpaint._util.arrays import Array


@dataclass(frozen=True, eq=False)
class Image:
    """An image as `read` returns it. Every function that takes an array takes one too.

    Its axes, no-data value, pixel size and transparency are then the defaults, as in the command.

    Attributes
    ----------
    pixels : ndarray or dask array
        The values, with any scaling of the file applied. A large image is lazy. It is a masked
        array if the file has a mask of valid pixels.
    axes : str
        A letter for each axis: X, Y, Z, T, C for channels, S for colours, or Q if unknown.
    channel_axis : int or None
        The axis S or C.
    micrometres : dict of str to float
        The size of a pixel along X, Y and Z, where it is known.
    seconds : float or None
        The step along T.
    channel_names : tuple of str
    nodata : float or None
        The value that marks a pixel as not measured.
    path : pathlib.Path
    """

    pixels: Any = field(repr=False)
    axes: str
    channel_axis: int | None
    micrometres: dict[str, float]
    seconds: float | None
    channel_names: tuple[str, ...]
    nodata: float | None
    path: Path
    dims: tuple[str, ...] = field(repr=False)
    """The axes' names, as xarray has them: the file's own words, or else the letters."""
    _metadata: Any = field(repr=False)
    _present: Any = field(repr=False)
    """The pixels that are not transparent, or None for all."""
    _is_labels: bool = field(repr=False)

    @property
    def ndim(self) -> int:
        """That of `pixels`."""
        return len(self.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `pixels`."""
        return tuple(self.pixels.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """That of `pixels`."""
        dtype: np.dtype[Any] = self.pixels.dtype
        return dtype

    @property
    def data(self) -> Any:
        """`pixels`, as xarray calls them."""
        return self.pixels

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.pixels, dtype, copy=copy)


def spacing_of(letters: str, micrometres: dict[str, float], axes: Any) -> list[float] | None:
    """Return a pixel's size along some axes, if a file gives it for all of them."""
    known = range(-len(letters), len(letters))
    listed = [axis for axis in axes if axis in known] if np.iterable(axes) else []
    sizes = [micrometres.get(letters[axis], 0) for axis in listed]
    return sizes if sizes and all(sizes) else None


def pixels_of(image: Any) -> Any:
    """Return the array inside an `Image` or an `xarray.DataArray`, or any other as it is."""
    return image.data if hasattr(image, "dims") and hasattr(image, "data") else image


def described(image: Any) -> Any:
    """Return a `Result`'s image, as an `Image` if it came from a file. Others stay as they are."""
    if not (hasattr(image, "record") and hasattr(image, "synthetic")):
        return image
    return image.image if image.file is None else replace(image.file, pixels=image.image)
