"""Try every position in every retrieved picture, and keep the few that fit."""

import warnings
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from napari_inpaint.errors import InpaintError
from napari_inpaint.methods.scales import Array, Frame
from napari_inpaint.methods.style_aware.collection import load_rgb
from napari_inpaint.methods.texto.search import Correlator
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.ops.filters import local_mean, mix, squared_norm, total, weighted_mean
from napari_inpaint.ops.pyramid import halve_known

LEAST_COVERED = 0.9


@dataclass(frozen=True)
class Donor:
    """A picture to borrow from. With no file, it is the image itself."""

    file: Path | None
    detail: Tensor
    """The picture at the search's resolution, without its local mean."""
    usable: Tensor


@dataclass(frozen=True)
class Candidate:
    """A donor laid over the frame. Each cell of the grid may take its patch from it."""

    file: Path | None
    corner: Array | None
    """Where the frame's first corner lies in the donor. None for the starting fill."""
    rgb: Tensor
    usable: Tensor


@dataclass(frozen=True)
class Match:
    """A position in a donor, at the search's resolution."""

    score: float
    donor: Donor
    corner: Array


@dataclass(frozen=True)
class Search:
    """Dense matching, on images halved `halvings` times."""

    halvings: int
    sigma: float
    gamut: Tensor
    """Projects colours onto those that the image can have."""
    own: tuple[Tensor, Tensor]

    def shrink(self, rgb: Tensor, known: Tensor) -> tuple[Tensor, Tensor]:
        """Return an image's detail at the search's resolution, and where it is known."""
        for _ in range(self.halvings):
            rgb, known = halve_known(rgb, known)
        return (rgb - local_mean(rgb, known.float(), self.sigma)) * known, known

    def _read(self, file: Path | None) -> tuple[Tensor, Tensor]:
        if file is None:
            return self.own
        rgb = mix(self.gamut, load_rgb(file, self.gamut.device))
        return rgb, torch.ones_like(rgb[:, :1], dtype=torch.bool)

    def donors(self, files: list[Path]) -> Generator[float, None, list[Donor]]:
        """Read the image itself and the retrieved pictures."""
        found = []
        for number, file in enumerate([None, *files]):
            yield number / (len(files) + 1)
            try:
                found.append(Donor(file, *self.shrink(*self._read(file))))
            except InpaintError as error:
                warnings.warn(f"Skipped: {error}", stacklevel=1)
        return found

    def matches(
        self, donor: Donor, detail: Tensor, compared: Tensor, needed: Tensor
    ) -> list[Match]:
        """Return each query's best position: comparing some pixels, and needing others usable."""
        frame = Frame(np.zeros(2, int), np.array(detail.shape[2:]))
        correlator, weight = (
            Correlator(frame, donor.detail.shape[2:], 0.5),
            compared / total(compared).clamp_min(1e-9),
        )
        there = correlator.transform(
            torch.cat([donor.detail, squared_norm(donor.detail), donor.usable.float()], 1)
        )
        here = correlator.transform(torch.cat([weight * detail, weight, needed / total(needed)], 1))
        product, energy, covered = (
            correlator.correlate(here[:, part], there[:, part])
            for part in (slice(3), slice(3, 4), slice(4, 5))
        )
        own_energy = total(weight * squared_norm(detail)).view(-1, 1)
        # Like a correlation, but a difference in contrast counts against a match too.
        score = 2 * product / (energy.clamp_min(0) + own_energy + 1e-6)
        best, place = (score - 20 * (LEAST_COVERED - covered).clamp_min(0) + covered).max(1)
        corners = correlator.shifts(to_numpy(place))
        return [Match(s, donor, corner) for s, corner in zip(best.tolist(), corners, strict=True)]

    def lay(self, match: Match, rgb: Tensor, weight: Tensor) -> Candidate:
        """Align a match with the frame `rgb`, and fit its colours, where `weight` says."""
        picture, usable = self._read(match.donor.file)
        factor = 2**self.halvings
        frame = Frame(factor * match.corner, factor * match.corner + rgb.shape[2:])
        both, shift = torch.cat([picture, usable.float()], 1), np.zeros(2, int)
        around = np.argwhere(np.ones((3, 3))) - 1
        for depth in reversed(range(self.halvings)):
            tried = shift + 2**depth * around
            laid, present = frame.shifted(both, tried).split([3, 1], 1)
            a, b = (x - weighted_mean(x, weight * present) for x in (laid, rgb))
            error = weighted_mean(squared_norm(a - b), weight * present)
            shift = tried[int(error.argmin())]
        laid, present = frame.shifted(both, shift[None]).split([3, 1], 1)
        return Candidate(
            match.donor.file,
            frame.start + shift,
            _recolour(laid, rgb, weight * present),
            present > 0,
        )


def _recolour(source: Tensor, wanted: Tensor, weight: Tensor) -> Tensor:
    """Match the mean colour, and undo a tint as far as the two pictures really are alike."""
    means = [weighted_mean(x, weight) for x in (source, wanted)]
    a, b = source - means[0], wanted - means[1]
    flat = (a * weight).flatten(2)
    scatter, identity = flat @ a.flatten(2).mT, torch.eye(3, dtype=a.dtype, device=a.device)
    ridge = identity * (1e-3 * scatter[0].trace() + 1e-9)
    fitted = mix(((flat @ b.flatten(2).mT + ridge).mT @ torch.linalg.inv(scatter + ridge)), a)
    unexplained = total(weight * squared_norm(fitted - b)) / total(
        weight * squared_norm(b)
    ).clamp_min(1e-9)
    # A regression on an unrelated picture would only wash it out.
    return means[1] + a.lerp(fitted, (2 - 8 * unexplained).clamp(0, 1))
