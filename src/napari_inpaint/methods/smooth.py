"""Biharmonic interpolation: the fill u that minimises |L u|², where L is the Laplacian."""

from dataclasses import dataclass
from math import prod

import numpy as np

from napari_inpaint._util.progress import Phase
from napari_inpaint.toolkit.interface import Demand, Fill, Method, Problem, Run

MARGIN = 8
"""In pixels. The surface needs only 2 of them, and the rest steady the trend."""
FACTOR_BYTES = {2: 400, 3: 150}
"""By number of axes: the sparse factors take this, times a power of the hole's pixels."""
FACTOR_POWER = {2: 1.2, 3: 1.55}
"""That power. A factorisation fills in much faster in a volume."""
CROP_BYTES = 64
"""For each value of the crop."""

SOLVING = Phase("smooth")


@dataclass(frozen=True)
class SmoothOptions:
    """`smooth` has no options."""


def _run(problem: Problem, options: SmoothOptions) -> Run:
    from skimage.restoration import inpaint_biharmonic

    from napari_inpaint.ops.biharmonic import biharmonic
    from napari_inpaint.ops.devices import to_numpy, to_tensor
    from napari_inpaint.ops.trend import fit_plane

    yield SOLVING.started()
    # scikit-image clips to the known range and flattens at the image's edge: both bend a ramp.
    trend = fit_plane(problem.image, problem.known.float())
    residual = to_numpy(problem.image - trend)[0].astype(np.float64)
    unknown = ~to_numpy(problem.known)[0, 0]
    if unknown.all():  # only NaN around the hole
        mean = (problem.exemplar * problem.usable).flatten(2).sum(2) / problem.usable.sum()
        return Fill(trend + mean.view(*mean.shape, *[1] * unknown.ndim), "smooth", noise=0)
    if problem.spacing is None:
        filled = inpaint_biharmonic(residual, unknown, channel_axis=0)
    else:
        filled = biharmonic(residual, unknown, problem.spacing)
    return Fill(trend + to_tensor(filled.astype(np.float32), trend.device), "smooth", noise=0)


def _memory(demand: Demand) -> float:
    ndim = len(demand.crop)
    factors = FACTOR_BYTES[ndim] * demand.pixels ** FACTOR_POWER[ndim]
    return float(factors + CROP_BYTES * demand.channels * prod(demand.crop))


METHOD = Method(
    name="smooth",
    summary="A smooth surface with no texture or noise (biharmonic interpolation).",
    citation="biharmonic interpolation in scikit-image; van der Walt et al., 2014",
    options=SmoothOptions,
    stages=(),
    run=_run,
    margin=lambda extent, thin: MARGIN,
    memory=_memory,
    separates_thin=lambda options: False,
    noise=lambda options: 0.0,
)
