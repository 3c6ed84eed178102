"""The finder of bad rows and columns, and of scars along them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.dimensions import Axes, Axis
from napari_inpaint._util.progress import Callback, Work
from napari_inpaint.masks.finder import Finder, threshold_option
from napari_inpaint.masks.planes import MAD_TO_SIGMA, CentredPlane
from napari_inpaint.masks.search import Found, Search, by_plane

# Whole lines

SAMPLED_COLUMNS = 512
"""A line is judged on about so many of its pixels, or on all of fewer."""
WIDEST_LINE = 4
"""So many bad lines are found side by side. More flags thin things in the scene too."""
LINES_AROUND = 31
"""A line is set against so many. More is steadier, and less local."""
LONG_STRETCHES = 6
"""An offset or noise must hold in each of so many stretches. More spares lines of the scene."""
STEADY_OFFSET_DIVISOR = 4
"""In each, the offset must be the threshold over this. More accepts a weaker stretch."""
STEADY_NOISE_DIVISOR = 2
"""The same for noise."""
EVEN_NOISE_DIVISOR = 4
"""The noise of each must also be the whole line's over this."""
SHORT_STRETCHES = 12
"""A line whose strength varies is judged in so many stretches."""
FAULTY_STRETCHES = 8
"""So many of them must be far off. Fewer flags lines of the scene too."""
FAR_OFF = 1.5
"""That is so many times the threshold."""

SLOPE_ROWS = 5
"""The slope across lines is measured over so many. More is steadier, but a bad line spoils more."""

# Scars, which cover part of a line

SHORTEST_SCAR = 24
"""In pixels. Less flags more of the scene's own thin lines."""
PLAIN_SCAR = 40
"""One of this length must reach the threshold, a shorter one more, and a longer one less."""
LONG_SCAR_SHARE = 0.65
"""But no less than this share of it. Less flags the joints of a wall."""
ROUNDS = 3
"""What is found is taken out and the search repeated, since scars hide their neighbours."""
STEADY_SHARE = 0.8
"""Over that length, this share of a scar's pixels stand out from the lines on both sides."""
CANDIDATE_DIVISOR = 3
"""They do so by the threshold over this."""
MOST_FLANK = 0.2
"""The lines beside a scar may rise by this share of it. Optics blur a real line more."""
MOST_PEAK = 2
"""Its strongest line may be so many times its weakest. More takes the top of a blurred line."""
FLANK_ROWS = 3
"""So many lines on each side show what lies beneath."""
FADED = 0.2
"""A scar ends where it has faded to this share of its height, or to the noise."""


def _by_stretch(values: Array, count: int) -> Array:
    """Return the median of each row in so many stretches, (stretches, rows)."""
    stretches = np.array_split(values, min(count, values.shape[1]), 1)
    return np.array([np.median(stretch, 1) for stretch in stretches])


def _among_rows(by_row: Array) -> Array:
    """Return the median of (..., rows) over the rows around each."""
    sides = (1,) * (by_row.ndim - 1) + (LINES_AROUND,)
    return np.asarray(ndi.median_filter(by_row, sides, mode="mirror"))


def _offset_rows(residual: Array, usual: Array, threshold: float) -> Array:
    """Flag rows that are too bright or too dark all along. A line of the scene drifts or ends."""
    offset = np.abs(np.median(residual, 1))
    offsets = _by_stretch(residual, LONG_STRETCHES)
    least_offset = np.maximum(offsets.min(0), -offsets.max(0))
    is_steady = least_offset > threshold / STEADY_OFFSET_DIVISOR * usual
    return np.asarray(is_steady & (offset > threshold * _among_rows(offset)))


def _noisy_rows(residual: Array, size: Array, usual: Array, threshold: float) -> Array:
    """Flag rows whose residual is large all along."""
    least_size = _by_stretch(np.abs(residual), LONG_STRETCHES).min(0)
    is_even = least_size > size / EVEN_NOISE_DIVISOR
    is_steady = least_size > threshold / STEADY_NOISE_DIVISOR * usual
    return np.asarray(is_even & is_steady & (size > threshold * usual))


def _varying_rows(residual: Array, usual: Array, threshold: float) -> Array:
    """Flag rows that are far off in most stretches, each judged by its own surroundings."""
    sizes = _by_stretch(np.abs(residual), SHORT_STRETCHES)
    around = np.maximum(_among_rows(sizes), usual)
    is_far_off = sizes > FAR_OFF * threshold * around
    return np.asarray(is_far_off.sum(0) >= FAULTY_STRETCHES)


def _constant_rows(values: Array) -> Array:
    """Flag rows of one value, unless so many lie together that they are an area."""
    is_flat = np.ptp(values, axis=1) == 0
    is_area = ndi.binary_opening(is_flat, np.ones(WIDEST_LINE + 1, bool))
    return np.asarray(is_flat & ~is_area)


def _levelled(values: Array) -> Array:
    """Take off the slope and the bow across rows, on which a median would follow a bad line."""
    if len(values) <= 2 * SLOPE_ROWS + 1:
        return values
    steps = _by_stretch(np.diff(values, axis=0), LONG_STRETCHES)
    slopes = ndi.uniform_filter1d(steps, SLOPE_ROWS, mode="reflect")
    change = np.median(slopes[:, SLOPE_ROWS:] - slopes[:, :-SLOPE_ROWS], 1, keepdims=True)
    bow = change / SLOPE_ROWS * np.arange(slopes.shape[1])
    slopes = bow + _among_rows(ndi.uniform_filter1d(steps - bow, SLOPE_ROWS, mode="reflect"))
    trends = np.cumsum(np.pad(slopes, ((0, 0), (1, 0))), 1)
    stretches = np.array_split(values, len(trends), 1)
    return np.hstack([own - trend[:, None] for own, trend in zip(stretches, trends, strict=True)])


def _bad_rows(values: Array, levelled: Array, least_noise: float, threshold: float) -> Array:
    """Flag rows by their residual: its median `size` in each, and what is `usual` around that."""
    stride = max(1, values.shape[1] // SAMPLED_COLUMNS)
    values = values[:, ::stride]
    levelled = levelled[:, ::stride]
    # A median across rows follows edges, so that only thin lines are left over.
    residual = levelled - ndi.median_filter(levelled, (2 * WIDEST_LINE + 1, 1), mode="mirror")
    size = np.median(np.abs(residual), 1)
    usual = _among_rows(size) + least_noise / 2
    is_stuck = _constant_rows(values) & (size > least_noise)
    is_offset = _offset_rows(residual, usual, threshold)
    is_noisy = _noisy_rows(residual, size, usual, threshold)
    return np.asarray(is_stuck | is_offset | is_noisy | _varying_rows(residual, usual, threshold))


def _candidates(values: Array, least_step: float) -> Iterator[tuple[slice, slice]]:
    """Yield the rows and columns of runs that are brighter than the rows on both sides."""
    inner = values[1:-1]
    for width in range(1, min(WIDEST_LINE, len(values) - 2) + 1):
        inner = inner if width == 1 else np.minimum(inner[:-1], values[width:-1])
        is_raised = inner - np.maximum(values[: -width - 1], values[width + 1 :]) > least_step
        rows = np.flatnonzero(is_raised.sum(1) >= STEADY_SHARE * SHORTEST_SCAR)
        shares = ndi.uniform_filter1d(is_raised[rows], SHORTEST_SCAR, 1, np.float32, "constant")
        runs, _ = ndi.label(shares >= STEADY_SHARE, [[0, 0, 0], [1, 1, 1], [0, 0, 0]])
        for place, run in ndi.find_objects(runs) if len(rows) else ():
            top = rows[place.start] + 1
            reach = SHORTEST_SCAR // CANDIDATE_DIVISOR
            yield slice(top, top + width), slice(max(run.start - reach, 0), run.stop + reach)


def _profile(values: Array, run: tuple[slice, slice]) -> tuple[float, bool]:
    """Return a run's height over the rows beside it, and whether it is too sharp for optics."""
    rows, columns = run
    above = values[max(rows.start - FLANK_ROWS, 0) : rows.start, columns][::-1]
    below = values[rows.stop : rows.stop + FLANK_ROWS, columns]
    steps = np.median(values[run] - np.maximum(above[0], below[0]), 1)
    flank = max(abs(np.median(side[0] - side[-1])) for side in (above, below))
    is_sharp = flank < MOST_FLANK * steps.min() and steps.max() < MOST_PEAK * steps.min()
    return float(steps.min()), bool(is_sharp)


def _roughness(values: Array, run: tuple[slice, slice]) -> float:
    """Return the spread of the texture around a run, which in flat noise is its deviation."""
    rows, columns = run
    reach = LINES_AROUND // 2
    around = values[max(rows.start - reach, 0) : rows.stop + reach, columns]
    own = rows.start - max(rows.start - reach, 0)
    around = np.delete(around, np.s_[own : own + rows.stop - rows.start], 0)
    return float(np.sqrt(np.mean(np.diff(around, axis=0) ** 2) / 2))


def _extent(is_raised: Array, seed: int) -> slice:
    """Return the stretch around a `seed` in which raised pixels most outnumber the others."""
    lead = np.concatenate([[0], np.cumsum(np.where(is_raised, 1, -1))])
    return slice(int(lead[: seed + 1].argmin()), seed + int(lead[seed:].argmax()))


def _raised_scars(
    values: Array, is_near_bad: Array, noise: float, threshold: float
) -> list[tuple[slice, slice]]:
    """Return the rows and columns of bright scars. A short one must stand out more."""
    sharp: list[tuple[slice, slice]] = []
    blurred: list[tuple[slice, slice]] = []
    for run in _candidates(values, threshold / CANDIDATE_DIVISOR * noise):
        rows, columns = run
        height, is_sharp = _profile(values, run)
        if height > threshold / 2 * noise:
            beside = np.maximum(values[rows.start - 1], values[rows.stop])
            middle = (columns.start + min(columns.stop, len(beside))) // 2
            extent = _extent(values[rows].min(0) - beside > max(noise, FADED * height), middle)
            share = max(PLAIN_SCAR / max(extent.stop - extent.start, 1), LONG_SCAR_SHARE)
            whole = (rows, slice(min(extent.start, middle), max(extent.stop, middle + 1)))
            least = share * threshold * max(_roughness(values, whole), noise)
            if _profile(values, whole)[0] > least:
                (sharp if is_sharp else blurred).append((rows, extent))
    is_scan_at_fault = all(is_near_bad[rows.start] for rows, _ in blurred)
    return sharp + blurred if is_scan_at_fault else sharp


def _scars(levelled: Array, is_bad: Array, least_noise: float, threshold: float) -> Array:
    """Flag the parts of rows that are sharply raised or sunk, as when a probe loses the surface.

    Blurred ones count too if they all lie near a row that `is_bad` as a whole.
    """
    good = np.flatnonzero(~is_bad)
    mask = np.zeros(levelled.shape, bool)
    if len(good) < 3 or levelled.shape[1] < SHORTEST_SCAR:
        return mask
    is_near_bad = ndi.maximum_filter1d(is_bad, LINES_AROUND)[good]
    steps = np.diff(levelled[good, :: max(1, levelled.shape[1] // SAMPLED_COLUMNS)], axis=0)
    noise = max(MAD_TO_SIGMA * float(np.median(np.abs(steps))) / np.sqrt(2), least_noise)
    values = levelled[good]
    for _ in range(ROUNDS):
        count = np.count_nonzero(mask)
        for _ in ("raised", "sunk"):
            for rows, columns in _raised_scars(values, is_near_bad, noise, threshold):
                mask[good[rows], columns] = True
                values[rows, columns] = values[rows.start - 1, columns]
            values = -values
        if np.count_nonzero(mask) == count:
            break
    return mask


def _along_rows(values: Array, least_noise: float, threshold: float) -> Array:
    levelled = _levelled(values)
    rows = _bad_rows(values, levelled, least_noise, threshold)
    return np.asarray(rows[:, None] | _scars(levelled, rows, least_noise, threshold))


def _flag(plane: CentredPlane, threshold: float) -> Array:
    """Flag whole rows and columns, and scars along them."""
    rows = _along_rows(plane.values, plane.least_noise, threshold)
    columns = _along_rows(np.ascontiguousarray(plane.values.T), plane.least_noise, threshold)
    return np.asarray(rows | columns.T)


@dataclass(frozen=True)
class Options:
    """The finder's options."""

    threshold: float = threshold_option(6.0, "How far a line must stand out from those near it.")


def _run(search: Search, options: Options, found: Found) -> Work[None]:
    return by_plane(search, found, partial(_flag, threshold=options.threshold))


FINDER = Finder(
    "scan_lines",
    "Rows and columns, up to four together, that are offset, noisy, stuck or scarred.",
    Options,
    _run,
)


def scan_lines(
    image: ArrayLike,
    *,
    channel_axis: Axis | None = None,
    threshold: float = Options.threshold,
    nodata: float | None = None,
    by_channel: bool = False,
    axes: Axes | None = None,
    mosaic: int | str = "auto",
    progress: Callback | None = None,
) -> Array:
    """Find rows and columns, up to four together, that are offset, noisy, stuck or scarred.

    A scar is a sharp offset over a part of a line, 24 pixels long or more.

    Parameters
    ----------
    image, channel_axis, nodata, by_channel, progress
        As for `non_finite`.
    threshold : float, optional
        How far a line must stand out from those near it. Lower finds more.
    axes, mosaic
        As for `hot_pixels`.

    Returns
    -------
    ndarray of bool
    """
    search = Search.of(image, channel_axis=channel_axis, axes=axes, nodata=nodata, mosaic=mosaic)
    return FINDER.mask(search, by_channel, progress, threshold=threshold)
