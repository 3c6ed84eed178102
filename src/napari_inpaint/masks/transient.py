"""The finder of what is in one frame alone. It works on (frames, rows, columns)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy import ndimage as ndi
from scipy.spatial import KDTree

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.dimensions import Axes, Axis
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Callback, Work, each
from napari_inpaint.masks.finder import FEWEST_FRAMES, Finder, threshold_option
from napari_inpaint.masks.planes import EIGHT, MAD_TO_SIGMA, CentredPlane, nearest_outside
from napari_inpaint.masks.search import Found, Key, Search

# Laying one frame over another

DETAIL_SIGMA = 1
"""Frames are matched after a blur of so many pixels. More heeds noise less, and is less exact."""
SHADING_SIDE = 13
"""Their mean over a square of this side is taken off. More lets illumination into the match."""
DETAIL_QUANTILE = 0.97
"""Detail is cut off at this quantile of its size. More lets debris outweigh the specimen."""
CLEAR_PEAK = 6
"""A shift counts if its correlation is so many standard deviations. Less follows noise too."""
PLAIN_MATCH = 0.3
"""A correlation this high counts anyway, as on a lattice."""
EXPOSURE_PIXELS = 20_000
"""Brightness is fitted on at most so many pixels."""
COMMON_DIVISOR = 3
"""The first offset is that of the closest pixels, one in so many. More withstands more debris."""
EXPOSURE_ROUNDS = 4
"""How often pixels that do not fit are left out, and the rest fitted again."""
FITTING_QUANTILE = 0.3
"""This quantile of the misfit is taken to be free of debris."""
FITTING_MISFIT = 5
"""A pixel fits within so many times that. More is steadier, and lets faint debris in."""

# Dropped and torn frames

CONTRAST_SIDE = 3
"""A frame's contrast is measured after a mean over this side, so that noise counts less."""
FRAMES_AROUND = 9
"""A frame is judged among so many. More finds longer gaps, and follows a change less."""
USUAL_PERCENTILE = 70
"""Of those frames' values: what is usual. More withstands more dropped frames among them."""
LEAST_USUAL_AGREEMENT = 0.5
"""Where frames usually correlate less, none is dropped for being unlike its neighbours."""
CHANCE_AGREEMENT = 0.1
"""And where they correlate less than this, it says nothing even of a frame with no contrast."""
DROPPED_AGREEMENT = 0.3
"""A frame is dropped below this share of the usual correlation. More flags quick change too."""
DROPPED_CONTRAST = 0.15
"""Or below this share of the usual contrast. More flags flicker too."""
BLANK_SIDE = 7
"""A square of this side that has one value is blank. Less finds thinner tears, and dark places."""
BLANK_RATIO = 10
"""A frame is torn only if it has so many times the median blank area of three."""

# The noise

NOISE_PIXELS = 50_000
"""It is measured on about so many pixels, or on all of fewer."""
LEVELS = 12
"""And apart for so many ranges of brightness. More follow photon noise, and are less steady."""
PIXELS_PER_LEVEL = 200
"""A small frame has fewer ranges, so that each has so many pixels."""
NOISE_OF_MISFIT = 1.22
"""That of a frame less the mean of two others, over one frame's: the root of 3 / 2."""
LEVEL_SIDE = 3
"""The brightness, and the neighbours' difference, are averaged over a square of this side."""

# What stands out

MOVING_DIFFERENCE = 3
"""Something moves where neighbours differ by so many times the noise. Less forgives more."""
MOVING_SPREAD = 5
"""The side of the square around such a pixel that counts as moving too."""
CALM_SIDE = 3
"""A pixel is compared with so wide a square of each neighbour. More forgives more motion."""
MOVING_SIDE = 11
"""The same where something moves."""
CONTRAST_SLACK = 0.5
"""It may leave their range by this share of their contrast, as a star does when focus changes."""
CONTRAST_OF_NOISE = 4
"""So many times the noise is taken off that contrast first. Less forgives more in noise."""
RANGE_OF_NOISE = 2
"""The standard deviations that the range of two calm squares reaches already."""
LEAST_EXCESS = 1
"""What is flagged spreads to pixels so many times the noise outside that range."""
DEBRIS_SIGMA = 2.0
"""Faint debris is looked for after a blur of so many pixels. More finds fainter and wider."""
BLURRED_NOISE_DIVISOR = 2
"""The least noise after that blur is the frame's over this."""
FAINT_CAUTION = 2
"""It is added to the threshold there. Less flags slow changes of the specimen too."""
WIDE_DEBRIS = 2
"""Debris that outlasts so many erosions goes on past the edge of what the neighbours show."""

# What only moves

LEAST_MOVERS = 5
"""With fewer in a frame, faint debris that looks like the specimen is still flagged."""
LARGEST_MOVER = 600
"""In pixels."""
LOOK_SIGMAS = (0, 1, 2, 4, 8)
"""The blurs that describe a thing."""
LOOK_TOLERANCE = 0.3
"""Another is alike within this share. More spares more, and more debris with it."""
LOOKALIKES = 3
"""So many pixels must be alike."""


class _Match(NamedTuple):
    """The shift that lays another frame over one, and their correlation there."""

    shift: Array
    correlation: float


class _Three(NamedTuple):
    """A frame, and two others laid over it. At an end of the movie both are on one side."""

    own: Array
    before: Array
    after: Array


def _squashed(values: Array) -> Array:
    """Return a frame's detail, of unit norm, limited so that debris cannot outweigh the rest."""
    detail = ndi.gaussian_filter(values, DETAIL_SIGMA) - ndi.uniform_filter(values, SHADING_SIDE)
    limit = np.quantile(np.abs(detail[::2, ::2]), DETAIL_QUANTILE) + 1e-300
    detail = (detail / limit).clip(-1, 1)
    return np.asarray(detail / (np.linalg.norm(detail) + 1e-300))


def _match(values: Array, other: Array) -> _Match:
    """Find the peak of Σ_x values(x) other(x - d) over the shifts d, or 0 if none is clear."""
    spectrum = fft.rfft2(_squashed(values))
    other_spectrum = fft.rfft2(_squashed(other))
    correlation = fft.irfft2(spectrum * other_spectrum.conj(), values.shape)
    peak = np.array(np.unravel_index(correlation.argmax(), values.shape))
    if correlation.max() < min(CLEAR_PEAK * correlation.std(), PLAIN_MATCH):
        peak[:] = 0
    half = np.array(values.shape) // 2
    signed = (peak + half) % values.shape - half
    return _Match(signed, float(correlation[*peak]))


def _commonest(values: Array) -> Any:
    """Return the middle of the narrowest range that holds one in `COMMON_DIVISOR` of the values."""
    ordered = np.sort(values)
    count = len(values) // COMMON_DIVISOR
    ranges = ordered[count:] - ordered[: len(values) - count]
    return ordered[ranges.argmin() + count // 2]


def _exposure(there: Array, here: Array) -> tuple[float, float]:
    """Fit here ≈ gain there + offset to some pixels, leaving out those that do not fit."""
    gain = 1.0
    offset = _commonest(here - there)
    for _ in range(EXPOSURE_ROUNDS):
        misfit = np.abs(here - gain * there - offset)
        fits = misfit <= FITTING_MISFIT * np.quantile(misfit, FITTING_QUANTILE)
        contrast = there[fits].std()
        gain = here[fits].std() / contrast if contrast else 1.0
        offset = np.median(here[fits] - gain * there[fits])
    return gain, offset


def _laid_over(values: Array, other: Array, shift: Array) -> Array:
    """Move another frame onto one, at its brightness. NaN is what a frame does not show."""
    moved = ndi.shift(other, shift, order=0, cval=np.nan)
    is_shared = ~np.isnan(moved + values)
    if not is_shared.any():
        return np.asarray(moved)
    stride = is_shared.sum() // EXPOSURE_PIXELS + 1
    gain, offset = _exposure(moved[is_shared][::stride], values[is_shared][::stride])
    return np.asarray(gain * moved + offset)


def _side_by_side(planes: list[CentredPlane], missing: Array) -> tuple[_Three, Array]:
    """Lay two frames over the first, with no gaps. Also return where either of them had one."""
    own, before, after = np.where(missing, np.nan, [plane.values for plane in planes])
    whole = _Three(*(plane.values for plane in planes))
    before = _laid_over(own, before, _match(whole.own, whole.before).shift)
    after = _laid_over(own, after, _match(whole.own, whole.after).shift)
    is_unjudged = np.isnan(before + after)
    own = np.where(np.isnan(own), np.fmax(before, after), own)
    own = np.where(np.isnan(own), whole.own, own)
    before = np.where(np.isnan(before), own, before)
    after = np.where(np.isnan(after), own, after)
    return _Three(own, before, after), is_unjudged


def _usual(by_frame: Array) -> Array:
    return np.asarray(
        ndi.percentile_filter(by_frame, USUAL_PERCENTILE, FRAMES_AROUND, mode="mirror")
    )


def _dropped(frames: Array, missing: Array) -> Array:
    """Tell which frames are blank, or like neither neighbour, where others around are neither."""
    contrasts = np.zeros(len(frames))
    details = np.zeros(len(frames))
    with_previous = np.zeros(len(frames))
    previous = None
    for index, frame in enumerate(frames):
        values = CentredPlane.of(frame, missing[index]).values
        smooth = ndi.uniform_filter(values, CONTRAST_SIDE)
        contrasts[index] = smooth.std()
        details[index] = np.median(np.abs(smooth - ndi.uniform_filter(values, SHADING_SIDE)))
        if previous is not None:
            with_previous[index] = _match(values, previous).correlation
        previous = values
    with_next = np.append(with_previous[1:], 0)
    agreements = np.maximum(with_previous, with_next)
    usual = _usual(agreements)
    # It may be the neighbours that are damaged, so the next but one have a say.
    for index in np.flatnonzero(agreements < DROPPED_AGREEMENT * usual).tolist():
        own, *further = (
            CentredPlane.of(frames[n], missing[n]).values
            for n in (index, index - 2, index + 2)
            if n in range(len(frames))
        )
        agreements[index] = max([agreements[index], *(_match(own, f).correlation for f in further)])
    is_unlike = agreements < DROPPED_AGREEMENT * usual
    is_faint = contrasts < DROPPED_CONTRAST * _usual(contrasts)
    # Bright damage in many frames raises the usual contrast, but not the median detail.
    is_empty = (details <= DROPPED_CONTRAST * _usual(details)) & (_usual(details) > 0)
    is_blank = is_faint & (is_empty | (contrasts == 0) | (is_unlike & (usual > CHANCE_AGREEMENT)))
    return np.asarray(is_blank | (is_unlike & (usual > LEAST_USUAL_AGREEMENT)))


def _blank_alone(frames: Array) -> Array:
    """Flag the areas of one value in each of three frames, if the others have next to none."""
    levels = np.nan_to_num(frames.astype(float), posinf=0, neginf=0)
    square = (1, BLANK_SIDE, BLANK_SIDE)
    is_flat = ndi.maximum_filter(levels, square) == ndi.minimum_filter(levels, square)
    areas = is_flat.sum((1, 2))
    is_flat[areas < BLANK_RATIO * np.median(areas)] = False
    is_alone = is_flat & (is_flat.sum(0) == 1)
    return np.asarray(ndi.maximum_filter(is_alone, square))


def _noise(misfit: Array, level: Array, least: float) -> Array:
    """Return the standard deviation of a misfit at each pixel's brightness, robustly."""
    stride = (level.size // NOISE_PIXELS) | 1  # odd, so as not to keep to a few columns
    levels = level.ravel()[::stride]
    sizes = np.abs(misfit).ravel()[::stride]
    count = max(1, min(LEVELS, len(levels) // PIXELS_PER_LEVEL))
    ranges = np.array_split(np.argsort(levels), count)
    middles = [np.median(levels[pixels]) for pixels in ranges]
    medians = [np.median(sizes[pixels]) for pixels in ranges]
    return np.asarray(np.maximum(MAD_TO_SIGMA * np.interp(level, middles, medians), least))


def _range_nearby(before: Array, after: Array, noise: Array) -> tuple[Array, Array]:
    """Return the least and the greatest that two frames have near each pixel."""
    difference = np.abs(ndi.uniform_filter(before - after, LEVEL_SIDE))
    is_moving = ndi.maximum_filter(difference > MOVING_DIFFERENCE * noise, MOVING_SPREAD)

    def nearby(extreme: Callable[[Array, int], Array], values: Array) -> Array:
        return np.where(is_moving, extreme(values, MOVING_SIDE), extreme(values, CALM_SIDE))

    low = nearby(ndi.minimum_filter, np.minimum(before, after))
    high = nearby(ndi.maximum_filter, np.maximum(before, after))
    return low, high


def _outliers(frames: _Three, least_noise: float, threshold: float) -> Array:
    """Flag where a frame lies outside all that the two others have near the place.

    Its excess is (its distance from their range - a slack for their contrast) / the noise.
    """
    own, before, after = frames
    between = (before + after) / 2
    level = ndi.uniform_filter(between, LEVEL_SIDE)
    # Large debris spoils the first of these measures, and a neighbour's the second.
    noise = np.minimum(
        _noise(own - between, level, least_noise) / NOISE_OF_MISFIT,
        _noise(before - after, level, least_noise),
    )
    low, high = _range_nearby(before, after, noise)
    contrast = np.minimum(
        ndi.morphological_gradient(before, CALM_SIDE),
        ndi.morphological_gradient(after, CALM_SIDE),
    )
    slack = CONTRAST_SLACK * (contrast - CONTRAST_OF_NOISE * noise).clip(0)
    excess = (np.maximum(own - high, low - own) - slack) / noise
    seeds = excess > max(threshold - RANGE_OF_NOISE, LEAST_EXCESS)
    return np.asarray(ndi.binary_propagation(seeds, EIGHT, excess > LEAST_EXCESS))


def _faint_outliers(frames: _Three, found: Array, least_noise: float, threshold: float) -> Array:
    """Flag what shows once the noise is smoothed. What was `found` must not spread with it."""
    cleaned = np.where(found, (frames.before + frames.after) / 2, frames.own)
    blurred = [ndi.gaussian_filter(frame, DEBRIS_SIGMA) for frame in frames._replace(own=cleaned)]
    least_blurred = least_noise / BLURRED_NOISE_DIVISOR
    return _outliers(_Three(*blurred), least_blurred, threshold + FAINT_CAUTION)


def _continued(found: Array, is_unjudged: Array) -> Array:
    """Let wide debris at the edge of what the neighbours show go on past it."""
    wide = ndi.binary_opening(found, EIGHT, WIDE_DEBRIS)
    if not wide.any():
        return found
    beyond = ndi.binary_dilation(is_unjudged, EIGHT, MOVING_SIDE // 2)
    return np.asarray(found | wide[nearest_outside(beyond)])


def _without_moving_things(found: Array, frames: _Three) -> Array:
    """Spare particles or cells that have merely moved far, if the frame is full of them.

    A thing is described by the differences between blurs at its strongest pixel. It belongs to
    the specimen if places that were not `found` have nearly the same.
    """
    labels, count = ndi.label(found, EIGHT)
    if count < LEAST_MOVERS:
        return found
    blurs = [ndi.gaussian_filter(frames.own, sigma) for sigma in LOOK_SIGMAS]
    looks = np.moveaxis(np.diff(blurs, axis=0), 0, -1)
    strength = np.linalg.norm(looks, axis=-1)
    peaks = tuple(np.transpose(ndi.maximum_position(strength, labels, range(1, count + 1))))
    is_other = ~ndi.binary_dilation(found, EIGHT, MOVING_SIDE // 2)
    is_other &= strength > (1 - LOOK_TOLERANCE) * strength[peaks].min()
    others = KDTree(looks[is_other][:: np.count_nonzero(is_other) // NOISE_PIXELS + 1])
    distances, _ = others.query(looks[peaks], [LOOKALIKES])
    is_specimen = distances[:, 0] < LOOK_TOLERANCE * strength[peaks]
    is_specimen &= np.bincount(labels.ravel())[1:] < LARGEST_MOVER
    if is_specimen.sum() < max(LEAST_MOVERS, count / 2):
        return found
    return np.asarray(np.append(False, ~is_specimen)[labels])


def _in_first_alone(frames: Array, missing: Array, threshold: float) -> Array:
    """Flag what is in the first of three frames, and in neither of the others."""
    is_torn = _blank_alone(frames)
    gaps = missing | is_torn
    planes = [CentredPlane.of(frame, own) for frame, own in zip(frames, gaps, strict=True)]
    least_noise = planes[0].least_noise
    aligned, is_unjudged = _side_by_side(planes, gaps)
    sharp = _outliers(aligned, least_noise, threshold)
    faint = _faint_outliers(aligned, sharp, least_noise, threshold)
    found = _continued(_without_moving_things(sharp | faint, aligned), is_unjudged)
    return np.asarray(ndi.binary_fill_holes(found | is_torn[0]))


def _with_neighbours(indices: list[int]) -> Iterator[list[int]]:
    """List each frame, and then its two neighbours among some. An end frame has the next two."""
    if len(indices) < 3:
        return
    for rank, index in enumerate(indices):
        first = min(max(rank - 1, 0), len(indices) - 3)
        others = [other for other in indices[first : first + 3] if other != index]
        yield [index, *others]


def _flag(frames: Array, missing: Array, threshold: float) -> Work[Array]:
    """Flag what is in one frame and in neither neighbour. A dropped frame is no one's neighbour."""
    mask = np.zeros(frames.shape, bool)
    is_dropped = _dropped(frames, missing)
    mask[is_dropped] = True
    kept = np.flatnonzero(~is_dropped).tolist()
    for three, part in each(list(_with_neighbours(kept))):
        yield part.started()
        mask[three[0]] = _in_first_alone(frames[three], missing[three], threshold)
    # A clean frame stands out between two that have damage in one place, but not from an earlier.
    for earlier, before, own, after in zip(kept, kept[1:], kept[2:], kept[3:], strict=False):
        if (is_doubtful := mask[before] & mask[own] & mask[after]).any():
            three = [own, earlier, after]
            mask[own] &= ~is_doubtful | _in_first_alone(frames[three], missing[three], threshold)
    return np.asarray(mask & ~missing)


@dataclass(frozen=True)
class Options:
    """The finder's options."""

    threshold: float = threshold_option(
        6.0, "How far a pixel must stand out, in units of the noise."
    )


def _run(search: Search, options: Options, found: Found) -> Work[None]:
    shape = tuple(search.data.shape)
    outer = search.order[search.has_channels : -2]
    stacked = [n for n in outer if shape[n] >= FEWEST_FRAMES and search.along in (None, n)]
    if not stacked:
        where = "" if search.along is None else f" along axis {search.along}"
        raise InpaintError(
            f"Finding transients needs three frames or more{where}, "
            f"besides rows, columns and channels, but the image has shape {shape}."
        )
    place = outer.index(stacked[0])
    firsts = [frame for frame in search.frames if frame[place] == 0]
    for (number, frame), part in each(list(product(search.channels, firsts))):
        yield part.started()
        key: Key = (number, *frame[:place], slice(None), *frame[place + 1 :])
        found.add(key, (yield from part.run(_flag(*search.read(key), options.threshold))))


FINDER = Finder(
    "transients",
    "What is in one frame and in neither neighbour: debris, zingers, a dropped frame.",
    Options,
    _run,
    needs_frames=True,
    wings=0,
)


def transients(
    image: ArrayLike,
    *,
    channel_axis: Axis | None = None,
    along: Axis | None = None,
    threshold: float = Options.threshold,
    nodata: float | None = None,
    by_channel: bool = False,
    axes: Axes | None = None,
    progress: Callback | None = None,
) -> Array:
    """Find what is in one frame and in neither neighbour: debris, zingers, a dropped frame.

    It needs at least three frames. Drift and flicker are allowed for. What really flashes, or
    moves further than its own size in a frame, counts too, unless the frame is full of its like.

    Parameters
    ----------
    image, channel_axis, nodata, by_channel, progress
        As for `non_finite`.
    along : int or str, optional
        The axis of time or depth. By default it is the first that has three frames.
    threshold : float, optional
        How far a pixel must stand out, in units of the noise. Lower finds more.
    axes
        As for `hot_pixels`.

    Returns
    -------
    ndarray of bool
    """
    search = Search.of(image, channel_axis=channel_axis, axes=axes, along=along, nodata=nodata)
    return FINDER.mask(search, by_channel, progress, threshold=threshold)
