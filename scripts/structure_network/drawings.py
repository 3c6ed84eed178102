"""Generate pictures with edges, walls, fibres and spots, for the structure network to learn on.

Each kind has a table of its numbers. A pair is the range of a draw, and a `spread` is the standard
deviation of one. Lengths are in pixels, and angles in radians. A wider range makes the network
ready for more, and less good at each.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft
from scipy import ndimage as ndi
from scipy.spatial import KDTree
from scipy.special import expit

from napari_inpaint._util.arrays import Array
from napari_inpaint.training.chance import any_angle, between, happens
from napari_inpaint.training.holes import turned

SIDE = 112
GRID = np.indices((SIDE, SIDE), np.float32)
FREQUENCIES = np.meshgrid(np.fft.fftfreq(SIDE), np.fft.rfftfreq(SIDE), indexing="ij")
SMOOTH_SLOPE = 4
"""The slope of a field that has no grain."""
EDGE_STEEPNESS = 3
"""Of the logistic curve at an edge, for each pixel."""
LARGEST_SQUARE = 30
"""A bell is cut off here, since denormal numbers are very slow."""
LEAST_SLOPE = 1e-3
"""It keeps the distance to a level line finite at a peak."""


class _Warp:
    size = (8, 50)
    amounts = (0, 0.03, 0.1, 0.2)  # one is chosen; over the size


class _Texture:
    stretch = (1, 12)
    size = (0.8, 14)
    slope = (1.1, 4)


class _Shapes:
    size = (7, 60)
    aligned_chance = 0.35  # that all are boxes, square to each other
    outlines = (0, 0, 1.5, -1.5)  # one is chosen: the brightness of their outlines
    least_count = 3
    area = 3500  # over the size squared, it gives so many more
    most_count = 28
    radius = (0.5, 1.6)  # over the size
    aligned_stretch = (1, 5)
    stretch = (1, 2)
    centre = (-10, SIDE + 10)
    box_chance = 0.2  # among shapes that are not aligned
    shading_spread = 0.3
    texture_spread = 0.12
    outline_width = (0.8, 2.5)


class _Cells:
    size = (9, 55)
    stretch = (1, 2.2)
    extent = 1.2 * SIDE  # of their centres, to each side of the middle
    disorder = (0.12, 0.4)  # the spread of a centre, over the size
    unevenness = (0, 0.15)  # the spread of a radius, over the size
    neighbours = 4  # the nearest centres that a pixel's walls come from
    rounding = (0.01, 0.15)  # of the corners, over the size
    thinnest_wall = 0.7
    wall_divisor = 10  # a wall is at most one pixel, and the size over this
    shade_spreads = (0.03, 0.15, 0.5)  # one is chosen
    nucleus_chance = 0.3
    nucleus_radius = (0.1, 0.25)  # over the size
    nucleus_steepness = 2
    mottle = (0, 0.35)  # of the walls' brightness
    mottle_size = (2, 15)


class _Fibres:
    width = (0.7, 4)
    fan = (0.05, 3)  # the spread of their directions
    radius = (7, 600)
    adding_chance = 0.6  # that they add where they cross, and do not hide each other
    count = (3, 22)
    variation = (0.7, 1.5)  # of one fibre's radius, and of its width
    brightness = (0.4, 1)
    half_length = (30, 300)
    fade = 4  # at the ends
    mottle = (0, 0.3)
    mottle_size = (1.5, 12)


class _Spots:
    sigma = (0.8, 5)
    count = (4, 8)
    area = 500  # over sigma squared, it raises the greatest count
    log_brightness_spread = 0.6


class _Lattice:
    turned_chance = 0.6
    upright_spread = 0.05  # of the angle otherwise
    height = (5, 36)
    mortar_width = (0.7, 2.5)
    length = (1, 3)  # over the height
    staggers = (0, 0.5)  # one is chosen; over the length
    stripe_steepness = (0.5, 5)
    check_steepness = 4
    scrambling = (12.3, 78.2)  # angles for each course and each brick, which give it a shade
    shade = (0, 0.4)


class _Contours:
    size = (6, 45)
    stretch = (1, 3)
    slope = (2.5, 5)
    level_spread = 0.6
    region_chance = 0.6
    edge_width = (0.3, 3)
    line_width = (0.8, 4)


class _Whole:
    overlaid_below = 0.2  # a draw below this adds a second kind to the first
    adjoined_below = 0.4  # and one up to this puts it beside the first
    overlay_spread = 0.5
    broad_size = 40  # of the border between the two, and of the shading
    border_steepness = (5, 80)
    step_spread = 1.5  # in brightness, across that border
    texture = (0.02, 0.45)
    shading = (0, 0.4)
    blur = (0.3, 1.5)


def _field(rng: Generator, size: float, stretch: float = 1, slope: float = SMOOTH_SLOPE) -> Array:
    """Return a Gaussian field of unit variance, with amplitudes (1 + (π size f)²)^(-slope / 2)."""
    frequency = np.hypot(*turned(FREQUENCIES, any_angle(rng), stretch))
    gain = (1 + (np.pi * size * frequency) ** 2) ** (-slope / 2)
    white = rng.standard_normal((SIDE, SIDE), np.float32)
    values = fft.irfft2(fft.rfft2(white) * gain)
    return np.asarray((values - values.mean()) / values.std(), np.float32)


def _warped(rng: Generator) -> Array:
    """Return each pixel's place, (2, SIDE, SIDE), bent by a smooth field or left straight."""
    size = between(rng, *_Warp.size)
    amount = size * rng.choice(_Warp.amounts)
    return np.asarray(GRID + amount * np.array([_field(rng, size), _field(rng, size)]))


def _ridge(distance: Array, width: float, rng: Generator) -> Array:
    """Return the profile of a line, round or with a flat top."""
    if happens(rng, 0.5):
        return np.asarray(np.exp(-np.minimum(np.square(distance / width), LARGEST_SQUARE)))
    return np.asarray(expit(EDGE_STEEPNESS * (width - np.abs(distance))))


def _mottle(rng: Generator, depths: tuple[float, float], sizes: tuple[float, float]) -> Array:
    """Return a factor that wanders about 1."""
    depth = rng.uniform(*depths)
    return 1 + depth * _field(rng, between(rng, *sizes))


def _texture(rng: Generator) -> Array:
    """Draw a random field, with a direction or without."""
    stretch = between(rng, *_Texture.stretch) if happens(rng, 0.5) else 1
    size = between(rng, *_Texture.size)
    return _field(rng, size, stretch, rng.uniform(*_Texture.slope))


def _shapes(rng: Generator) -> Array:
    """Overlap ellipses and boxes, some of them shaded, outlined or textured."""
    places = _warped(rng)
    size = between(rng, *_Shapes.size)
    common_angle = any_angle(rng)
    is_aligned = happens(rng, _Shapes.aligned_chance)
    outline = rng.choice(_Shapes.outlines)
    texture = _texture(rng)
    count = min(_Shapes.least_count + _Shapes.area / size**2, _Shapes.most_count)
    image = np.zeros((SIDE, SIDE), np.float32)
    for _ in range(int(count)):
        radius = size * between(rng, *_Shapes.radius)
        if is_aligned:
            stretch = between(rng, *_Shapes.aligned_stretch)
            angle = common_angle + np.pi / 2 * int(rng.integers(2))
        else:
            stretch = between(rng, *_Shapes.stretch)
            angle = any_angle(rng)
        centre = rng.uniform(*_Shapes.centre, (2, 1, 1))
        across, along = turned(places - centre, angle, stretch)
        is_box = is_aligned or happens(rng, _Shapes.box_chance)
        reach = np.maximum(np.abs(across), np.abs(along)) if is_box else np.hypot(across, along)
        depth = (radius - reach) / stretch**0.5

        level = rng.normal()
        shading = rng.normal(0, _Shapes.shading_spread) * across / radius
        grain = rng.normal(0, _Shapes.texture_spread) * texture
        image += expit(EDGE_STEEPNESS * depth) * (level + shading + grain - image)
        if outline:
            image += outline * _ridge(depth, between(rng, *_Shapes.outline_width), rng)
    return image


class _Packing(NamedTuple):
    """Cells around centres. The arrays have a row for each pixel."""

    cells: int
    owners: Array
    distances: Array
    """To the nearest few centres, each less its own radius. The least is the first."""


def _packing(rng: Generator, size: float) -> _Packing:
    """Share the pixels out among the points of a shaken grid."""
    stretch = between(rng, *_Cells.stretch)
    places = turned(_warped(rng) - SIDE / 2, any_angle(rng), stretch) / stretch**0.5
    line = np.arange(-_Cells.extent, _Cells.extent, size)
    centres = np.array(np.meshgrid(line, line)).reshape(2, -1).T
    centres += rng.normal(0, size * rng.uniform(*_Cells.disorder), centres.shape)
    distances, numbers = KDTree(centres).query(places.reshape(2, -1).T, _Cells.neighbours)
    radii = size * rng.normal(0, rng.uniform(*_Cells.unevenness), len(centres))
    distances -= radii[numbers]
    owners = numbers[np.arange(len(numbers)), distances.argmin(1)]
    return _Packing(len(centres), owners, np.sort(distances, 1))


def _cells(rng: Generator) -> Array:
    """Pack cells of uneven size, with walls that thicken where three meet."""
    size = between(rng, *_Cells.size)
    packing = _packing(rng, size)
    to_own, to_others = np.split(packing.distances, [1], 1)
    to_walls = (to_others - to_own) / 2
    rounding = size * between(rng, *_Cells.rounding)
    soft_minimum = -rounding * np.log(np.exp(-to_walls / rounding).sum(1) + 1e-30)
    wall_width = between(rng, _Cells.thinnest_wall, 1 + size / _Cells.wall_divisor)
    wall = _ridge(np.maximum(soft_minimum, 0), wall_width, rng).reshape(SIDE, SIDE)

    shades = rng.normal(0, rng.choice(_Cells.shade_spreads), packing.cells)
    inside = shades[packing.owners]
    if happens(rng, _Cells.nucleus_chance):
        brightness = rng.normal()
        radius = size * rng.uniform(*_Cells.nucleus_radius)
        inside += brightness * expit(_Cells.nucleus_steepness * (radius - to_own.ravel()))
    mottle = _mottle(rng, _Cells.mottle, _Cells.mottle_size)
    return np.asarray(inside.reshape(SIDE, SIDE) * (1 - wall) + wall * mottle)


def _fibres(rng: Generator) -> Array:
    """Cross straight lines, arcs and closed loops."""
    places = _warped(rng)
    width = between(rng, *_Fibres.width)
    angle = any_angle(rng)
    fan = between(rng, *_Fibres.fan)
    usual_radius = between(rng, *_Fibres.radius)
    combine = np.add if happens(rng, _Fibres.adding_chance) else np.maximum
    image = np.zeros((SIDE, SIDE), np.float32)
    for _ in range(int(between(rng, *_Fibres.count))):
        middle = rng.uniform(0, SIDE, (2, 1, 1))
        across, along = turned(places - middle, angle + rng.normal(0, fan))
        radius = usual_radius * between(rng, *_Fibres.variation) * rng.choice([-1, 1])
        distance = np.hypot(across - radius, along) - abs(radius)
        line = _ridge(distance, width * between(rng, *_Fibres.variation), rng)
        line = line * between(rng, *_Fibres.brightness)
        to_end = between(rng, *_Fibres.half_length) - np.abs(along)
        image = combine(image, line * expit(to_end / _Fibres.fade))
    return np.asarray(image * _mottle(rng, _Fibres.mottle, _Fibres.mottle_size))


def _spots(rng: Generator) -> Array:
    """Scatter spots that nothing announces, so that the network learns to plant none."""
    sigma = between(rng, *_Spots.sigma)
    least, most = _Spots.count
    count = int(between(rng, least, most + _Spots.area / sigma**2))
    brightness = rng.lognormal(0, _Spots.log_brightness_spread, count)
    rows, columns = rng.integers(0, SIDE, (2, count))
    image = np.zeros((SIDE, SIDE), np.float32)
    image[rows, columns] = brightness
    return np.asarray(ndi.gaussian_filter(image, sigma))


def _to_multiple(values: Array, period: float) -> Array:
    """Return the distance to the nearest multiple of a period."""
    return np.asarray(np.abs((values + period / 2) % period - period / 2))


def _lattice(rng: Generator) -> Array:
    """Lay stripes, checks or courses of bricks."""
    is_turned = happens(rng, _Lattice.turned_chance)
    angle = any_angle(rng) if is_turned else rng.normal(0, _Lattice.upright_spread)
    height = between(rng, *_Lattice.height)
    mortar_width = between(rng, *_Lattice.mortar_width)
    rows, columns = turned(_warped(rng), angle)
    length = height * between(rng, *_Lattice.length)
    course = np.floor(rows / height)
    columns = columns + course * length * rng.choice(_Lattice.staggers)
    to_bed = _to_multiple(rows, height)
    to_joint = _to_multiple(columns, length)

    kind = ("stripes", "checks", "bricks")[rng.integers(3)]
    if kind == "stripes":
        steepness = between(rng, *_Lattice.stripe_steepness)
        return np.asarray(np.tanh(steepness * np.sin(2 * np.pi * rows / height)))
    if kind == "checks":
        steepness = _Lattice.check_steepness
        return np.asarray(expit(steepness * to_bed - height) + expit(steepness * to_joint - length))
    per_course, per_brick = _Lattice.scrambling
    scrambled = np.sin(per_course * course + per_brick * np.floor(columns / length))
    shade = scrambled * rng.uniform(*_Lattice.shade)
    mortar = _ridge(np.minimum(to_bed, to_joint), mortar_width, rng)
    return np.asarray(mortar + (1 - mortar) * shade)


def _contours(rng: Generator) -> Array:
    """Cut a smooth field into regions, or draw its level lines."""
    size = between(rng, *_Contours.size)
    stretch = between(rng, *_Contours.stretch)
    field = _field(rng, size, stretch, rng.uniform(*_Contours.slope))
    level = rng.normal(0, _Contours.level_spread)
    distance = (field - level) / (np.hypot(*np.gradient(field)) + LEAST_SLOPE)
    if happens(rng, _Contours.region_chance):
        return np.asarray(expit(distance / between(rng, *_Contours.edge_width)))
    return _ridge(distance, between(rng, *_Contours.line_width), rng)


KINDS: dict[Callable[[Generator], Array], float] = {
    _shapes: 0.24,
    _cells: 0.24,
    _fibres: 0.18,
    _lattice: 0.1,
    _contours: 0.1,
    _texture: 0.08,
    _spots: 0.06,
}
"""How often each is drawn."""


def _layer(rng: Generator) -> Array:
    """Draw one kind, with no mean and at unit contrast."""
    kind = list(KINDS)[rng.choice(len(KINDS), p=list(KINDS.values()))]
    image = kind(rng)
    return np.asarray((image - image.mean()) / (image.std() + 1e-6))


def _beside(rng: Generator, image: Array) -> Array:
    """Replace an image by another layer on one side of a winding border."""
    share = expit(_field(rng, _Whole.broad_size) * between(rng, *_Whole.border_steepness))
    step = rng.normal(0, _Whole.step_spread)
    contrast = rng.uniform(0, 1)
    return np.asarray(share * image + (1 - share) * (step + contrast * _layer(rng)))


def drawing(rng: Generator) -> Array:
    """Return a picture of unit contrast, with no noise: one kind, or two, over a faint texture."""
    image = _layer(rng)
    draw = rng.random()
    if draw < _Whole.overlaid_below:
        image = image + rng.normal(0, _Whole.overlay_spread) * _layer(rng)
    elif draw < _Whole.adjoined_below:
        image = _beside(rng, image)
    texture = between(rng, *_Whole.texture) * _texture(rng)
    shading = rng.uniform(*_Whole.shading) * _field(rng, _Whole.broad_size)
    image = ndi.gaussian_filter(image + texture + shading, between(rng, *_Whole.blur))
    return np.asarray(image / image.std(), np.float32)
