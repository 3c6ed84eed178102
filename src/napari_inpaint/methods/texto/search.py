"""Find promising shifts from the hole into the exemplar, trying every shift at once by FFT."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from napari_inpaint.errors import InpaintError
from napari_inpaint.methods.base import Problem
from napari_inpaint.methods.scales import Frame
from napari_inpaint.methods.texto.guide import Guide, flatness_penalty
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.filters import dilate, fast_shape, squared_norm, total

Array = NDArray[Any]
SHIFTS_FOR_THE_WHOLE, SHIFTS_PER_SECTOR, MOST_SECTORS = 4, 3, 16
SECTOR_SPACING, SECTOR_SIGMA = 0.45, 0.3
"""Over the hole's width."""
TIE_BREAK = 0.02
"""Costs are jittered by this share, so that another seed breaks near ties another way."""
SHORTLIST = 300
MOST_EXTRA_SHIFTS = 64
CHUNK_VALUES = 1 << 23


class TooLittleSourceError(InpaintError):
    """The known pixels are too few, or too scattered, to copy a hole's worth from."""

    def __init__(self) -> None:
        super().__init__(
            "There are too few unbroken known pixels to copy patches from: "
            "use the method kriging, or auto."
        )


class Correlator:
    """Correlates images of a frame with images of the exemplar, on a periodic grid."""

    def __init__(self, frame: Frame, exemplar_shape: Sequence[int], overhang: float) -> None:
        room = [int(overhang * n) for n in frame.shape]
        sizes = zip(exemplar_shape, room, frame.shape, strict=True)
        self.shape = fast_shape([max(n + extra, least) for n, extra, least in sizes])
        corners = (
            np.where(np.arange(n) >= n - extra, np.arange(n) - n, np.arange(n))
            for n, extra in zip(self.shape, room, strict=True)
        )
        self._lines = [line - start for line, start in zip(corners, frame.start, strict=True)]

    def transform(self, images: Tensor) -> Tensor:
        """Transform images for `correlate`."""
        spectrum: Tensor = torch.fft.rfftn(images, self.shape)
        return spectrum

    def correlate(self, queries: Tensor, exemplar: Tensor) -> Tensor:
        """Return (queries, shifts), summed over channels."""
        product = (queries.conj() * exemplar).sum(1)
        values: Tensor = torch.fft.irfftn(product, self.shape)
        return values.flatten(1)

    def shifts(self, flat: Array) -> Array:
        """Return the shifts at flat positions, (positions, axes)."""
        indices = np.unravel_index(flat, self.shape)
        return np.stack([line[i] for line, i in zip(self._lines, indices, strict=True)], -1)

    def distances(self, device: torch.device) -> Tensor:
        """Return the length of every shift."""
        squares = sum(np.meshgrid(*(line**2 for line in self._lines), indexing="ij", sparse=True))
        return to_tensor(np.sqrt(squares, dtype=np.float32).ravel(), device)


def sectors_of(guide: Guide) -> Array:
    """Return points that are spaced around the hole's rim, (sectors, axes), in the frame."""
    rim = np.argwhere(to_numpy((guide.hole > 0) & dilate(guide.ring > 0, 1))[0, 0])
    centres: list[Array] = []
    gap = guide.level.noise.generator().uniform(1e6, 2e6, len(rim))
    while len(rim) and gap.max() >= SECTOR_SPACING * guide.width and len(centres) < MOST_SECTORS:
        centres.append(rim[gap.argmax()])
        gap = np.minimum(gap, np.linalg.norm(rim - centres[-1], axis=1))
    return np.array(centres, int).reshape(-1, rim.shape[1])


def windows_of(guide: Guide, sectors: Array) -> Tensor:
    """Return one window over the whole frame, and then a bell on each sector."""
    grid = np.moveaxis(np.indices(guide.frame.shape), 0, -1)
    squares = [
        np.square((grid - centre) / (SECTOR_SIGMA * guide.width)).sum(-1) for centre in sectors
    ]
    windows = np.exp(-0.5 * np.array([np.zeros(guide.frame.shape), *squares]).clip(max=40))
    return to_tensor(windows.astype(np.float32)[:, None], guide.hole.device)


def _costs(guide: Guide, correlator: Correlator, offered: Tensor, windows: Tensor) -> Tensor:
    wanted = guide.wanted
    colour, energy, either = (
        windows * weight / total(windows * weight)
        for weight in (guide.colour_weight, guide.energy_weight, guide.ring + guide.hole)
    )
    colour = colour / wanted.variance
    constant = colour * squared_norm(wanted.colour) + energy * squared_norm(wanted.energy)
    terms = [-2 * colour * wanted.colour, -2 * energy * wanted.energy, colour, energy, constant]
    queries = correlator.transform(torch.cat([*terms, either], 1))
    error = correlator.correlate(queries[:, :-1], offered[:, :-1]).clamp_min(0)
    covered = correlator.correlate(queries[:, -1:], offered[:, -2:-1]).clamp(1e-3, 1)
    variance = correlator.correlate(queries[:, -4:-3], offered[:, -1:]) / covered
    cost = (error * flatness_penalty(variance) / covered + 0.02) / covered**1.4
    return cost * torch.where(covered < 0.6, 1e3 / covered, 1)


def find_shifts(guide: Guide, windows: Tensor) -> tuple[Array, list[int]]:
    """Return distinct shifts, (shifts, axes), and the number of the window that each suits."""
    level, look = guide.level, guide.offered
    correlator = Correlator(guide.frame, level.exemplar.shape[2:], overhang=0.5)
    norms = [squared_norm(look.colour), squared_norm(look.energy), level.usable.float()]
    offered = correlator.transform(torch.cat([look.colour, look.energy, *norms, look.variance], 1))
    penalty = guide.distance_penalty(correlator.distances(offered.device))
    jitter = level.noise.generator().standard_normal(len(penalty), np.float32)
    penalty *= to_tensor(1 + TIE_BREAK * jitter, penalty.device)
    shifts: list[Array] = []
    suited: list[int] = []
    separation = max(2, guide.width / 10)
    shortlists = [
        (_costs(guide, correlator, offered, some) * penalty)
        .topk(min(SHORTLIST, len(penalty)), largest=False)
        .indices
        for some in windows.split(max(1, CHUNK_VALUES // offered.numel()))
    ]
    for window, shortlist in enumerate(to_numpy(torch.cat(shortlists))):
        found = correlator.shifts(shortlist)
        if shifts:
            found = found[np.abs(found[:, None] - shifts).max(2).min(1) >= separation]
        for _ in range(SHIFTS_PER_SECTOR if shifts else SHIFTS_FOR_THE_WHOLE):
            if len(found):
                shifts.append(found[0])
                suited.append(window)
                found = found[np.abs(found - found[0]).max(1) >= separation]
    return np.array(shifts), suited


def cover(level: Problem, frame: Frame, bare: Tensor) -> Array:
    """Return shifts under which every `bare` pixel of a frame has a usable source."""
    shifts = np.zeros((0, len(frame.shape)), int)
    if not bare.any():
        return shifts
    correlator = Correlator(frame, level.usable.shape[2:], overhang=1)
    usable = correlator.transform(level.usable.float())
    penalty = correlator.distances(bare.device)
    penalty /= 2 * penalty.max() + 1  # under half a pixel's worth, so it only breaks ties
    for _ in range(MOST_EXTRA_SHIFTS):
        reached = correlator.correlate(correlator.transform(bare.float()), usable).round()
        shift = correlator.shifts(to_numpy((reached - penalty).argmax(1)))
        shifts, bare = np.vstack([shifts, shift]), bare & ~frame.shifted(level.usable, shift)
        if not bare.any():
            return shifts
    raise TooLittleSourceError
