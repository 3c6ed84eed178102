"""Turn an assignment into pixels without visible seams."""

from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.texto import tuning
from napari_inpaint.methods.texto.contrast import match_contrast
from napari_inpaint.methods.texto.poses import Poses
from napari_inpaint.ops.blending import healing, soften_outline
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.sampling import WHOLLY_USABLE, interpolated
from napari_inpaint.ops.windows import add_at
from napari_inpaint.toolkit.coverage import TooLittleSourceError, cover
from napari_inpaint.toolkit.interface import Problem

NO_PIECE = -1
KNOWN = -1
"""The side of a seam that is the rim."""
UNKNOWN = -2
"""The side that is neither the rim nor this hole, to which nothing is healed."""


@dataclass(frozen=True)
class Collage:
    """The pieces as they are, over a whole box of the finest level."""

    problem: Problem
    box: Box
    poses: Poses
    labels: Array
    """(pixels,): each one's piece."""
    values: Tensor
    """(1, channels, *box): what the pieces have at each pixel, also on the rim."""
    usable: Tensor

    def picture(self) -> Tensor:
        """Return the box with the pieces pasted into its hole."""
        hole = self.box.cut(self.problem.target)
        image = self.box.cut(self.problem.image)
        return torch.where(hole, self.values, image)


def _copied(problem: Problem, places: Tensor) -> tuple[Tensor, Tensor]:
    """Return the exemplar at (points, axes), as (channels, points), and whether that is usable.

    Interpolation would average the noise away. With n the nearest pixel and d the way from it, this
    is e(n) + (e(n + d) - e(n - d)) / 2, which moves edges by d and keeps the noise.
    """
    nearest = places.round()
    taps = torch.stack([nearest, places, 2 * nearest - places])
    usable = interpolated(problem.usable.float(), taps)[0]
    there, ahead, behind = interpolated(problem.exemplar, taps).unbind(1)
    has_slope = usable[1:].amin(0) > WHOLLY_USABLE
    return there.addcmul(ahead - behind, has_slope, value=0.5), usable[0] > 0.5


def _under(problem: Problem, poses: Poses, points: Array, labels: Array) -> tuple[Tensor, Tensor]:
    """Copy each of (points, axes) from the piece that its label names."""
    device = problem.image.device
    coefficients = to_tensor(poses.coefficients.astype(np.float32), device)
    flat = to_tensor(poses.terms(points), device) @ coefficients.transpose(0, 1).flatten(1)
    places = flat.view(len(points), len(poses), -1)
    own = to_tensor(labels, device)[:, None, None].expand(-1, 1, points.shape[1])
    return _copied(problem, places.gather(1, own)[:, 0])


def _second_choices(problem: Problem, poses: Poses, points: Array, shares: Tensor) -> Array:
    """Return for each of (points, axes) the usable piece with the largest share, if any."""
    places = poses.places(points, shares.device).round()
    usable = interpolated(problem.usable.float(), places)[0] > 0.5
    merits = F.pad(shares, [0, 0, 0, len(poses) - len(shares)]) + 1
    merit, best = (merits * usable).max(0)
    return to_numpy(best.where(merit > 0, NO_PIECE))


def collage(problem: Problem, box: Box, poses: Poses, shares: Tensor) -> Collage:
    """Copy each pixel from the usable piece with the largest of its `shares`, (pieces, 1, *box).

    Where none is usable, shifts are added.
    """
    points = box.points()
    hole = to_numpy(box.cut(problem.target)).ravel()
    device = shares.device
    shape = (1, -1, *box.shape)
    shares = shares.flatten(1)
    labels = to_numpy(shares.max(0).indices)
    values, usable = _under(problem, poses, points, labels)
    bare = np.flatnonzero(hole & ~to_numpy(usable))
    if len(bare):
        at = to_tensor(bare, device)
        labels[bare] = _second_choices(problem, poses, points[bare], shares[:, at])
        if NO_PIECE in labels:
            shifts = cover(problem, box, to_tensor(labels.reshape(shape) == NO_PIECE, device))
            poses += Poses.of_shifts(shifts, poses.centre, poses.unit)
            labels[bare] = _second_choices(problem, poses, points[bare], shares[:, at])
        if NO_PIECE in labels:
            raise TooLittleSourceError
        values[:, at], usable[at] = _under(problem, poses, points[bare], labels[bare])
    return Collage(problem, box, poses, labels, values.view(shape), usable.view(shape))


def _seams(pasted: Collage, hole: Array, known: Array) -> tuple[Array, Array]:
    """Return the flat positions of pixels in the hole, and of their neighbours across a seam."""
    sides = np.where(hole, pasted.labels.reshape(hole.shape), np.where(known, KNOWN, UNKNOWN))
    firsts = []
    seconds = []
    for axis in range(hole.ndim):
        before = np.ravel_multi_index(np.nonzero(np.diff(sides, axis=axis)), hole.shape)
        after = before + int(np.prod(hole.shape[axis + 1 :]))
        firsts += [before, after]
        seconds += [after, before]
    inner = np.concatenate(firsts)
    outer = np.concatenate(seconds)
    counted = hole.flat[inner] & (sides.flat[outer] != UNKNOWN)
    return inner[counted], outer[counted]


def _divergence(pasted: Collage, picture: Tensor) -> Tensor:
    """Sum the jumps across seams: how a neighbour differs from what a pixel's piece has there."""
    problem = pasted.problem
    box = pasted.box
    hole, known = (to_numpy(box.cut(mask))[0, 0] for mask in (problem.target, problem.known))
    inner, outer = _seams(pasted, hole, known)
    divergence = torch.zeros_like(picture, memory_format=torch.contiguous_format)
    if not len(inner):
        return divergence
    points = box.points_at(outer)
    own, usable = _under(problem, pasted.poses, points, pasted.labels[inner])
    ends = to_tensor(np.array([inner, outer]), picture.device)
    here, there = picture[0].flatten(1)[:, ends].unbind(1)
    # A seam between two pieces is met from both sides.
    share = to_tensor(np.where(hole.flat[outer], 0.5, 1).astype(np.float32), picture.device)
    jumps = share * (there - torch.where(usable, own, here))
    rows = torch.arange(0, picture.numel(), hole.size, device=picture.device)
    at_both_ends = (rows[:, None, None] + ends).flatten()
    add_at(divergence, at_both_ends, torch.stack([jumps, -jumps], 1).flatten())
    return divergence


def blend(pasted: Collage, width: float) -> Tensor:
    """Return the box with the pieces joined, and their contrast matched to the rim."""
    problem = pasted.problem
    box = pasted.box
    picture = pasted.picture()
    hole = box.cut(problem.target)
    known = box.cut(problem.known)
    reach = width / tuning.HEALING_DIVISOR
    healed = picture + healing(_divergence(pasted, picture), known, reach)
    if not problem.displaced[0]:  # otherwise the texture is meant to differ from its surroundings
        counterpart = (pasted.values, pasted.usable) if width > tuning.SMALL_HOLE else None
        healed = match_contrast(healed, hole, known, box.cut(problem.usable), width, counterpart)
    return soften_outline(healed, hole, known)
