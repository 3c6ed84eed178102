"""Stand in for the unknown pixels of rims, since a stencil needs a value at every one."""

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.kriging import tuning
from napari_inpaint.methods.kriging.stencils import trend_terms
from napari_inpaint.ops.devices import to_numpy, to_tensor

SOFTENING = 0.01
"""In squared pixels. It keeps a pixel's nearness to itself finite."""
RIDGE = (1e-6, 1e-4, 1e-4)
"""For the level and the two slopes. It keeps the fit regular where too few pixels are known."""


def _trends(weighted: Tensor, weight: Tensor, rim: Array) -> Tensor:
    """Return X (Xᵀ W X)⁻¹ Xᵀ W x for each rim x, (rims, n). X is `trend_terms`, and W `weight`."""
    terms = to_tensor(trend_terms(rim - rim.mean(0)).astype(np.float32), weight.device)
    products = (terms[:, :, None] * terms[:, None]).flatten(1)
    moments = to_numpy(weight @ products).reshape(-1, len(RIDGE), len(RIDGE)) + np.diag(RIDGE)
    coefficients = np.linalg.solve(moments, to_numpy(weighted @ terms)[..., None])[..., 0]
    return to_tensor(coefficients.astype(np.float32), weight.device) @ terms.mT


def with_stand_ins(values: Tensor, known: Tensor, rim: Array) -> Tensor:
    """Complete (rims, n) with their trend, and what it leaves weighted by inverse distance.

    `rim` gives the pixels' offsets, (n, 2).
    """
    lacking = (~known).any(1).nonzero()[:, 0]
    if not len(lacking):
        return values
    squared_distance = (np.square(rim[:, None] - rim).sum(-1) + SOFTENING).astype(np.float32)
    nearness = to_tensor(squared_distance**-tuning.STAND_IN_POWER, values.device)
    weight = known[lacking].float()
    weighted = values[lacking] * weight
    trend = _trends(weighted, weight, rim)
    rest = (weighted - trend * weight) @ nearness / (weight @ nearness).clamp_min(1e-20)
    return values.index_copy(0, lacking, torch.where(known[lacking], weighted, trend + rest))
