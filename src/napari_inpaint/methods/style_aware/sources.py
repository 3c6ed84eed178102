"""The pictures that a hole may borrow from, in the image's own channels and at its scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.pictures import normalise_picture, read_channels, read_picture
from napari_inpaint.methods.style_aware import tuning
from napari_inpaint.networks.embeddings import as_rgb
from napari_inpaint.ops.axes import mix, together
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.ops.filters import dilate, smoothed
from napari_inpaint.ops.sampling import interpolated
from napari_inpaint.toolkit.channels import ChannelPca
from napari_inpaint.toolkit.interface import Problem

LARGEST_VALUE = 1e3
"""In the image's contrasts. It keeps a picture of quite other units within float32."""
BICUBIC_REACH = 2
"""The pixels to each side that a bicubic sample reads."""
FILTER_REACH = 4
"""The pixels that are cut out beyond a source, for blurring and sampling to read."""

Loan: TypeAlias = dict[str, Any]
"""An entry under `borrowed` in the record: a box of the image, and where in a file it is from."""


class Completion(NamedTuple):
    """An image with its hole filled, and what was taken from files for that."""

    values: Tensor
    borrowed: list[Loan]


@dataclass(frozen=True)
class Placement:
    """Pixel x of a source shows its picture at x `step` + `corner`, with x a row vector."""

    step: Array
    """(2, 2)"""
    corner: Array

    @classmethod
    def about(cls, centre: Array, shape: Array, size: float = 1, angle: float = 0) -> "Placement":
        """Centre a source on a place in a picture, which is `size` times as large as the image."""
        step = size * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        middle = (np.asarray(shape) - 1) / 2
        return cls(step, centre - middle @ step)

    @property
    def size(self) -> float:
        """How much larger the picture shows things than the image does."""
        return float(np.hypot(*self.step[0]))

    def places(self, points: Array) -> Array:
        """Return where (points, 2) of the source lie in the picture."""
        return np.asarray(points @ self.step + self.corner)


@dataclass(frozen=True)
class Source:
    """A part of a picture, resampled to the image's scale. With no file, it is the image itself."""

    file: Path | None
    image: Tensor
    """(1, channels, rows, columns)"""
    usable: Tensor
    placement: Placement

    def loan(self, there: Array, here: Array, shape: Array) -> Loan:
        """Return the record of a box that went from `there` in this source to `here` in a plane."""
        return {
            "file": str(self.file),
            "from": np.rint(self.placement.places(there)).astype(int).tolist(),
            "to": np.asarray(here).tolist(),
            "size": np.asarray(shape).tolist(),
            "scale": round(self.placement.size, 3),
        }


def box_of(shape: Sequence[int] | Array) -> Box:
    """Return the box that is all of an image of this shape."""
    return Box(np.zeros(2, int), np.array(shape))


def _has_own_levels(scaled: Array) -> bool:
    """Tell whether (rows, columns, channels), scaled as the image was, has about its levels."""
    low, middle, high = np.percentile(scaled, [5, 50, 95], (0, 1))
    contrast = np.maximum(high - middle, middle - low)
    is_alike = (np.abs(middle) < tuning.SAME_LEVEL) & (contrast < tuning.SAME_CONTRAST)
    return bool(is_alike.all() and contrast.max(initial=0) > tuning.FAINTEST_CONTRAST)


def _normalised(pixels: Array, problem: Problem) -> Array:
    """Scale a picture as the image was, if it looks to be taken alike, or else by its own levels.

    It goes from (rows, columns, channels) to (channels, rows, columns).
    """
    if not problem.units:
        return normalise_picture(pixels)
    offset, scale = (np.asarray(column, float)[:, 0] for column in problem.units[0])
    if len(offset) != pixels.shape[2]:
        return normalise_picture(pixels)
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = (pixels - offset) / np.where(scale > 0, scale, np.inf)
        scaled = np.nan_to_num(scaled).clip(-LARGEST_VALUE, LARGEST_VALUE).astype(np.float32)
    sample = scaled[:: tuning.LEVEL_STRIDE, :: tuning.LEVEL_STRIDE]
    if not _has_own_levels(sample[..., scale > 0]):
        return normalise_picture(pixels)
    return np.ascontiguousarray(np.moveaxis(scaled, 2, 0))


def read_as_image(file: Path, problem: Problem, pca: ChannelPca) -> Tensor:
    """Read a picture as (1, channels, rows, columns), in the channels of a problem.

    One that has other channels lends its three colours to the image's principal components.
    What it lacks stays NaN.
    """
    device = problem.image.device
    pixels = read_channels(file, problem.image.shape[1])
    if pixels is None:
        pixels = read_picture(file)
        picture = pca.mean + mix(pca.to_channels @ pca.from_rgb, as_rgb(pixels, device))
    elif problem.is_same_image(pixels):
        raise InpaintError(f"{file} is the image that is being filled.")
    else:
        picture = to_tensor(_normalised(pixels, problem), device)[None]
    is_finite = to_tensor(np.asarray(np.isfinite(pixels).all(2)), device)
    return picture.where(is_finite, torch.nan)


def cut_source(file: Path, picture: Tensor, placement: Placement, shape: Array) -> Source:
    """Resample a part of a picture, bicubically. What is NaN, or past its edge, is not usable.

    A picture that is reduced by a `size` is first blurred by ANTIALIAS sqrt(size² - 1).
    """
    places = placement.places(box_of(shape).points())
    limit = np.array(picture.shape[2:])
    inside = ((places > -0.5) & (places < limit - 0.5)).all(1).reshape(1, 1, *shape)
    places = places.clip(0, limit - 1)
    seen = Box(places.min(0).astype(int), places.max(0).astype(int) + 1)
    seen = seen.widened(FILTER_REACH, picture)
    at = to_tensor((places - seen.start + BICUBIC_REACH).astype(np.float32)[None], picture.device)

    def resampled(values: Tensor) -> Tensor:
        if placement.size > tuning.LEAST_ANTIALIASED:
            values = smoothed(values, tuning.ANTIALIAS * (placement.size**2 - 1) ** 0.5)
        padded = F.pad(values, [BICUBIC_REACH] * 4, "replicate")
        return interpolated(padded, at, "bicubic").view(1, -1, *shape)

    part = seen.cut(picture)
    near_nan = dilate(part[:, :1].isnan(), BICUBIC_REACH)  # a pixel is NaN in all channels or none
    image, missing = together(resampled, part.nan_to_num(), near_nan)
    usable = to_tensor(inside, picture.device) & (missing < 0.5)
    return Source(file, image * usable, usable, placement)
