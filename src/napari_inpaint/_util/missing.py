"""The ways to say that a pixel was not measured."""

import numbers
import struct
from base64 import b64decode
from contextlib import suppress
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.image import Image

NODATA_ATTRIBUTES = ("_FillValue", "missing_value", "nodata", "_nodata", "nodatavals", "NoData")


def check_nodata(nodata: object) -> float | None:
    """Return a no-data value as a plain number, or None if it is NaN or infinite in any case."""
    if nodata is None:
        return None
    if not isinstance(nodata, numbers.Real) or isinstance(nodata, bool):
        raise InpaintError(f"nodata must be a number, not {nodata!r}.")
    if isinstance(nodata, numbers.Integral):
        return int(nodata)
    return float(nodata) if np.isfinite(float(nodata)) else None


def _as_number(value: object) -> float | None:
    """Read a number, its text, or the base64 of a double, as xarray has it in Zarr 3."""
    if isinstance(value, str):
        with suppress(ValueError):
            return check_nodata(float(value))
        with suppress(ValueError, struct.error):
            return check_nodata(struct.unpack("<d", b64decode(value, validate=True))[0])
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return check_nodata(value) if is_number else None


def declared_nodata(array: Any) -> list[float]:
    """Return the no-data values of an `Image`, or of an xarray, Zarr or HDF5 array."""
    attributes: Any = (
        {"nodata": array.nodata} if isinstance(array, Image) else getattr(array, "attrs", {})
    )
    spelt = [attributes[name] for name in NODATA_ATTRIBUTES if name in attributes]
    values = [_as_number(one) for own in spelt for one in np.ravel(own).tolist()]
    return list(dict.fromkeys(value for value in values if value is not None))


def as_stored(nodata: float, dtype: np.dtype[Any]) -> Any:
    """Round a value as an array of floats would have, to the largest one at most."""
    if dtype.kind != "f":
        return nodata
    largest = float(np.finfo(dtype).max)
    return dtype.type(min(max(nodata, -largest), largest))


def is_missing(values: Array, nodata: float | None) -> Array:
    """Tell which values are NaN, infinite or `nodata`."""
    missing = ~np.isfinite(values)
    if nodata is not None:
        missing |= values == as_stored(nodata, values.dtype)
    return np.asarray(missing)


def split_masked(image: Any) -> tuple[Any, Any]:
    """Return a masked array's data and its mask, or any other array and None."""
    if isinstance(image, np.ma.MaskedArray):
        return np.asarray(image.data), np.ma.getmaskarray(image)
    if not hasattr(image, "dask"):
        return image, None
    import dask.array as da
    from dask.array.utils import meta_from_array

    with np.errstate(over="ignore"):  # NumPy's default fill value is beyond float16
        if not isinstance(image, da.Array) or not np.ma.isMaskedArray(meta_from_array(image)):
            return image, None
    data = image.map_blocks(np.ma.getdata, meta=np.empty((0,) * image.ndim, image.dtype))
    return data, da.ma.getmaskarray(image)
