"""Simple kriging: the mean of a Gaussian field on a grid Ω, given its values φ on a rim C.

    φ* = Γ(Ω, C) Γ(C, C)⁻¹ φ(C)

That is from the slide "Gaussian conditional simulation". The weights Γ(C, C)⁻¹ φ(C) are solved for
first, and one convolution then gives φ* everywhere.
"""

import warnings
from math import log

import torch
from torch import Tensor

from napari_inpaint._util.progress import Step, Work, each
from napari_inpaint.methods.kriging import tuning
from napari_inpaint.methods.kriging.covariances import GROUP_ENTRIES, Covariances
from napari_inpaint.methods.kriging.model import SpotNoise
from napari_inpaint.methods.kriging.points import Points
from napari_inpaint.methods.kriging.preconditioner import Preconditioner

ATTAINABLE = 1e-9
"""The share of the first squared misfit that float32 can reach, for data far from the model."""


def _solve_directly(model: SpotNoise, rim: Points, data: Tensor) -> Tensor:
    """Return the weights for (sets of data, batch, fields, channels, points), as L⁻ᵀ L⁻¹ data.

    Rims of like length are factored together, so that little of the work is on padding.
    """
    points = rim.coordinates
    weights = torch.zeros_like(data)
    blocks = Covariances(model, points)
    counts, longest_first = rim.real.sum(1).clamp_min(1).sort(descending=True, stable=True)
    lengths = counts.tolist()
    first = 0
    while first < len(lengths):
        length = lengths[first]
        size = max(1, GROUP_ENTRIES // (model.fields * (model.channels * length) ** 2))
        some = longest_first[first : first + size]
        factor = blocks[some].factor(points[some, :length], rim.real[some, :length])
        columns = data[..., :length][:, some].flatten(3).movedim(0, -1)
        whitened = torch.linalg.solve_triangular(factor, columns, upper=False)
        solved = torch.linalg.solve_triangular(factor.mT, whitened, upper=True)
        weights[..., :length][:, some] = solved.movedim(-1, 0).unflatten(3, (-1, length))
        first += size
    return weights


def _dot(a: Tensor, b: Tensor) -> Tensor:
    """Multiply (batch, fields, channels, points) field by field, as each is its own system."""
    return (a * b).sum((2, 3), keepdim=True)


def _progress(excesses: list[float]) -> Step:
    """Tell how far a solver has come. Its misfit falls about geometrically, but may also rise."""
    by_steps = (len(excesses) - 1) / tuning.MOST_STEPS
    by_misfit = 1 - log(min(excesses)) / log(excesses[0])
    return Step(max(by_steps, by_misfit))


def _conjugate_gradients(
    model: SpotNoise, preconditioner: Preconditioner, rim: Points, data: Tensor
) -> Work[Tensor]:
    """Return the weights for (1, fields, channels, points), by preconditioned conjugate gradients.

    With r the residual and M ≈ Γ⁻¹ the preconditioner, a field is solved once its misfit rᵀ M r is
    below TOLERANCE² for each unknown, or below ATTAINABLE times the first misfit. It then stands
    still while the others go on.
    """
    weights = torch.zeros_like(data)
    residual = data
    direction = preconditioner.apply(residual)
    misfit = _dot(residual, direction)
    unknowns = model.channels * rim.length
    goal = (misfit * ATTAINABLE).clamp_min(tuning.TOLERANCE**2 * unknowns)
    excesses = []
    for _ in range(tuning.MOST_STEPS):
        excess = float((misfit / goal).max())
        if not excess > 1:  # or NaN
            return weights
        excesses.append(excess)
        yield _progress(excesses)
        response = rim.gather(model.apply(rim.scatter(direction)))
        length = torch.where(misfit > goal, misfit / _dot(direction, response), 0)
        weights = weights + length * direction
        residual = residual - length * response
        preconditioned = preconditioner.apply(residual)
        previous = misfit
        misfit = _dot(residual, preconditioned)
        momentum = torch.where(misfit > goal, misfit / previous, 0)
        direction = preconditioned + momentum * direction
    warnings.warn(
        f"Kriging did not converge in {tuning.MOST_STEPS} steps, so the fill's outline may show.",
        RuntimeWarning,
        stacklevel=1,
    )
    return weights


def _solve_iteratively(model: SpotNoise, rim: Points, data: Tensor) -> Work[list[Tensor]]:
    preconditioner = Preconditioner(model, rim)
    weights = []
    for values, part in each(list(data)):
        solved = yield from part.run(_conjugate_gradients(model, preconditioner, rim, values))
        weights.append(solved)
    return weights


def krige(model: SpotNoise, rim: Points, data: list[Tensor]) -> Work[list[Tensor]]:
    """Return φ* for each φ in `data`. All are (batch, fields, channels, *shape)."""
    values = torch.stack([rim.gather(fields) for fields in data])
    if rim.batch > 1 or model.channels * rim.length <= tuning.DIRECT_UNKNOWNS:
        weights = list(_solve_directly(model, rim, values))
    else:
        weights = yield from _solve_iteratively(model, rim, values)
    return [model.apply(rim.scatter(one)) for one in weights]
