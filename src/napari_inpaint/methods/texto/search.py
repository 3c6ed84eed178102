"""Find promising shifts from the hole into the exemplar, trying every shift at once by FFT."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.texto import tuning
from napari_inpaint.methods.texto.guide import Guide, flatness_penalty
from napari_inpaint.ops.axes import squared_norm, together, total
from napari_inpaint.ops.correlation import Correlator
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.filters import dilate

CHUNK_VALUES = 1 << 23
"""Windows are searched together up to so many values, which bounds memory."""
LEAST_COVERED = 1e-3
"""The FFT's rounding makes a smaller share meaningless."""
LAST_RESORT = 1e3
"""The factor on the cost of a shift that covers too little."""
FAR_AWAY = (1e6, 2e6)
"""The first sector is the rim's pixel with the largest of some random distances in this range."""
LARGEST_SQUARE = 40
"""A bell is cut off here, since denormal numbers are very slow."""


class _Terms(NamedTuple):
    """The two sides of each product in the cost of a shift: a window's, or the exemplar's."""

    colour: Tensor
    energy: Tensor
    colour_square: Tensor
    energy_square: Tensor
    constant: Tensor


def sectors_of(guide: Guide) -> Array:
    """Return points that are spaced around the hole's rim, (sectors, axes), in the box.

    Each is the pixel that is furthest from all earlier ones.
    """
    rim = np.argwhere(to_numpy((guide.hole > 0) & dilate(guide.ring > 0, 1))[0, 0])
    centres: list[Array] = []
    gap = guide.level.noise.generator().uniform(*FAR_AWAY, len(rim))
    spacing = tuning.SECTOR_SPACING * guide.width
    while len(rim) and gap.max() >= spacing and len(centres) < tuning.MOST_SECTORS:
        centres.append(rim[gap.argmax()])
        gap = np.minimum(gap, np.linalg.norm(rim - centres[-1], axis=1))
    return np.array(centres, int).reshape(-1, rim.shape[1])


def windows_of(guide: Guide, sectors: Array) -> Tensor:
    """Return a window over the whole box, and then a bell on each sector: (windows, 1, *box)."""
    grid = np.moveaxis(np.indices(guide.box.shape), 0, -1)
    sigma = tuning.SECTOR_WIDTHS * guide.width
    squares = [np.square((grid - centre) / sigma).sum(-1) for centre in sectors]
    everywhere = np.zeros(guide.box.shape)
    windows = np.exp(-0.5 * np.array([everywhere, *squares]).clip(max=LARGEST_SQUARE))
    return to_tensor(windows.astype(np.float32)[:, None], guide.hole.device)


class _Search:
    """The cost of every shift, for any window on the guide.

    With c and g the wanted colour and energy, c' and g' those that a shift brings, u its usable
    pixels, v the local variance, and w_c, w_g and w weights that each sum to 1 in the window:

        error = Σ u (w_c |c - c'|² / v + w_g |g - g'|²),   covered = Σ u w,
        cost = (error flatness_penalty / covered + BASE_COST) / covered^COVERAGE_POWER.

    Once the squares are multiplied out, each term is a correlation.
    """

    def __init__(self, guide: Guide) -> None:
        self._guide = guide
        self.correlator = Correlator(guide.box, guide.level.exemplar.shape[2:], tuning.OVERHANG)
        offered = guide.offered
        usable = guide.level.usable.float()
        terms = _Terms(
            colour=offered.colour,
            energy=offered.energy,
            colour_square=squared_norm(offered.colour),
            energy_square=squared_norm(offered.energy),
            constant=usable,
        )
        *spectra, self._variance = together(self.correlator.transform, *terms, offered.variance)
        self._offered = _Terms(*spectra)
        self._all_offered = torch.cat(spectra, 1)

    @property
    def values_per_window(self) -> int:
        """The size of the spectra that one window needs."""
        return self._all_offered.numel() + self._variance.numel()

    def costs(self, windows: Tensor) -> Tensor:
        """Turn (windows, 1, *box) into (windows, shifts)."""
        guide = self._guide
        wanted = guide.wanted
        correlate = self.correlator.correlate

        def in_windows(weight: Tensor) -> Tensor:
            return windows * weight / total(windows * weight)

        colour_weight = in_windows(guide.colour_weight) / wanted.variance
        energy_weight = in_windows(guide.energy_weight)
        colour_constant = colour_weight * squared_norm(wanted.colour)
        terms = _Terms(
            colour=-2 * colour_weight * wanted.colour,
            energy=-2 * energy_weight * wanted.energy,
            colour_square=colour_weight,
            energy_square=energy_weight,
            constant=colour_constant + energy_weight * squared_norm(wanted.energy),
        )
        weight = in_windows(guide.ring + guide.hole)
        spectra = self.correlator.transform(torch.cat([*terms, weight], 1))
        *each_term, of_weight = spectra.split([part.shape[1] for part in (*terms, weight)], 1)

        error = correlate(spectra[:, :-1], self._all_offered).clamp_min(0)
        covered = correlate(of_weight, self._offered.constant).clamp(LEAST_COVERED, 1)
        relative_variance = correlate(_Terms(*each_term).colour_square, self._variance) / covered
        mean_error = error * flatness_penalty(relative_variance) / covered
        cost = (mean_error + tuning.BASE_COST) / covered**tuning.COVERAGE_POWER
        return cost * torch.where(covered < tuning.LEAST_COVERAGE, LAST_RESORT / covered, 1)


def _shortlists(guide: Guide, windows: Tensor) -> list[Array]:
    """Return the cheapest shifts for each window, as (shifts, axes) with the best first."""
    search = _Search(guide)
    penalty = guide.distance_penalty(search.correlator.distances(windows.device))
    jitter = guide.level.noise.generator().standard_normal(len(penalty), np.float32)
    penalty *= to_tensor(1 + tuning.TIE_BREAK * jitter, penalty.device)
    length = min(tuning.SHORTLIST, len(penalty))
    best = []
    for some in windows.split(max(1, CHUNK_VALUES // search.values_per_window)):
        costs = search.costs(some) * penalty
        best.append(costs.topk(length, largest=False).indices)
    return [search.correlator.shifts(flat) for flat in to_numpy(torch.cat(best))]


def find_shifts(guide: Guide, windows: Tensor) -> tuple[Array, list[int]]:
    """Return distinct shifts, (shifts, axes), and the number of the window that each suits."""
    separation = max(tuning.LEAST_SEPARATION, guide.width / tuning.SEPARATION_DIVISOR)
    shifts: list[Array] = []
    suited: list[int] = []
    for window, found in enumerate(_shortlists(guide, windows)):
        if shifts:
            to_nearest = np.abs(found[:, None] - shifts).max(2).min(1)
            found = found[to_nearest >= separation]
        for _ in range(tuning.SHIFTS_PER_SECTOR if shifts else tuning.SHIFTS_FOR_THE_WHOLE):
            if len(found):
                shifts.append(found[0])
                suited.append(window)
                found = found[np.abs(found - found[0]).max(1) >= separation]
    return np.array(shifts), suited
