"""One channel of a straight line's strip, and robust statistics along its rows.

Each statistic can also be taken on *controls*: intact bands of the same shape beside the line.
They give its standard error. Arrays are (rows, columns).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint.correction import tuning

TINY = 1e-30
MAD_TO_SIGMA = 1.4826


def row_mean(values: Array, weights: Array) -> Array:
    """Return each row's weighted mean, or 0 if it has no weight."""
    return np.asarray((values * weights).sum(-1) / np.maximum(weights.sum(-1), TINY))


def row_median(values: Array, weights: Array) -> Array:
    """Return each row's weighted median, or 0 if it has no weight."""
    order = values.argsort(1)
    sums = np.take_along_axis(weights, order, 1).cumsum(1)
    middle = (sums < sums[:, -1:] / 2).sum(1, keepdims=True)
    median = np.take_along_axis(values, np.take_along_axis(order, middle, 1), 1)[:, 0]
    return np.where(sums[:, -1] > 0, median, 0)


def row_spread(values: Array, weights: Array) -> Array:
    """Return each row's standard deviation, by the median absolute deviation."""
    deviations = np.abs(values - row_median(values, weights)[:, None])
    return np.asarray(MAD_TO_SIGMA * row_median(deviations, weights))


def running_median(values: Array, present: Array, window: int) -> Array:
    """Filter the present values of one row, and interpolate between them."""
    places = np.flatnonzero(present)
    if not len(places):
        return np.zeros(len(values))
    medians = ndi.median_filter(values[places], min(window, len(places)) | 1, mode="mirror")
    return np.asarray(np.interp(np.arange(len(values)), places, medians))


def significant(values: Array, error: Array | float) -> Array:
    """Zero the values that are within a few standard errors, and shrink those just beyond."""
    doubt = (tuning.SIGNIFICANT * error) ** 2 / (values**2 + TINY)
    return np.asarray(values * (1 - doubt.clip(0, 1) ** 2))


def _interpolated(values: Array, known: Array, flank: int) -> Array:
    """Interpolate linearly down each column, from the means of `flank` known pixels at each end."""
    size = (2 * flank - 1, 1)
    means = ndi.uniform_filter(values * known, size)
    means /= np.maximum(ndi.uniform_filter(known.astype(float), size), 1 / size[0])
    count = len(values)
    rows = np.arange(count)[:, None]
    above = np.maximum.accumulate(np.where(known, rows, -1))
    below = np.minimum.accumulate(np.where(known, rows, count)[::-1])[::-1]
    ends = [np.where(above < 0, below, above), np.where(below == count, above, below)]
    first, last = (np.take_along_axis(means, end.clip(0, count - 1), 0) for end in ends)
    return np.asarray(first + (last - first) * (rows - ends[0]) / np.maximum(ends[1] - ends[0], 1))


@dataclass(frozen=True)
class Band:
    """A line or a control, in a strip."""

    strip: Array
    known: Array
    rows: slice
    """Those that it touches, and one more on each side."""
    own: Array
    """Which pixels of `rows` it has."""
    width: float

    @property
    def values(self) -> Array:
        """Those of its rows."""
        return self.strip[self.rows]

    @property
    def present(self) -> Array:
        """Which of those count."""
        return np.asarray(self.own | self.known[self.rows])

    @property
    def has_both_sides(self) -> bool:
        """Whether there are known pixels on each side, which at the image's edge there are not."""
        return bool(self.present[0].any() and self.present[-1].any())

    @property
    def window(self) -> int:
        """The length of a running median, which passes over the specimen's objects."""
        return int(max(tuning.SHORTEST_WINDOW, tuning.WINDOW_WIDTHS * self.width))

    @cached_property
    def residual(self) -> Array:
        """Its rows, less what interpolating across it gives."""
        flank = int(np.clip(self.width / 3, 1, tuning.FLANK))
        return np.asarray(self.values - _interpolated(self.strip, self.known, flank)[self.rows])

    @cached_property
    def inliers(self) -> Array:
        """Its pixels, but for those that stand out along their row, as stars do."""
        own = self.own & self.known.any(0)
        rows = zip(self.residual, own, strict=True)
        sizes = np.abs(self.residual - [running_median(*row, self.window) for row in rows])
        usual = row_mean(np.minimum(sizes, 2 * row_mean(sizes, own)[:, None]), own)
        return np.asarray(own & (sizes <= tuning.OUTLYING * usual[:, None] + TINY))

    @cached_property
    def controls(self) -> list["Band"]:
        """Intact bands of the same shape beside it."""
        found = []
        steps = np.arange(1, tuning.CONTROLS + 1) * int(self.width + 1)
        for step in (*steps, *-steps):
            rows = slice(self.rows.start + step, self.rows.stop + step)
            own = self.own & self.known[rows]
            if own.sum() > self.own.sum() / 2:
                known = self.known.copy()
                known[rows] &= ~own
                found.append(Band(self.strip, known, rows, own, self.width))
        return found

    def usual(self, statistic: Callable[["Band"], Array]) -> float:
        """Return the root mean square of a statistic in the controls, or 0 if there are none.

        It is raised as they are fewer, as Student's t is over a normal quantile, and more for a
        band that has to be extrapolated.
        """
        squares = [np.mean(statistic(control) ** 2) for control in self.controls]
        return (
            float(np.sqrt(np.mean(squares)) * (1 + (2 - self.has_both_sides) / len(squares)))
            if squares
            else 0
        )
