"""Find where in a picture, and at what size, the rim of a hole recurs.

Pictures and masks are (1, 1, rows, columns).
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.style_aware import tuning
from napari_inpaint.methods.style_aware.sources import Placement, box_of
from napari_inpaint.ops.axes import together, total
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.correlation import Correlator
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.filters import local_mean
from napari_inpaint.ops.pyramid import resize
from napari_inpaint.ops.sampling import interpolated

LEAST_KNOWN = 0.1
"""A reduced pixel that is hardly known is not scaled up beyond the inverse of this."""
MOVES = np.array(list(product((0, -1, 1), repeat=4)))
"""Every step down, across, in size and in angle. Staying is the first, so that it wins a tie."""


@dataclass(frozen=True)
class Match:
    """A place and a size in a picture, and the correlation of its detail with the rim's."""

    score: float
    centre: Array
    """Where the middle of the box lies in the picture."""
    size: float = 1.0
    """How much larger the picture shows things than the image does."""
    angle: float = 0.0

    def moved(self, down: float, across: float, growth: float, turn: float) -> "Match":
        """Return a nearby match, which keeps this one's score."""
        centre = self.centre + np.array([down, across])
        return Match(self.score, centre, self.size + growth, self.angle + turn)


def _everywhere(picture: Tensor) -> Tensor:
    return torch.ones_like(picture, dtype=torch.bool)


def _detail(brightness: Tensor, known: Tensor, fine: float, broad: float) -> Tensor:
    """Return a band of an image over its local size, so that no one edge decides a match.

    With G the local mean of known pixels, band = G_fine brightness - G_broad brightness, and
    energy = G band², this is band / sqrt(energy + CALM mean(energy)). It is zero where unknown.
    """
    weight = known.float()
    sharp = local_mean(brightness, weight, fine) if fine else brightness
    band = sharp - local_mean(brightness, weight, broad)
    energy = local_mean(band.square(), weight, tuning.ENERGY_SCALE * broad)
    return band * weight / (energy + tuning.CALM * energy.mean() + 1e-12).sqrt()


def _reduced_detail(brightness: Tensor, known: Tensor, factor: float) -> tuple[Tensor, Tensor]:
    """Return the detail of an image that is made `factor` times smaller, and its mask."""
    shape = [max(1, round(length / factor)) for length in known.shape[2:]]
    sums, share = together(partial(resize, shape=shape), brightness * known, known)
    mostly = share > tuning.MOSTLY_KNOWN
    return _detail(sums / share.clamp_min(LEAST_KNOWN), mostly, 0, tuning.SHADE_SIGMA), mostly


@dataclass(frozen=True)
class Rim:
    """The brightness of a box around a hole, and where it is known."""

    brightness: Tensor
    known: Tensor

    @property
    def shape(self) -> Array:
        """The box's."""
        return np.array(self.known.shape[2:])

    @property
    def factor(self) -> float:
        """How far the search is reduced."""
        return max(1.0, float(self.shape.max()) / tuning.SEARCH_SIDE)

    @cached_property
    def _query(self) -> tuple[Tensor, Tensor]:
        return _reduced_detail(self.brightness, self.known, self.factor)

    def find(self, picture: Tensor, size: float) -> Match:
        """Return the best place in a picture's brightness, if that is `size` times as large.

        With a the rim's detail, b the picture's under a shift, and sums over the known pixels:

            score = Σ a b / sqrt(Σ a² max(Σ b², CALM Σ a²))
        """
        ours, known = self._query
        theirs, present = _reduced_detail(picture, _everywhere(picture), self.factor * size)
        box = box_of(known.shape[2:])
        correlator = Correlator(box, theirs.shape[2:], tuning.OVERHANG)
        a, a_mask, a_square = together(correlator.transform, ours, known, ours.square())
        b, b_square, b_mask = together(correlator.transform, theirs, theirs.square(), present)
        products = correlator.correlate(a, b)
        our_energy = total(ours.square()).flatten()
        their_energy = correlator.correlate(a_mask, b_square).maximum(tuning.CALM * our_energy)
        overlap = correlator.correlate(a_square, b_mask) / (our_energy + 1e-9)
        scores = products / (their_energy * our_energy + 1e-9).sqrt()

        score, place = scores.where(overlap > tuning.LEAST_OVERLAP, -1).max(1)
        middle = correlator.shifts(to_numpy(place))[0] + np.array(box.shape) / 2
        centre = middle * picture.shape[2:] / theirs.shape[2:] - 0.5
        return Match(float(score), centre, size)

    @cached_property
    def _points(self) -> Array:
        """A sample of the known pixels, (points, 2)."""
        points = np.argwhere(to_numpy(self.known)[0, 0])
        stride = max(1, len(points) // tuning.ALIGNED_POINTS)
        odd_stride = stride | 1  # an even one would keep to the same columns of an even box
        return points[::odd_stride]

    def _placed(self, match: Match) -> Placement:
        return Placement.about(match.centre, self.shape, match.size, match.angle)

    def _best_of(self, trials: list[Match], ours: Tensor, theirs: Tensor) -> Match:
        """Return the trial with the largest Σ a b / (|a| |b|), for our detail a and their b."""
        rows, columns = to_tensor(self._points.T.copy(), ours.device)
        wanted = ours[0, 0, rows, columns]
        places = np.array([self._placed(trial).places(self._points) for trial in trials])
        found = interpolated(theirs, to_tensor(places.astype(np.float32), ours.device))[0]
        scores = to_numpy(torch.cosine_similarity(found, wanted[None]))
        return replace(trials[scores.argmax()], score=float(scores.max()))

    def _box_near(self, picture: Tensor, match: Match) -> Box:
        """Return the part of a picture that the rim may move to while it is aligned."""
        half_boxes, added = tuning.ALIGNING_REACH
        radius = float(self.shape.max()) / 2
        reach = round(half_boxes * radius * match.size) + added
        middle = np.rint(match.centre).astype(int).clip(0, np.array(picture.shape[2:]) - 1)
        return Box(middle, middle + 1).widened(reach, picture)

    def aligned(self, picture: Tensor, match: Match) -> Match:
        """Refine a match's place, size and angle by a pattern search, on ever finer detail."""
        near = self._box_near(picture, match)
        part = near.cut(picture)
        # Each of these moves the box's edge by one pixel of the image.
        angle = 1 / (float(self.shape.max()) / 2)
        unit_move = np.array([match.size, match.size, match.size * angle, angle])
        best = replace(match, centre=match.centre - near.start)
        step = self.factor
        while step > tuning.FINEST_STEP:
            fine = max(step / 2, self.factor / tuning.FINEST_BAND_DIVISOR, tuning.FINEST_BAND)
            band = np.array([fine, tuning.BAND_RATIO * fine])
            ours = _detail(self.brightness, self.known, *band)
            theirs = _detail(part, _everywhere(part), *(band * match.size))
            moves = (MOVES * step * unit_move).tolist()
            for _ in range(tuning.MOVES_PER_STEP):
                best = self._best_of([best.moved(*move) for move in moves], ours, theirs)
            step /= 2
        return replace(best, centre=best.centre + near.start)

    def placement(self, match: Match) -> Placement:
        """Place the box on a match. Where a whole shift will do, nothing is resampled."""
        found = self._placed(match)
        whole = Placement(np.eye(2), np.rint(match.centre - (self.shape - 1) / 2))
        corners = np.array([[0, 0], self.shape - 1])
        is_whole = np.abs(found.places(corners) - whole.places(corners)).max() < tuning.EXACT
        return whole if is_whole else found
