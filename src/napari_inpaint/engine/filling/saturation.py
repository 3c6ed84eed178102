"""Recognise a saturated core by the slopes around it. What lies under the mask is not read.

A core is a compact part of a hole. Its rings are the known pixels at each distance from it.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint.geometry.sparse import box_around, corner_of, select

# The surroundings

FEWEST_PIXELS = 4
"""With fewer known pixels in the crop, or in any ring, nothing is judged."""
BACKGROUND_STRIDE = 7
"""The background is the lower quartile of one in so many known pixels."""
NOISE_PIXELS = 1000
"""The noise is the median step among the first so many."""
LEAST_CONTRAST = 8
"""Of the outermost ring over the background, in units of the noise."""
BRIGHTNESS_DIVISOR = 4
"""Some pixel near the hole must have the crop's greatest contrast over this. It saves time."""

# The core and its rings

RINGS = 3
"""Each is one pixel deep."""
LEAST_COMPACTNESS = 0.3
"""A core fills this share of a square or cube around it. A scratch with a halo does not."""
LEAST_BRIGHT_SHARE = 0.5
"""Of the known pixels in a core's box, so many must have `LEAST_CONTRAST`."""
INNER_QUANTILE = 0.1
"""The slope is on all sides if this quantile of the first ring is above `OUTER_QUANTILE`."""
OUTER_QUANTILE = 0.75
"""Of the last ring. Less accepts more lopsided slopes."""

# The ceiling

LARGEST_POWER = 20
"""The most that the ratio of two rings is raised to, which keeps the peak finite."""
STEEPEST = 3
"""The most of the first ring's rise that counts, in units of its height."""
CEILINGS = tuple(2**bits - 1 for bits in (8, 10, 12, 14, 15, 16))
"""Those of common detectors."""
HIDDEN_PEAK = 1.25
"""A hole is a core if its peak extrapolates to this many times the brightest known pixel."""
RIM_GAPS = 5
"""A ceiling lies within so many mean gaps between the rim's values above the brightest of them."""


class Core(NamedTuple):
    """A compact part of a hole."""

    box: Slices
    """Around it and its rings."""
    mask: Array
    """Its pixels in that box."""
    width: int
    label: int


class Levels(NamedTuple):
    """What the known pixels of one channel of a crop are like."""

    background: float
    bright: float
    """A pixel above this has `LEAST_CONTRAST`."""
    top: float

    @classmethod
    def of(cls, known_values: Array) -> "Levels":
        """Measure values, (pixels,), that are in raster order."""
        few = np.sort(known_values[::BACKGROUND_STRIDE])
        steps = np.sort(np.abs(np.diff(known_values[:NOISE_PIXELS])))
        background = few[len(few) // 4]
        noise = steps[len(steps) // 2]
        return cls(background, background + LEAST_CONTRAST * noise, known_values.max())

    def could_surround_a_core(self, brightest: float) -> bool:
        """Tell whether the `brightest` pixel near a hole is enough to look further."""
        near_the_top = self.background + (self.top - self.background) / BRIGHTNESS_DIVISOR
        return bool(brightest > max(self.bright, near_the_top))


def _floor(rings: list[Array], depth: float, levels: Levels) -> float | None:
    """Return the least value of a core, given the rings around it from the inside out.

    With `inner` and `outer` the heights of the first two rings over the background,

        peak = background + inner (inner / outer)^((depth + 1) / 2),
        reach = RIM_GAPS inner (inner / outer - 1) / pixels of the first ring.

    The first holds since the logarithm of a Gaussian rises over its last `depth` pixels by half
    its slope. The floor is a detector's ceiling, if the peak passes it and it is within `reach`
    of the first ring. Else it is reach / 2 above all that is known, if the peak is well above that.
    """
    if min(map(len, rings)) < FEWEST_PIXELS:
        return None
    if np.quantile(rings[0], INNER_QUANTILE) <= np.quantile(rings[-1], OUTER_QUANTILE):
        return None
    inner = float(rings[0].mean()) - levels.background
    outer = float(rings[1].mean()) - levels.background
    if not inner > outer > 0:
        return None
    ratio = inner / outer
    peak = levels.background + inner * ratio ** min((depth + 1) / 2, LARGEST_POWER)
    reach = RIM_GAPS * inner * min(ratio - 1, STEEPEST) / len(rings[0])
    ceiling = next((level for level in CEILINGS if level >= levels.top), np.inf)
    may_be_raw = levels.top > 1  # and not scaled to the range from 0 to 1
    if may_be_raw and ceiling - rings[0].max() <= reach and peak >= ceiling:
        return ceiling
    return levels.top + reach / 2 if peak >= HIDDEN_PEAK * levels.top else None


def _floor_of(core: Core, values: Array, known: Array, levels: Levels) -> float | None:
    """Return a core's least value in one channel, (*space), or None if it is not saturated."""
    is_known = known[core.box]
    around = values[core.box][is_known]
    if not around.size or (around > levels.bright).mean() < LEAST_BRIGHT_SHARE:
        return None
    ring_of = np.ceil(ndi.distance_transform_edt(~core.mask))[is_known]
    rings = [around[ring_of == ring].astype(float) for ring in range(1, RINGS + 1)]
    if not all(map(len, rings)):  # other damage hides one
        return None
    floor = _floor(rings, core.width / 2, levels)
    return floor if floor is not None and np.median(rings[-1]) > levels.bright else None


def _is_compact(mask: Array, width: int) -> bool:
    return bool(mask.sum() >= LEAST_COMPACTNESS * width**mask.ndim)


def _candidates(target: Array) -> Array:
    """Label a mask's parts. A bad column or a bleed trail is first cut off what it runs through."""
    cube = np.ones((3,) * target.ndim, bool)
    labels, _ = ndi.label(target, cube)
    for label, box in enumerate(ndi.find_objects(labels), 1):
        own = labels[box] == label
        if not _is_compact(own, max(own.shape)):
            thick = ndi.binary_dilation(ndi.binary_opening(own, cube))
            labels[box][own & ~thick] = 0
    labels, _ = ndi.label(labels, cube)
    return np.asarray(labels)


def _cores(shape: tuple[int, ...], inside: tuple[Array, ...]) -> tuple[Array, list[Core]]:
    """Return a label for each pixel to fill, and the parts that are compact."""
    target = np.zeros(shape, bool)
    target[inside] = True
    labels = _candidates(target)
    cores = []
    for label, tight in enumerate(ndi.find_objects(labels), 1):
        box = tuple(slice(max(side.start - RINGS, 0), side.stop + RINGS) for side in tight)
        mask = labels[box] == label
        width = max(side.stop - side.start for side in tight)
        if _is_compact(mask, width):
            cores.append(Core(box, mask, width, label))
    return labels[inside], cores


def saturation_floors(values: Array, known: Array, points: tuple[Array, ...]) -> Array | None:
    """Return the least value for each pixel to fill, (channels, pixels), if any is in a core.

    The crop's `values` are (channels, *space). A pixel outside the cores has -inf.
    """
    hole = np.array(points)
    box = box_around(hole, RINGS, known.shape)
    known_near = known[box]
    if np.count_nonzero(known) < FEWEST_PIXELS or not known_near.any():
        return None
    bright_channels = {}
    for channel, near in enumerate(values[:, *box]):
        levels = Levels.of(select(values[channel, None], known)[0].astype(float))
        if levels.could_surround_a_core(near[known_near].max()):
            bright_channels[channel] = levels
    if not bright_channels:
        return None

    labels, cores = _cores(known_near.shape, tuple(hole - corner_of(box)[:, None]))
    floors = np.full((len(values), len(labels)), -np.inf)
    for channel, levels in bright_channels.items():
        for core in cores:
            floor = _floor_of(core, values[channel][box], known_near, levels)
            if floor is not None:
                floors[channel, labels == core.label] = floor
    return None if np.isneginf(floors).all() else floors
