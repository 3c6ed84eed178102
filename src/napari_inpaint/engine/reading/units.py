"""Convert between an image's own values and float32 of about unit size.

In each channel, normalised = (value - offset) / scale.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array

SAMPLES = 2048
"""About so many of a crop's pixels are ranked. More are steadier, and slower."""
TAIL_DIVISOR = 20
"""One in so many values, at either end, has no say in the scale. More lets outliers count."""
LARGEST = 1e6
"""Squares and sums of squares of anything below this stay finite in float32."""


def odd_stride(count: int, wanted: int) -> int:
    """Return a stride that samples about `wanted` of `count` items.

    It is odd, so that it does not keep to one site of a mosaic, or to one field of a scan.
    """
    return (count // wanted) | 1


def _is_long_integer(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iu" and dtype.itemsize == 8


def _difference(values: Array, offset: Array) -> Array:
    """Return values - offset as float64, without wrapping."""
    if _is_long_integer(values.dtype):  # float64 would round these before subtracting
        gap = (np.maximum(values, offset) - np.minimum(values, offset)).astype(np.uint64)
        return np.where(values >= offset, 1.0, -1.0) * gap
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.subtract(values, offset, dtype=np.float64))


def _saturating_sum(offset: Array, change: Array) -> Array:
    """Add whole floats to 64-bit integers, in unsigned arithmetic whose wrapping cancels."""
    limits = np.iinfo(offset.dtype)
    low = np.array(limits.min, offset.dtype).astype(np.uint64)
    high = np.array(limits.max, offset.dtype).astype(np.uint64)
    base = offset.astype(np.uint64)
    size = np.minimum(np.abs(change), np.nextafter(2.0**64, 0)).astype(np.uint64)
    up = base + np.minimum(size, high - base)
    down = base - np.minimum(size, base - low)
    return np.asarray(np.where(change >= 0, up, down), offset.dtype)


def saturate(levels: Any, dtype: np.dtype[Any]) -> Any:
    """Convert floats to `dtype`, rounding and never wrapping."""
    if dtype.kind == "b":
        return levels >= 0.5
    if dtype.kind == "f":
        largest = np.finfo(dtype).max
        return np.where(np.isfinite(levels), levels.clip(-largest, largest), levels).astype(dtype)
    limits = np.iinfo(dtype)
    # The greatest 64-bit integer rounds up as a float, and would then wrap.
    top = np.nextafter(float(limits.max), 0) if _is_long_integer(dtype) else limits.max
    return np.rint(levels).clip(limits.min, top).astype(dtype)


@dataclass(frozen=True)
class Units:
    """An offset and a scale for each channel, both (channels, 1)."""

    offset: Array
    """A value that occurs in the image, in its dtype, so that a constant comes back exactly."""
    scale: Array
    """Zero for a constant channel."""

    @classmethod
    def of(cls, values: Array) -> "Units":
        """Measure known values, (channels, pixels), by ranks that no outlier moves.

            offset = median,    scale = max(median - 5th percentile, 95th percentile - median)

        Where that is zero, as among sparse events, the scale is the largest |value - median|.
        """
        stride = odd_stride(values.shape[1], SAMPLES)
        sample = np.sort(values[:, ::stride], axis=1)
        count = sample.shape[1]
        tail = count // TAIL_DIVISOR
        offset = sample[:, count // 2, None]
        spread = _difference(sample[:, [tail, -1 - tail]], offset)
        scale = np.abs(spread).max(1, keepdims=True)
        if not scale.all():
            widest = np.abs(_difference(values, offset)).max(1, keepdims=True)
            scale = np.where(scale > 0, scale, widest)
        return cls(offset, np.minimum(scale, np.finfo(np.float64).max))

    def normalise(self, crop: Array, known: Array) -> Array:
        """Return a crop, (channels, *space), as float32 that is zero where not `known`."""
        divisor = np.where(self.scale > 0, self.scale, 1)
        if crop.dtype.kind in "iu" and crop.itemsize <= 2:  # float32 holds these exactly
            flat = np.subtract(crop.reshape(len(crop), -1), self.offset, dtype=np.float32)
            flat *= known.ravel()
            flat /= divisor.astype(np.float32)
            return flat.reshape(crop.shape)
        flat = _difference(crop.reshape(len(crop), -1), self.offset)
        flat[:, ~known.ravel()] = 0
        with np.errstate(over="ignore"):
            flat /= divisor
        return flat.clip(-LARGEST, LARGEST, out=flat).astype(np.float32).reshape(crop.shape)

    def differences(self, normalised: Array) -> Array:
        """Return normalised differences, (channels, pixels), in the image's units."""
        with np.errstate(over="ignore"):
            return np.asarray(normalised * self.scale)

    def levels(self, normalised: Array) -> Array:
        """Return normalised values in the image's units, as float64."""
        with np.errstate(over="ignore"):
            return np.asarray(self.differences(normalised) + self.offset.astype(np.float64))

    def restore(self, normalised: Array) -> Array:
        """Return normalised values in the image's dtype, rounded and saturated."""
        dtype = self.offset.dtype
        if _is_long_integer(dtype):
            return _saturating_sum(self.offset, np.rint(self.differences(normalised)))
        return np.asarray(saturate(self.levels(normalised), dtype))
