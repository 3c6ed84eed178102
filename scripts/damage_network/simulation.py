"""Simulate translucent and opaque damage: measured = transmission specimen + offset + noise."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi
from scipy.special import expit

from damage_network.specimens import SIDE, Stock
from napari_inpaint._util.arrays import Array
from napari_inpaint.training.chance import between, happens

GRID = np.indices((SIDE, SIDE), np.float32) - SIDE / 2
KINDS = {"intact": 0.08, "shadow": 0.21, "speck": 0.08, "ink": 0.26, "glow": 0.15, "band": 0.07,
         "object": 0.15}  # fmt: skip
"""How often each is drawn."""
FAINTEST = 0.09
"""Nothing shows where no channel has this transmission."""
NOISIEST = 1.2
"""Nor where the amplified noise is so many times the specimen's contrast, in every channel."""


class Example(NamedTuple):
    """Arrays of shape (3 or 1, SIDE, SIDE)."""

    specimen: Array
    transmission: Array
    offset: Array
    measured: Array
    mask: Array
    hidden: Array
    thickness: Array


def _outline(stock: Stock, width: float, is_line: bool) -> tuple[Array, Array]:
    """Return the depth below the edge of a blot or a stroke, and a coordinate across it."""
    rng = stock.rng
    angle = rng.uniform(0, 2 * np.pi) if happens(rng, 0.85) else rng.integers(4) * np.pi / 2
    centre = rng.normal(0, SIDE / 16 if width < SIDE * 0.6 else width / 3.5, (2, 1, 1)) * (
        3 if happens(rng, 0.12) else 1
    )
    rows, columns = GRID - centre.astype(np.float32)
    along = rows * float(np.sin(angle)) + columns * float(np.cos(angle))
    across = rows * float(np.cos(angle)) - columns * float(np.sin(angle))
    if is_line:
        across = across + happens(rng, 0.6) * rng.normal(0, 0.2) * along**2 / max(width, 20)
        beyond = (np.abs(along) - between(rng, 0.4, 10) * max(width, 12)).clip(0)
        distance = np.hypot(across, beyond)
    else:
        stretch = between(rng, 1, 1.7)
        distance = across = np.hypot(across, along / stretch)
    roughness = happens(rng, 0.75) * rng.uniform(0, 0.08) * width
    return width / 2 - distance + roughness * stock.field(between(rng, 0.1, 0.5) * width), across


def _thickness(stock: Stock, kind: str, width: float) -> Array:
    """Return how much there is of the damage: 0 outside, and about 1 inside."""
    rng = stock.rng
    is_line = happens(rng, {"ink": 0.75, "band": 0.9, "speck": 0.15}.get(kind, 0.22))
    is_crisp = kind in ("ink", "band", "object") or happens(rng, 0.2)
    blur = between(rng, 0.01, 0.09) * width if is_crisp else rng.uniform(0.03, 0.15) * width
    blur = min(blur, between(rng, 0.3, 2.5)) if kind in ("band", "object") else blur
    depth, across = _outline(stock, max(width - 4 * blur, 1.5), is_line)
    if happens(rng, 0.15):
        depth = np.maximum(depth, _outline(stock, width * rng.uniform(0.2, 0.6), is_line)[0])
    body = np.ones_like(depth)
    if kind == "ink" or (kind == "band" and happens(rng, 0.4)):
        body += rng.uniform(-0.3, 0.7) * np.exp(-depth.clip(0) / (between(rng, 0.03, 0.2) * width))
        profile = stock.field(between(rng, 1, 4))[0]
        places = (across * between(rng, 0.5, 1.5) + SIDE / 2) % SIDE
        streaks = np.interp(places, np.arange(SIDE), profile)
        streaks = streaks * (1 + rng.uniform(0, 0.6) * stock.field(8)) + rng.uniform(
            0, 0.5
        ) * stock.field(4)
        body *= np.exp(between(rng, 0.03, 0.45) * streaks)
        body *= np.exp(between(rng, 0.04, 0.45) * stock.field(max(width / 3, 4)))
        body *= np.exp(between(rng, 0.01, 0.2) * stock.field(between(rng, 1, 3)))
        if happens(rng, 0.25):  # the pen ran dry, or left bubbles
            gaps = streaks if happens(rng, 0.5) else -stock.field(between(rng, 1.5, 5))
            body *= 1 - rng.uniform(0.4, 1) * expit(-5 * (gaps + rng.uniform(0.7, 2)))
    elif kind != "object":
        body *= np.exp(between(rng, 0.005, 0.2) * stock.field(max(width / 4, 2)))
        if happens(rng, 0.25):  # the image of an annular pupil, or of a bubble
            body *= 1 - rng.uniform(0.3, 1) * (depth > rng.uniform(0.3, 0.75) * depth.max())
    thickness = ndi.gaussian_filter(body * (depth + 0.5).clip(0, 1), blur, truncate=3)
    return np.asarray(thickness / max(min(thickness.max(), 1), 0.3), np.float32)


def _mask(stock: Stock, thickness: Array) -> Array:
    rng = stock.rng
    touched = thickness > between(rng, 0.005, 0.06)
    if happens(rng, 0.08) or not touched.any():
        return touched
    slack = between(rng, 0.5, 4.5) * (1 + 0.35 * stock.field(between(rng, 4, 16)).clip(-1.5, 1.5))
    return np.asarray(ndi.distance_transform_edt(~touched) <= slack)


def _optics(
    stock: Stock, kind: str, thickness: Array, specimen: Array, is_grey: bool
) -> tuple[Array, Array]:
    """Return the transmission and the offset."""
    rng = stock.rng

    def colour(low: float, high: float) -> Array:
        return rng.uniform(low, high, (1 if is_grey else 3, 1, 1)).astype(np.float32)

    top = float(specimen.max())
    span = top - float(specimen.min()) + 0.02 * top
    nothing = 0 * thickness
    if kind == "shadow":
        tint = colour(0.75, 1) if happens(rng, 0.3) else 1
        depth = rng.uniform(0.15, 0.7) if happens(rng, 0.92) else between(rng, 0.02, 0.1)
        transmission = (1 - depth * tint * thickness).clip(0.02)
        baseline = happens(rng, 0.2) * rng.uniform(0, 1) * specimen.min()
        return transmission, (1 - transmission) * float(baseline)
    if kind == "speck":
        transmission = 1 - (rng.uniform(0.85, 1.8) * thickness).clip(0, 1)
        return transmission, (1 - transmission) * happens(rng, 0.4) * rng.uniform(0, 0.12) * top
    if kind == "ink":
        # A channel is a band of wavelengths, so thick ink absorbs less than in proportion.
        amount = thickness * between(rng, 0.5, 3.2)
        absorbance = amount * colour(0.05, 1.15) * (1 + amount) ** colour(-0.25, 0.25)
        transmission = np.exp(-absorbance)
        offset = (
            (1 - transmission) * happens(rng, 0.65) * rng.uniform(0, 0.08) * top * colour(0.3, 1)
        )
        if happens(rng, 0.3):  # pigment scatters, and shows its own colour
            cover = 1 - np.exp(-((amount * between(rng, 0.15, 0.9)) ** 2))
            own = top * np.exp(
                -1.5 * absorbance.max((1, 2), keepdims=True).clip(0.4)
            ) ** rng.uniform(0.5, 1)
            return transmission * (1 - cover), offset * (1 - cover) + cover * own
        return transmission, offset
    if kind == "glow":
        veil = happens(rng, 0.2) * rng.uniform(0, 0.6) * thickness.clip(0, 1)
        light = between(rng, 0.15, 1.8) * span * colour(0.3, 1)
        return 1 - veil, thickness * light + veil * top * rng.uniform(0.5, 1)
    if kind == "band":
        gain = between(rng, 0.5, 1.5) if happens(rng, 0.5) else 1
        step = rng.normal(0, 0.4) * span * (gain == 1 or happens(rng, 0.3))
        return gain**thickness, thickness * step * colour(0.8, 1)
    if kind == "object":
        texture = stock.layer() * between(rng, 0.02, 0.5) if happens(rng, 0.8) else nothing
        level = (
            specimen.min() + span * rng.uniform(0, 0.35)
            if happens(rng, 0.6)
            else top * between(rng, 0.03, 1.6)
        )
        own = (
            float(level)
            * np.exp(texture.clip(-1.5, 1))
            * (colour(0.3, 1.1) if happens(rng, 0.4) else 1)
        )
        return 1 - thickness.clip(0, 1), thickness.clip(0, 1) * own
    return 1 + nothing, nothing


def example(stock: Stock, widths: tuple[float, float]) -> Example:
    """Draw a damaged picture, with the width of its damage in some range."""
    rng = stock.rng
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    is_grey = happens(rng, 0.12 if kind == "ink" else 0.5)
    while True:
        width = (
            rng.uniform(0.6, 1) * widths[1]
            if widths[1] < SIDE and happens(rng, 0.6)
            else between(rng, *widths)
        )
        thickness = _thickness(stock, "shadow" if kind == "intact" else kind, width)
        if (
            kind in ("shadow", "glow") and widths[1] < SIDE and happens(rng, 0.25)
        ):  # two specks, side by side
            apart = np.rint(rng.normal(0, width / 4, 2))
            other = _thickness(stock, kind, width * rng.uniform(0.5, 0.9)) * rng.uniform(0.4, 1)
            thickness = ndi.shift(thickness, -apart, order=0) + ndi.shift(other, apart, order=0)
            thickness /= max(thickness.max(), 1)
        mask = _mask(stock, thickness)
        if mask.sum() > 8 and (widths[1] > SIDE or mask.mean() < 0.75):
            break
    specimen = stock.specimen(
        is_grey, {"ink": False, "glow": True}.get(kind, happens(rng, 0.25) or None)
    )
    sigma = between(rng, 0.001, 0.05) * float(specimen.max())
    sigma = min(sigma, 0.002 + 1.5 * float(specimen.std((1, 2)).max()))
    own_noise = sigma * np.sqrt(specimen / specimen.max()) if happens(rng, 0.5) else sigma
    specimen = specimen + own_noise * stock.noise(is_grey or happens(rng, 0.2))
    if happens(rng, 0.12):
        specimen = np.minimum(specimen, np.quantile(specimen[:, ::4, ::4], rng.uniform(0.5, 0.98)))
    if kind in ("glow", "band", "intact", "object") and happens(rng, 0.15):
        specimen = specimen - specimen.mean() * rng.uniform(
            0.5, 1.3
        )  # its background was taken off
        optics = _optics(stock, kind, thickness * mask, specimen - specimen.min(), is_grey)
    else:
        optics = _optics(stock, kind, thickness * mask, specimen, is_grey)
    transmission, offset = (np.broadcast_to(one, specimen.shape) for one in optics)
    share = 2 * thickness * mask if kind == "glow" else (1 - transmission**2).clip(0)
    added = sigma * rng.uniform(0.2, 1) * np.sqrt(share)
    measured = transmission * specimen + offset + added * stock.noise(is_grey)
    contrast = specimen.std((1, 2), keepdims=True) + sigma
    hidden = (transmission < FAINTEST) | (added > NOISIEST * contrast * transmission)
    hidden = hidden.all(0) | ((kind == "object") & (thickness * mask > 0.15))
    parts = (
        specimen,
        transmission,
        offset,
        measured,
        mask[None],
        hidden[None],
        (thickness * mask)[None],
    )
    return Example(*(np.asarray(part, np.float32) for part in parts))
