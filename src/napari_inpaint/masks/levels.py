"""Bring a plane of any dtype, size and number of channels to the form that features need."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.masks.planes import nearest_outside
from napari_inpaint.masks.search import Search

Box = tuple[slice, slice]
TAILS = (0.5, 50, 99.5)
"""The percentiles that give a channel's black, background and white."""
WINDOW = 128
WINDOWS = 8
"""A large plane's levels are taken from so many windows along each side, of `WINDOW` pixels."""
MOST_READ = 1 << 24
"""A box is reduced in strips of at most so many values."""


@dataclass(frozen=True)
class Plane:
    """One plane with all its channels, seen at 1 / `reduction` of its size, and read in boxes."""

    search: Search
    frame: tuple[int, ...]
    reduction: float = 1

    @property
    def shape(self) -> tuple[int, int]:
        """Its rows and columns, once reduced."""
        rows, columns = (max(round(side / self.reduction), 1) for side in self.search.shape[-2:])
        return rows, columns

    @property
    def _level(self) -> Search:
        """The coarsest level of its pyramid that is fine enough."""
        fine = (level for level in self.search.pyramid if level.shape[-1] + 1 >= self.shape[1])
        return min((self.search, *fine), key=lambda level: level.shape[-1])

    def read(self, box: Box) -> tuple[Array, Array]:
        """Return (channels, rows, columns) as floats, and the pixels that were not measured."""
        level = self._level
        steps = np.divide(level.shape[-2:], self.shape)
        rows, columns = box
        height = max(
            int(MOST_READ / (level.shape[0] * steps.prod() * (columns.stop - columns.start))), 1
        )
        strips = []
        for top in range(rows.start, rows.stop, height):
            own = (slice(top, min(top + height, rows.stop)), columns)
            stored = (
                slice(int(s.start * n), ceil(s.stop * n)) for s, n in zip(own, steps, strict=True)
            )
            values, missing = level.read((slice(None), *self.frame, *stored))
            strip = np.where(missing, np.nan, values.astype(np.result_type(values, np.float32)))
            size = [side.stop - side.start for side in own]
            if list(strip.shape[1:]) != size:
                strip = F.adaptive_avg_pool2d(torch.from_numpy(strip), size).numpy()  # type: ignore[arg-type]
            strips.append(strip)
        values = np.concatenate(strips, 1)
        is_absent = np.isnan(values)
        for channel, absent in zip(values, is_absent, strict=True):
            if absent.any():
                channel[...] = 0 if absent.all() else channel[nearest_outside(absent)]
        return values, np.asarray(is_absent.all(0))

    def sample(self) -> Array:
        """Return measured values from all over it, (channels, pixels)."""
        spans = []
        for side in self.shape:
            starts = np.linspace(0, side - WINDOW, WINDOWS).astype(int).tolist()
            is_small = side <= WINDOW * WINDOWS
            spans.append([slice(0, side)] if is_small else [slice(n, n + WINDOW) for n in starts])
        parts = (self.read((rows, columns)) for rows in spans[0] for columns in spans[1])
        measured = np.hstack([values[:, ~missing] for values, missing in parts])
        return measured[:, :: (measured.shape[1] >> 16) | 1]


@dataclass(frozen=True)
class Levels:
    """Each channel's black, background and white, (channels, 1, 1)."""

    black: Array
    background: Array
    white: Array

    @classmethod
    def of(cls, sample: Array, is_colour: bool) -> "Levels":
        """Measure some values, (channels, pixels). Colours keep their balance and their black."""
        if not sample.size:
            sample = np.zeros((len(sample), 1))
        black, background, white = np.percentile(sample, TAILS, 1).astype(float)[..., None, None]
        if is_colour:
            top = np.full_like(white, max(white.max(), 1e-30))
            return cls(0 * top, top / 2, top)
        # Sparse spots may all lie beyond the percentiles.
        white = np.where(white > black, white, sample.max(1)[:, None, None])
        return cls(black, background, np.where(white > black, white, black + 1))

    def scaled(self, values: Array) -> Array:
        """Return values about the background, in which black and white are 1 apart."""
        return np.asarray((values - self.background) / (self.white - self.black), np.float32)

    def picture(self, scaled: Tensor) -> Tensor:
        """Return (1, 3, rows, columns) from 0 to 1, given up to three `scaled` channels."""
        offset = (self.background - self.black) / (self.white - self.black)
        offset = offset if len(offset) == scaled.shape[1] else np.full((1, 1, 1), 0.5)
        shown = (scaled + scaled.new_tensor(offset.astype(np.float32))).clamp(0, 1)
        return shown[:, [0, 1, -1] if shown.shape[1] > 1 else [0, 0, 0]]


def is_colour(search: Search) -> bool:
    """Tell a photograph or a stained slide from channels that have levels of their own."""
    return bool(search.shape[0] == 3 and search.data.dtype == np.uint8)


def three_axes(sample: Array, marked: Array) -> Array:
    """Return a matrix that takes more than three channels to three, and leaves fewer as they are.

    Its rows are the way in which some `marked` values differ, and the two principal axes across
    that. Both arguments are (channels, pixels).
    """
    if len(sample) <= 3:
        return np.eye(len(sample), dtype=np.float32)
    way = marked.mean(1) - sample.mean(1)
    way = way / max(np.linalg.norm(way), 1e-30)
    rest = sample - np.outer(way, way @ sample)
    axes = np.linalg.eigh(np.cov(rest))[1].T[:-3:-1]
    return np.asarray([way, *axes], np.float32)


def widened(box: Box, margin: int, shape: Sequence[int]) -> Box:
    """Add a margin to a box, as far as a plane allows."""
    rows, columns = (
        slice(max(own.start - margin, 0), min(own.stop + margin, side))
        for own, side in zip(box, shape, strict=True)
    )
    return rows, columns
