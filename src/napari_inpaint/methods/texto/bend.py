"""Bend pieces until their edges meet those of the rim, the guide and each other.

With e_k the exemplar as piece k sees it, less its mean difference from the image, and m the mean of
the e_k weighted by their shares, the coefficients c of the pieces' poses minimise

    Σ_k Σ_joints (anchors_k |e_k - image|² + shares_k |e_k - m|²) + stiffness |c_k - c_k,start|².
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.texto import tuning
from napari_inpaint.methods.texto.poses import Poses
from napari_inpaint.ops.axes import squared_norm
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.sampling import WHOLLY_USABLE, MaskedImage, interpolated

LEAST_KNOWN = 0.1
"""A sample that is hardly known is not scaled up beyond the inverse of this."""


@dataclass(frozen=True)
class Joints:
    """Points at which pieces should agree. The weights are (pieces, 1, points)."""

    points: Array
    """(points, axes)"""
    anchors: Tensor
    """How much each piece should agree with an image."""
    shares: Tensor | None = None
    """How much it should agree with the other pieces."""

    def places(self, device: torch.device) -> Tensor:
        """Return the points for sampling, (1, points, axes)."""
        return to_tensor(self.points.astype(np.float32), device)[None]

    def doubled(self) -> "Joints":
        """Return the same points one level finer."""
        count, ndim = self.points.shape
        children = np.array(list(product((0, 1), repeat=ndim)))  # each in turn, to favour none
        return replace(self, points=2 * self.points + np.resize(children, (count, ndim)))


class _CellSample(NamedTuple):
    """An image in cells of one pixel."""

    values: Tensor
    """(pieces, channels, points)"""
    mask: Tensor
    """(pieces, 1, points)"""
    slopes: Tensor
    """(pieces, axes, channels, points)"""


class _Cells:
    """Samples an image's mean and its slopes from the corners of cells of one pixel."""

    def __init__(self, ndim: int, device: torch.device) -> None:
        corners = np.array(list(product((-0.5, 0.5), repeat=ndim)), np.float32)
        for_mean = np.ones(len(corners), np.float32)
        for_slopes = 4 * corners.T
        self._corners = to_tensor(corners[:, None], device)
        self._stencils = to_tensor(np.vstack([for_mean, for_slopes]) / len(corners), device)

    def at(self, image: MaskedImage, places: Tensor) -> _CellSample:
        """Sample the cells around (pieces, points, axes)."""
        taps = places[:, None] + self._corners
        values = interpolated(image.stacked, taps.flatten(0, 1)).unflatten(1, taps.shape[:2])
        found = torch.matmul(self._stencils, values).permute(1, 2, 0, 3)
        means, mask = MaskedImage.split(found[:, 0], 1)
        slopes, _ = MaskedImage.split(found[:, 1:], 2)
        return _CellSample(means, mask, slopes)


def _less_its_mean(error: Tensor, weight: Tensor) -> Tensor:
    """Take each piece's mean off (pieces, channels, points), since healing will."""
    return error - error @ weight.mT / weight.sum(2, keepdim=True).clamp_min(1e-9)


def misfits(poses: Poses, exemplar: MaskedImage, image: MaskedImage, joints: Joints) -> Array:
    """Return each piece's part of the energy, without the stiffness: (pieces,).

    Joints at which a piece has no source count as its mean joint does.
    """
    device = joints.anchors.device
    found, has_source = exemplar.at(poses.places(joints.points, device))
    usable = has_source > WHOLLY_USABLE
    seen, is_known = image.at(joints.places(device))
    weight = joints.anchors * usable
    full_weight = joints.anchors
    error = _less_its_mean(found - seen / is_known.clamp_min(LEAST_KNOWN), weight)
    squares = squared_norm(error) * weight
    if joints.shares is not None:
        share = joints.shares * usable
        mean = (share * error).sum(0) / share.sum(0).clamp_min(1e-9)
        squares += squared_norm(error - mean) * share
        weight = weight + share
        full_weight = full_weight + joints.shares
    mean_square = (squares.sum(2) + 1e-6) / (weight.sum(2) + 1e-9)
    return to_numpy(mean_square * full_weight.sum(2))[:, 0]


def _springs(poses: Poses, stiffness: float) -> Array:
    """Return the diagonal matrix of the cost of changing each coefficient of one piece."""
    costs = stiffness * np.array(tuning.BENDING_COSTS, np.float32)[poses.degrees]
    return np.diag(costs.repeat(len(poses.centre)))


def bend(
    poses: Poses,
    exemplar: MaskedImage,
    image: MaskedImage,
    joints: Joints,
    steps: int,
    stiffness: float,
) -> Poses:
    """Minimise the energy by Gauss-Newton steps: c -= (JᵀWJ + springs)⁻¹ gradient.

    J is the derivative of the e_k by their coefficients. Without shares, each piece has a system of
    its own. With them, m couples all pieces in one.
    """
    device = joints.anchors.device
    cells = _Cells(len(poses.centre), device)
    terms = to_tensor(poses.terms(joints.points), device)
    springs = to_tensor(_springs(poses, stiffness), device)
    seen = cells.at(image, joints.places(device))
    wanted = seen.values / seen.mask.clamp_min(LEAST_KNOWN)
    start = to_tensor(poses.coefficients.astype(np.float32), device)
    change = torch.zeros_like(start)
    for _ in range(steps):
        found = cells.at(exemplar, terms @ (start + change))
        usable = found.mask > WHOLLY_USABLE
        # (pieces, coefficients, channels, points)
        jacobian = (terms.T[:, None, None] * found.slopes[:, None]).flatten(1, 2)
        weight = joints.anchors * usable
        error = _less_its_mean(found.values - wanted, weight)
        pull = weight * error
        if joints.shares is not None:
            share = joints.shares * usable
            all_shares = share.sum(0).clamp_min(1e-9)
            pull += share * (error - (share * error).sum(0) / all_shares)
            weight += share
        rows = jacobian.flatten(2)
        normal = torch.baddbmm(springs, (jacobian * weight[:, None]).flatten(2), rows.mT)
        restoring = springs @ change.flatten(1)[..., None]
        gradient = torch.baddbmm(restoring, rows, pull.flatten(1)[..., None])
        if joints.shares is not None:
            of_mean = (jacobian * (share * all_shares.rsqrt())[:, None]).flatten(2).flatten(0, 1)
            normal = torch.block_diag(*normal).addmm_(of_mean, of_mean.T, alpha=-1)
            gradient = gradient.flatten(0, 1)
        change -= (torch.linalg.inv_ex(normal).inverse @ gradient).view_as(change)
    finite = np.nan_to_num(to_numpy(change), posinf=0, neginf=0)
    return replace(poses, coefficients=poses.coefficients + finite.clip(-poses.unit, poses.unit))
