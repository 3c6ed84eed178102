"""Choose a patch for every cell, from the largest patches to the smallest."""

from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint.methods.style_aware.candidates import Candidate, Donor, Match, Search
from napari_inpaint.methods.style_aware.embeddings import LAYERS, Embedder
from napari_inpaint.methods.style_aware.field import (
    Grid,
    overlap_errors,
    region_means,
    solve,
    style_differences,
)
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.ops.filters import blur, local_mean, squared_norm, total, weighted_mean
from napari_inpaint.ops.pyramid import resize
from napari_inpaint.ops.seams import pick
from napari_inpaint.ops.vgg import Features

WORKING_SIDE = 160
"""Patches are compared on the frame shrunk to at most this size."""
FIRST_CANDIDATES, LATER_CANDIDATES, LATER_DONORS, MOST_QUERIES = 12, 3, 12, 8
MISSING, RIM_WEIGHT = 4.0, 2.0
HEAD_START = 0.7
"""A picture must fit the rim this much better than the image itself to replace the start."""


@dataclass(frozen=True)
class Choice:
    """The labelling of one grid."""

    grid: Grid
    labels: Tensor
    style_costs: Tensor
    pixel_labels: Tensor
    composite: Tensor


@dataclass
class Selector:
    """The state of the selection in one frame."""

    rgb: Tensor
    known: Tensor
    hole: Tensor
    width: int
    embedder: Embedder
    search: Search
    donors: list[Donor]
    use_structure: bool
    use_style: bool
    candidates: list[Candidate] = field(default_factory=list)
    features: list[Features] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.ring = (2 * blur(self.hole.float(), self.width / 9 + 1)).clamp(max=1) * self.known
        self.factor = -(-max(self.rgb.shape[2:]) // WORKING_SIDE)
        self._taken: set[tuple[object, ...]] = set()

    def _small(self, image: Tensor) -> Tensor:
        return F.avg_pool2d(image.float(), self.factor, ceil_mode=True)

    def add(self, candidate: Candidate) -> None:
        """Offer a candidate to every cell."""
        self.candidates.append(candidate)
        if self.use_structure:
            self.features.append(self.embedder.vgg(self._small(candidate.rgb), LAYERS))

    def gather(self, grid: Grid, last: Choice | None) -> Generator[float, None, None]:
        """Search the donors for what suits the whole rim, or the cells of a grid."""
        rgb, present = (
            (self.rgb, self.known) if last is None else (last.composite, self.known | self.hole)
        )
        weight = self.ring if last is None else self.ring + 0.15 * self.hole.float()
        regions = grid.regions(rgb, 1)
        order = total(regions * weight).flatten().argsort(descending=True, stable=True)
        regions = regions[
            order[: 2 * MOST_QUERIES][:: -(-min(len(order), 2 * MOST_QUERIES) // MOST_QUERIES)]
        ]
        regions = torch.cat([torch.ones_like(weight), regions]) if last is None else regions
        detail, _ = self.search.shrink(rgb, present)
        compared, needed = (
            resize(regions * w, detail.shape[2:]) + 1e-9 for w in (weight, self.hole)
        )
        found: list[list[Match]] = []
        for number, donor in enumerate(self.donors):
            yield number / len(self.donors)
            found.append(self.search.matches(donor, detail, compared, needed))
        if last is None:  # later scales search only the image itself and the best of the rest
            ranked = sorted(found[1:], key=lambda matches: -sum(match.score for match in matches))
            self.donors = [matches[0].donor for matches in (found[0], *ranked[:LATER_DONORS])]
        best = [
            sorted(column, key=lambda match: -match.score) for column in zip(*found, strict=True)
        ]
        # The best for each query, and the image's own, before any runner-up.
        wanted = [(q, best[q][0]) for q in range(len(best))]
        wanted[1:1] = (
            [(0, found[0][0]), *((0, match) for match in best[0][1:3])] if last is None else []
        )
        wanted += list(enumerate(found[0]))
        room = len(self.candidates) + (FIRST_CANDIDATES if last is None else LATER_CANDIDATES)
        for query, match in wanted:
            key = (match.donor.file, *(match.corner // 2).tolist())
            if key not in self._taken and len(self.candidates) < room:
                self._taken.add(key)
                self.add(self.search.lay(match, rgb, regions[query : query + 1] * weight))
                yield 1

    def _rim_costs(
        self, stack: Tensor, usable: Tensor, regions: Tensor, variance: Tensor
    ) -> Tensor:
        """Return the overlap error with the known pixels. Inner cells share in that of the rim."""
        ring = self._small(self.ring)
        error = torch.where(
            usable > 0.99, squared_norm(stack - self._small(self.rgb)) / variance, MISSING
        )
        costs = region_means(local_mean(error, ring, self.width / self.factor / 4), regions)
        own = [n for n, c in enumerate(self.candidates) if c.file is None and c.corner is not None]
        if self.candidates[0].corner is None:
            # The starting fill has no rim of its own, but is at least as good as its ingredients.
            costs[:, 0] = HEAD_START * costs[:, own].amin(1).clamp(max=1.5) if own else 0
        return costs

    def choose(self, grid: Grid, scale: int, last: Choice | None) -> Choice:
        """Solve the field on one grid. `scale` names its style embedding."""
        full, full_usable = (
            torch.cat([getattr(c, name) for c in self.candidates]) for name in ("rgb", "usable")
        )
        stack, usable, hole, ring = (
            self._small(x) for x in (full, full_usable, self.hole, self.ring)
        )
        current = self._small(self.rgb if last is None else last.composite)
        seen = self._small(self.known if last is None else self.known | self.hole)
        regions = grid.regions(hole, self.factor)
        inside = regions * (hole > 0)
        around = (grid.regions(hole, self.factor, grid.side // 2) + 1e-3) * seen
        variance = (
            weighted_mean(squared_norm(current - weighted_mean(current, ring)), ring).squeeze()
            + 1e-4
        )
        unary = RIM_WEIGHT * self._rim_costs(stack, usable, inside, variance)
        unary += 20 * region_means(1 - usable, inside)
        edges = grid.edges
        pairwise = 0.25 * overlap_errors(stack, inside, edges) / variance
        style_costs = torch.zeros_like(unary)
        if self.use_structure:
            embed, own = self.embedder, self.embedder.vgg(current, LAYERS)
            structures = torch.cat([embed.structure(f, regions) for f in self.features])
            unary += (structures - embed.structure(own, around)).norm(dim=2).T
        else:
            unary += 0.25 * region_means(squared_norm(stack - current) / variance, regions * seen)
        if self.use_style:
            styles = torch.cat([embed.style(f, regions, scale) for f in self.features])
            style_costs = (styles - embed.style(own, around, scale)).norm(dim=2).T
            unary += style_costs
            pairwise += 0.25 * style_differences(styles, edges)
        labels = to_tensor(np.asarray(solve(unary, pairwise, edges)), unary.device)
        votes = grid.votes(F.one_hot(labels, len(stack)).float(), self.rgb)
        pixel_labels = ((votes + 1e-3) * full_usable).max(0, keepdim=True).indices
        composite = torch.where(self.hole, pick(full, pixel_labels), self.rgb)
        return Choice(
            grid, labels, style_costs.gather(1, labels[:, None])[:, 0], pixel_labels, composite
        )
