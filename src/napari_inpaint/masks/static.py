"""The finder of specks and shadows that stay put, in (frames, rows, columns)."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.dimensions import Axes, Axis
from napari_inpaint._util.progress import Callback, Work, each
from napari_inpaint.masks.finder import FEWEST_FRAMES, Finder, threshold_option
from napari_inpaint.masks.planes import MAD_TO_SIGMA, CentredPlane, nearest_outside
from napari_inpaint.masks.search import Found, Search

MOST_FRAMES = 48
"""They are evenly spread. More average moving things out better, and are slower."""
SINGLE_PRECISION = (1e-20, 1e20)
"""The range of noise within which frames are averaged as float32, which halves the memory."""
BACKGROUND_STRIDE = 3
"""The background is found from pixels so far apart."""
BACKGROUND_SIDE = 15
"""It is the median of a square of so many of them. Wider finds larger specks, and more else."""
UNREST_SIDE = 25
"""The standard error of the frames' mean is pooled over a square of this side."""
POOLED_UNREST = 0.7
"""No pixel's own counts as less than this share of that. Less flags those that chance kept calm."""
OUTLINE_SIDE = 7
"""A speck's outline is where it has fallen to half the greatest depth in a square of this side."""

# Faint shadows

SHADOW_SIGMA = 4
"""They are looked for after a blur of so many pixels. More finds fainter and wider ones."""
SURROUND_SIGMA = 10
"""The blur that they are set against."""
OUTLINE_SIGMA = 1.5
"""The blur under which a shadow's outline is traced. More is smoother, and wider."""
OUTLINE_DEPTH = 0.3
"""The share of a shadow's depth at which it is traced. Its surroundings take some of that."""
MOST_CONTRAST = 1.5
"""A frame's contrast is cut off at so many times its local mean size, so that cells count less."""
CALMEST = 0.1
"""No frame counts as calmer than this share of the median, or a blank one would decide alone."""
FEWEST_SHADOW_FRAMES = 8
"""The spread of fewer says too little."""


def _without_bowl(plane: Array) -> Array:
    """Take off the best paraboloid. A median would not follow vignetting into the corners."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in plane.shape), indexing="ij", sparse=True)
    terms = np.broadcast_arrays(y, x, y * y, x * x, y * x, 1.0)
    some = np.s_[::BACKGROUND_STRIDE, ::BACKGROUND_STRIDE]
    design = np.transpose([term[some].ravel() for term in terms])
    weights = np.linalg.lstsq(design, plane[some].ravel(), rcond=None)[0]
    return np.asarray(plane - sum(w * term for w, term in zip(weights, terms, strict=True)))


def _specks(stack: Array, least_noise: float, threshold: float) -> Array:
    """Find what stands out from its background in the mean of one channel's frames.

        depth = |mean - local median of the mean|,
        noise = max(standard error of the mean, spread of all depths) + least noise / 2.

    A speck has half of `threshold` times the noise all over, and all of it somewhere.
    """
    mean = _without_bowl(stack.mean(0))
    sampled = mean[::BACKGROUND_STRIDE, ::BACKGROUND_STRIDE]
    coarse = ndi.median_filter(sampled, BACKGROUND_SIDE, mode="mirror")
    background = ndi.zoom(coarse, np.divide(mean.shape, coarse.shape), order=1)
    depth = np.abs(mean - background)

    # What moving things leave in the mean. Their own spread is used, so a spark is no defect.
    unrest = stack.std(0) / (len(stack) - 1) ** 0.5
    unrest = np.maximum(unrest, POOLED_UNREST * ndi.uniform_filter(unrest, UNREST_SIDE))
    noise = np.maximum(unrest, MAD_TO_SIGMA * np.median(depth)) + least_noise / 2

    in_outline = depth > ndi.maximum_filter(depth, OUTLINE_SIDE) / 2
    labels, _ = ndi.label((depth > threshold / 2 * noise) & in_outline)
    certain = np.setdiff1d(labels[depth > threshold * noise], 0)
    return np.isin(labels, certain)


def _background(frame: Array) -> Array:
    """Blur a frame widely. It is continued by point reflection, so vignetting leaves no rim."""
    margin = 3 * SURROUND_SIGMA
    padded = np.pad(
        ndi.gaussian_filter(frame, OUTLINE_SIGMA), margin, "reflect", reflect_type="odd"
    )
    blurred = ndi.gaussian_filter(padded, SURROUND_SIGMA, radius=margin)
    return np.asarray(blurred[margin:-margin, margin:-margin])


def _blurred(darkness: Array, sigma: float) -> Array:
    return np.asarray(ndi.gaussian_filter(darkness, sigma, mode="constant"))


def _significance(darkness: Array, least_noise: float) -> Array:
    """Return the darkness of a shadow's size at each pixel, over its spread in the plane."""
    blurred = _blurred(darkness, SHADOW_SIGMA)
    blurred -= _blurred(blurred, SURROUND_SIGMA)
    blurred -= np.median(blurred)
    least = least_noise / SHADOW_SIGMA**2
    return np.asarray(blurred / (MAD_TO_SIGMA * np.median(np.abs(blurred)) + least))


def _shadows(stack: Array, specks: Array, least_noise: float, threshold: float) -> Array:
    """Find what is a little darker than its surroundings, most plainly where the scene is calm.

        contrast = blurred frame - frame,    s = local mean of |contrast|,
        darkness = Σ clip(contrast, ± MOST_CONTRAST s) / s²  /  Σ 1 / s²,    over the frames.

    A shadow reaches `threshold`, and half of that in the first and in the second half of the
    frames, which a slow particle does not.
    """
    is_speck = ndi.binary_dilation(specks, iterations=2)  # or their blur would be found again
    outside = nearest_outside(is_speck) if is_speck.any() else ...
    contrast = np.array([_background(frame[outside]) - frame[outside] for frame in stack])
    size = ndi.uniform_filter(np.abs(contrast), UNREST_SIDE, axes=(1, 2))
    size = np.maximum(size, CALMEST * np.median(size, 0)) + least_noise
    contrast = contrast.clip(-MOST_CONTRAST * size, MOST_CONTRAST * size)
    weights = (size.min(0) / size) ** 2
    middle = len(stack) // 2
    darkness, *halves = (
        np.average(contrast[frames], 0, weights[frames]) for frames in np.s_[:, :middle, middle:]
    )
    is_certain = _significance(darkness, least_noise) > threshold
    for half in halves:
        is_certain &= _significance(half, least_noise) > threshold / 2
    depth = _blurred(darkness, OUTLINE_SIGMA)
    deepest = ndi.maximum_filter(np.where(is_certain, depth, 0), 2 * SURROUND_SIGMA + 1)
    is_deep = (depth > OUTLINE_DEPTH * deepest) & (deepest > 0)
    return np.asarray(ndi.binary_propagation(is_certain & is_deep, mask=is_deep))


def _flag(frames: list[CentredPlane], threshold: float) -> Array:
    """Flag specks and faint shadows that stay put."""
    least_noise = frames[0].least_noise
    smallest, largest = SINGLE_PRECISION
    dtype = np.float32 if smallest < least_noise < largest else np.float64
    stack = np.array([frame.values for frame in frames], dtype)
    specks = _specks(stack, least_noise, threshold)
    if len(frames) < FEWEST_SHADOW_FRAMES or specks.all():
        return specks
    return np.asarray(specks | _shadows(stack, specks, least_noise, threshold))


@dataclass(frozen=True)
class Options:
    """The finder's options."""

    threshold: float = threshold_option(6.0, "How consistently a speck must stand out.")


def _run(search: Search, options: Options, found: Found) -> Work[None]:
    frames = search.frames[:: ceil(len(search.frames) / MOST_FRAMES)]
    for number, phase in each(search.channels):
        planes = []
        for frame, part in phase.each(frames):
            yield part.started()
            values, missing = search.read((number, *frame))
            planes += [] if missing.all() else [CentredPlane.of(values, missing)]
        if len(planes) >= FEWEST_FRAMES:
            found.add((number,), _flag(planes, options.threshold))


FINDER = Finder(
    "static_defects",
    "Specks and faint shadows, up to about 20 pixels across, that stay as the scene moves.",
    Options,
    _run,
    needs_frames=True,
    is_static=True,
    wings=0,
)


def static_defects(
    image: ArrayLike,
    *,
    channel_axis: Axis | None = None,
    threshold: float = Options.threshold,
    nodata: float | None = None,
    by_channel: bool = False,
    axes: Axes | None = None,
    progress: Callback | None = None,
) -> Array:
    """Find specks and faint shadows, up to about 20 pixels across, that stay as the scene moves.

    It needs at least three frames. Anything small that never moves counts, so the scene must
    change between them.

    Parameters
    ----------
    image, channel_axis, nodata, by_channel, progress
        As for `non_finite`.
    threshold : float, optional
        How consistently a speck must stand out. Lower finds more.
    axes
        As for `hot_pixels`.

    Returns
    -------
    ndarray of bool
        One plane, which `inpaint` applies to every frame. With `axes` or `by_channel`, it has
        length 1 along the axes of frames.
    """
    search = Search.of(image, channel_axis=channel_axis, axes=axes, nodata=nodata)
    mask = FINDER.mask(search, by_channel, progress, threshold=threshold)
    is_last = search.order[-2:] == tuple(sorted(search.order[search.has_channels :])[-2:])
    return mask.reshape(search.shape[-2:]) if is_last and axes is None and not by_channel else mask
