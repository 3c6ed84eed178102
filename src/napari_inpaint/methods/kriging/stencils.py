"""Kriging weights for one arrangement of pixels, under each of a small family of models.

A model is a linear trend, plus a stationary field with covariance K_j, plus white noise of variance
r. Let Z span the rim's values x that are orthogonal to all trends, and Zᵀ K_j Z = V Λ Vᵀ. Then the
contrasts y = Vᵀ Zᵀ x are independent, of variance Λ + r, so one factorisation serves every r.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import torch
from scipy import linalg
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.kriging import tuning

JITTER = 1e-7
"""It keeps a smooth kernel's matrix positive in float64."""
KEPT_STENCILS = 32
"""So many are cached, since the next batch is likely to have the same shapes."""


def _covariance(kernel: tuning.Kernel, first: Array, second: Array) -> Array:
    """Return Matérn's covariance between two lists of pixels, (first, second).

    With d the distance in the kernel's lengths, times √(2 smoothness), it is exp(-d) for a
    smoothness of 1/2, and (1 + d + d² / 3) exp(-d) for 5/2.
    """
    height, width = np.ptp(np.vstack([first, second]), axis=0)
    rows, columns = np.mgrid[-height : height + 1, -width : width + 1]
    sine = np.sin(np.radians(kernel.degrees))
    cosine = np.cos(np.radians(kernel.degrees))
    along = (cosine * columns + sine * rows) / kernel.along
    across = (cosine * rows - sine * columns) / kernel.across
    distance = np.hypot(along, across) * np.sqrt(2 * kernel.smoothness)
    by_lag = np.exp(-distance)
    if kernel.smoothness > 1:
        by_lag *= 1 + distance + distance**2 / 3
    strides = np.array([by_lag.shape[1], 1])
    lags = (first @ strides + by_lag.size // 2)[:, None] - second @ strides
    return np.asarray(by_lag.take(lags))


def _covariances(first: Array, second: Array) -> Tensor:
    """Return those of all kernels, (J, first, second), in float64."""
    by_kernel = [_covariance(kernel, first, second) for kernel in tuning.KERNELS]
    return torch.from_numpy(np.array(by_kernel))


def trend_terms(offsets: Array) -> Array:
    """Return 1, row and column for each pixel: (pixels, 3)."""
    return np.column_stack([np.ones(len(offsets)), offsets])


@dataclass(frozen=True)
class Stencil:
    """For n pixels of rim with m = n - 3 contrasts, t targets, J kernels and R nuggets.

    Under one model, the estimate for a rim x is x trend + (x basis ⊙ precision) cross.
    """

    rim: Array
    """(n, 2)"""
    targets: Array
    """(t, 2)"""
    trend: Tensor
    """(n, t): gives the least-squares trend of the rim, at the targets."""
    basis: Tensor
    """(J, n, m): Z V."""
    precision: Tensor
    """(J, m, R): 1 / (Λ + r)."""
    cross: Tensor
    """(J, m, t): the covariance of y with what the trend leaves at the targets."""
    variance: Tensor
    """(J, R, t): the variance that is left there once y is known."""
    _roots: dict[int, Tensor] = field(default_factory=dict)

    def to(self, device: torch.device) -> "Stencil":
        """Return the stencil on a device. It shares this one's roots."""
        return replace(
            self,
            trend=self.trend.to(device),
            basis=self.basis.to(device),
            precision=self.precision.to(device),
            cross=self.cross.to(device),
            variance=self.variance.to(device),
        )

    def root(self, kernel: int) -> Tensor:
        """Return Lᵀ, where L Lᵀ is a kernel's covariance among the rim and then the targets."""
        if kernel not in self._roots:
            points = np.vstack([self.rim, self.targets])
            covariance = torch.from_numpy(_covariance(tuning.KERNELS[kernel], points, points))
            covariance.diagonal().add_(JITTER)
            self._roots[kernel] = torch.linalg.cholesky(covariance).mT.float()
        return self._roots[kernel].to(self.basis.device)


def _stored(tensor: Tensor) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(tensor.numpy(), np.float32))


def _solved(rim: Array, targets: Array) -> Stencil:
    """Solve universal kriging for every model, in float64.

    With C the rim and P the trend's weights, (t, n), the trend leaves e = x(targets) - P x(C):

        cov(e, y) = (K(targets, C) - P K(C, C)) Z V,
        var(e) = 1 + diag(P K(C, C) Pᵀ - 2 K(targets, C) Pᵀ) + r (1 + diag(P Pᵀ)),
        var(e | y) = var(e) - Σ cov(e, y)² / (Λ + r).
    """
    terms = trend_terms(rim)
    z = torch.from_numpy(np.array(linalg.null_space(terms.T)))
    p = torch.from_numpy(trend_terms(targets) @ np.linalg.pinv(terms))
    nuggets = torch.from_numpy(np.array(tuning.NUGGETS))
    among = _covariances(rim, rim)
    between = _covariances(targets, rim)
    eigenvalues, eigenvectors = torch.linalg.eigh(z.mT @ among @ z)
    basis = z @ eigenvectors
    precision = 1 / (eigenvalues.clamp_min(0)[..., None] + nuggets)
    of_trend = p @ among
    cross = (between - of_trend) @ basis
    of_field = 1 + (p * (of_trend - 2 * between)).sum(-1)
    of_noise = (1 + p.square().sum(-1))[:, None] * nuggets
    variance = of_field[..., None] + of_noise - cross.square() @ precision
    return Stencil(
        rim=rim,
        targets=targets,
        trend=_stored(p.mT),
        basis=_stored(basis),
        precision=_stored(precision),
        cross=_stored(cross.mT),
        variance=_stored(variance.clamp_min(1e-9).mT),
    )


@lru_cache(maxsize=KEPT_STENCILS)
def _cached(rim_bytes: bytes, target_bytes: bytes) -> Stencil:
    rim = np.frombuffer(rim_bytes, np.int64).reshape(-1, 2)
    targets = np.frombuffer(target_bytes, np.int64).reshape(-1, 2)
    return _solved(rim, targets)


def stencil_for(rim: Array, targets: Array) -> Stencil:
    """Return the stencil for pixels given as (pixels, 2) offsets. It is on the CPU."""
    return _cached(rim.astype(np.int64).tobytes(), targets.astype(np.int64).tobytes())
