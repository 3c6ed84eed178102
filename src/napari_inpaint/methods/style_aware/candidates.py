"""Propose patches for the cells of a grid, from the image itself and the shortlisted pictures."""

from dataclasses import dataclass
from itertools import product
from math import ceil, log2

import numpy as np
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.progress import Work, each
from napari_inpaint.methods.style_aware import tuning
from napari_inpaint.methods.style_aware.sources import Source, box_of
from napari_inpaint.ops.axes import squared_norm, total, weighted_mean
from napari_inpaint.ops.correlation import Correlator
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.ops.filters import local_mean
from napari_inpaint.ops.pyramid import halve_known, resize
from napari_inpaint.ops.sampling import MaskedImage

NEIGHBOURS = np.array(list(product((-1, 0, 1), repeat=2)))


@dataclass(frozen=True)
class Candidate:
    """A source laid over the box. Each cell of the grid may take its patch from it."""

    source: Source
    corner: Array
    """Where the box's first corner lies in the source."""
    image: Tensor
    """(1, channels, *box)"""
    usable: Tensor


@dataclass(frozen=True)
class _Proposal:
    """A place in a source, at the search's resolution, and how well it continues one query."""

    score: float
    source: int
    corner: Array
    query: int


class Search:
    """Dense matching of pixels, which says where in each source a patch would join up.

    The first of the `sources` is the image itself. No place is proposed twice.
    """

    def __init__(self, sources: list[Source], width: int) -> None:
        self._sources = sources
        self._halvings = max(0, ceil(log2(width / tuning.SEARCH_WIDTH)))
        self._shading_sigma = width / 2**self._halvings / tuning.SHADING_DIVISOR
        self._details = [self._detail(source.image, source.usable) for source in sources]
        self._taken: set[tuple[int, ...]] = set()

    def _detail(self, image: Tensor, known: Tensor) -> tuple[Tensor, Tensor]:
        """Return an image at the search's resolution, without its shading, and its mask."""
        image, known = halve_known(image, known, self._halvings)
        shading = local_mean(image, known.float(), self._shading_sigma)
        return (image - shading) * known, known

    def _best_places(
        self, source: int, detail: Tensor, compared: Tensor, needed: Tensor
    ) -> list[_Proposal]:
        """Return the best place in a source for each query.

        With a the box's `detail`, b the source's under a shift, w the weights that a query has
        `compared`, and `covered` the share of its `needed` pixels that the source has:

            score = 2 Σ w a b / Σ w (a² + b²) + covered - UNCOVERED_COST shortfall.

        Unlike a correlation, the first term is lowered by a difference in contrast.
        """
        there, usable = self._details[source]
        correlator = Correlator(box_of(detail.shape[2:]), there.shape[2:], tuning.OVERHANG)
        weight = compared / total(compared)

        def correlated(queries: Tensor, offered: Tensor) -> Tensor:
            spectra = correlator.transform(queries)
            return correlator.correlate(spectra, correlator.transform(offered))

        energies = correlated(weight, squared_norm(there)).clamp_min(0)
        energies += total(weight * squared_norm(detail)).view(-1, 1) + 1e-6
        likeness = 2 * correlated(weight * detail, there) / energies
        covered = correlated(needed / total(needed), usable.float())
        shortfall = (tuning.LEAST_COVERED - covered).clamp_min(0)
        scores, places = (likeness + covered - tuning.UNCOVERED_COST * shortfall).max(1)
        corners = correlator.shifts(to_numpy(places))
        return [
            _Proposal(score, source, corners[query], query)
            for query, score in enumerate(scores.tolist())
        ]

    def _laid(self, proposal: _Proposal, image: Tensor, weight: Tensor) -> Candidate:
        """Align a proposal to the pixel with the box's `image`. A file's gets its mean too.

        Each halving is undone by the neighbour whose difference has the least weighted variance.
        """
        source = self._sources[proposal.source]
        box = box_of(image.shape[2:])
        masked = MaskedImage.of(source.image, source.usable)

        def under(corners: Array) -> tuple[Tensor, Tensor]:
            return MaskedImage.split(box.shifted(masked.stacked, corners), 1)

        corner = 2**self._halvings * proposal.corner
        for depth in reversed(range(self._halvings)):
            tried = corner + 2**depth * NEIGHBOURS
            laid, present = under(tried)
            counted = weight * present
            difference = laid - image
            difference = difference - weighted_mean(difference, counted)
            corner = tried[int(weighted_mean(squared_norm(difference), counted).argmin())]
        laid, present = under(corner[None])
        if source.file is not None:
            laid = laid + weighted_mean(image - laid, weight * present)
        return Candidate(source, corner, laid, present > 0)

    def _take(self, proposals: list[_Proposal], count: int) -> list[_Proposal]:
        """Return the first `count` proposals whose places are new, and note those as taken."""
        new: list[_Proposal] = []
        for proposal in proposals:
            place = (proposal.source, *(proposal.corner // tuning.SAME_PLACE).tolist())
            if place not in self._taken and len(new) < count:
                self._taken.add(place)
                new.append(proposal)
        return new

    def propose(
        self, image: Tensor, present: Tensor, compared: Tensor, needed: Tensor, count: int
    ) -> Work[list[Candidate]]:
        """Return up to `count` new candidates from the image itself, and as many from the others.

        Each query compares some pixels of the box's `image`, and needs a source for others:
        `compared` and `needed` are (queries, 1, *box).
        """
        detail, _ = self._detail(image, present)
        small_compared = resize(compared, detail.shape[2:]) + 1e-9
        small_needed = resize(needed, detail.shape[2:]) + 1e-9
        by_source = []
        for source, part in each(range(len(self._sources))):
            yield part.started()
            by_source.append(self._best_places(source, detail, small_compared, small_needed))
        own, *others = by_source
        by_query = zip(*others, strict=True)
        foreign = [max(proposals, key=lambda one: one.score) for proposals in by_query]
        taken = self._take(own, count) + self._take(foreign, count)
        return [self._laid(proposal, image, compared[proposal.query, None]) for proposal in taken]
