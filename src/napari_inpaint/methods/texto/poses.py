"""Where pieces come from: shifted, and perhaps turned, mirrored, scaled and bent."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.texto import tuning
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.ops.sampling import WHOLLY_USABLE, MaskedImage, interpolated


@dataclass(frozen=True)
class Poses:
    """Quadratic maps from the hole's pixels to the exemplar's, one for each piece.

    With u = (x - centre) / unit, pixel x is copied from c_0 + Σ c_i u_i + Σ c_ij u_i u_j.
    """

    centre: Array
    unit: float
    coefficients: Array
    """(pieces, terms, axes), in pixels."""

    @classmethod
    def of_motions(cls, turns: Array, shifts: Array, centre: Array, unit: float) -> "Poses":
        """Copy x from x turn + shift, given (pieces, axes, axes) and (pieces, axes)."""
        ndim = len(centre)
        coefficients = np.zeros((len(shifts), (ndim + 1) * (ndim + 2) // 2, ndim))
        coefficients[:, 0] = centre @ turns + shifts
        coefficients[:, 1 : 1 + ndim] = unit * turns
        return cls(centre, unit, coefficients)

    @classmethod
    def of_shifts(cls, shifts: Array, centre: Array, unit: float) -> "Poses":
        """Return pieces that are only shifted, by (pieces, axes)."""
        return cls.of_motions(np.eye(len(centre)), shifts, centre, unit)

    def __len__(self) -> int:
        return len(self.coefficients)

    def __getitem__(self, some: Array) -> "Poses":
        return replace(self, coefficients=self.coefficients[some])

    def __add__(self, others: "Poses") -> "Poses":
        return replace(self, coefficients=np.concatenate([self.coefficients, others.coefficients]))

    @property
    def shifts(self) -> Array:
        """How far the centre moves, (pieces, axes)."""
        return np.asarray(self.coefficients[:, 0] - self.centre)

    @property
    def turns(self) -> Array:
        """The derivative at the centre, (pieces, the hole's axes, the exemplar's axes)."""
        return np.asarray(self.coefficients[:, 1 : 1 + len(self.centre)] / self.unit)

    @property
    def is_turned(self) -> Array:
        """For each piece, whether it is further from a shift than bending takes it."""
        from_identity = np.abs(self.turns - np.eye(len(self.centre))).max((1, 2))
        return np.asarray(from_identity > tuning.LEAST_TURN)

    @property
    def degrees(self) -> list[int]:
        """The degree of each of the `terms`."""
        ndim = len(self.centre)
        return [0, *[1] * ndim, *[2] * (self.coefficients.shape[1] - 1 - ndim)]

    def where(self, condition: Array, others: "Poses") -> "Poses":
        """Keep the pieces for which a condition holds, and take the rest from `others`."""
        chosen = np.where(condition[:, None, None], self.coefficients, others.coefficients)
        return replace(self, coefficients=chosen)

    def moved(self, steps: Array) -> "Poses":
        """Move each source by a step, (pieces, axes)."""
        coefficients = self.coefficients.copy()
        coefficients[:, 0] += steps
        return replace(self, coefficients=coefficients)

    def doubled(self) -> "Poses":
        """Return the same pieces one level finer, where pixel x has become 2x + 1/2."""
        doubled = Poses(2 * self.centre + 0.5, 2 * self.unit, 2 * self.coefficients)
        return doubled.moved(np.array(0.5))

    def terms(self, points: Array) -> Array:
        """Return 1, u_i and u_i u_j for (points, axes), as (points, terms)."""
        u = ((points - self.centre) / self.unit).T.astype(np.float32)
        products = [first * second for first, second in combinations_with_replacement(u, 2)]
        return np.array([np.ones_like(u[0]), *u, *products]).T

    def places(self, points: Array, device: torch.device) -> Tensor:
        """Return where each piece takes (points, axes) from, as (pieces, points, axes)."""
        coefficients = to_tensor(self.coefficients.astype(np.float32), device)
        return to_tensor(self.terms(points), device) @ coefficients

    def views(self, box: Box, image: Tensor, usable: Tensor) -> tuple[Tensor, Tensor]:
        """Return a box as each piece fills it, (pieces, channels, *box), and where it can."""
        places = self.places(box.points(), image.device)
        stack = interpolated(MaskedImage.of(image, usable).stacked, places).unflatten(2, box.shape)
        views, has_source = MaskedImage.split(stack.transpose(0, 1).contiguous(), 1)
        return views, has_source > WHOLLY_USABLE
