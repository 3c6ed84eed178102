"""Solve for the weights of the witnesses. Arrays are float64 (sets, channels, bands, ...)."""

from dataclasses import dataclass

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.recovery import tuning
from napari_inpaint.recovery.order import OWN, WITNESSES, diagonal
from napari_inpaint.recovery.sets import Sets

RIDGE = 1e-5
"""Of each witness's variance. It keeps the system regular where two witnesses are the same."""


def kriging_weights(covariance: Array, is_there: Array) -> tuple[Array, Array]:
    """Return simple kriging's weights w = C⁻¹ c, and the variance C₀₀ - cᵀw that they leave.

    C is the covariance of the witnesses that are there, and c is theirs with the plane. `is_there`
    is (sets, witnesses), and the others get a weight of 0.
    """
    there = is_there[:, None, None].astype(float)
    among = covariance[..., WITNESSES, WITNESSES]
    with_plane = covariance[..., WITNESSES, OWN] * there
    added = RIDGE * diagonal(among) + 1e-14 + (1 - there)
    matrix = among * there[..., None] * there[..., None, :]
    matrix = matrix + added[..., None] * np.eye(there.shape[-1])
    weights = np.linalg.solve(matrix, with_plane[..., None])[..., 0]
    left = covariance[..., OWN, OWN] - (weights * with_plane).sum(-1)
    return weights, left.clip(0)


@dataclass(frozen=True)
class Systems:
    """The kriging system of each set of witnesses."""

    covariance: Array
    """(..., members, members)"""
    weights: Array
    """(..., witnesses)"""
    left: Array
    """The plane's variance, given the witnesses."""
    left_by_seen: Array
    """The same, given only what was measured."""

    @classmethod
    def solved(cls, covariance: Array, sets: Sets) -> "Systems":
        """Solve them, given each crop's covariance."""
        covariance = covariance[sets.crops]
        weights, left = kriging_weights(covariance, sets.is_seen | sets.is_filled)
        left_by_seen = left
        if sets.is_filled.any():
            _, left_by_seen = kriging_weights(covariance, sets.is_seen)
        return cls(covariance, weights, left, left_by_seen)

    @property
    def unaided(self) -> Array:
        """The plane's variance."""
        return self.covariance[..., OWN, OWN]

    def passed_noise(self, planes: int) -> Array:
        """Return Σ w_k² (C_kk - C_0k) over the first so many witnesses: their noise in the mean."""
        unshared = (diagonal(self.covariance) - self.covariance[..., OWN, :]).clip(0)
        passed = self.weights**2 * unshared[..., WITNESSES]
        by_planes = passed[..., :planes].sum(-1)
        return np.asarray(np.minimum(by_planes, tuning.MOST_PASSED * self.left))
