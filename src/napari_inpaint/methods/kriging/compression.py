"""Fill a very high range on a compressed scale, on which a star is about as rough as the sky."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage as ndi
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.kriging import tuning
from napari_inpaint.ops.biharmonic import biharmonic
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.simulation import Simulation

STEP_QUARTILE = 0.45
"""The lower quartile of |a - b|, for independent normal a and b of unit variance."""


@dataclass(frozen=True)
class Compression:
    """y = asinh((x - base) / knee) where it is `used`, and y = x elsewhere. All broadcast to x."""

    used: Tensor
    base: Tensor
    knee: Tensor
    brightest: Tensor
    """The greatest known x."""

    def forward(self, values: Tensor) -> Tensor:
        """Compress values."""
        return torch.where(self.used, ((values - self.base) / self.knee).asinh(), values)

    def back(self, parts: Simulation) -> Simulation:
        """Expand the parts of a fill by x = base + knee sinh(y).

        The spread goes by the slope at the estimate, knee cosh(y).
        """
        top = self.forward(self.brightest) + tuning.HEADROOM
        estimate = parts.estimate.minimum(top).maximum(-top)
        sample = (estimate + parts.innovation).minimum(top).maximum(-top)
        expanded = Simulation(
            estimate=self.base + self.knee * estimate.sinh(),
            innovation=self.knee * (sample.sinh() - estimate.sinh()),
            spread=self.knee * estimate.cosh() * parts.spread,
        )
        pairs = zip(expanded, parts, strict=True)
        return Simulation(*(torch.where(self.used, new, old) for new, old in pairs))


def compression_of_rims(values: Tensor) -> Compression | None:
    """Compress those rims, (channels, places, n), that are steep, if any is."""
    least, most = values.aminmax(dim=-1, keepdim=True)
    quartile = values.kthvalue(values.shape[-1] // 4, keepdim=True).values
    whole_range = most - least
    faint_range = quartile - least
    is_steep = whole_range > tuning.STEEP_RIM * faint_range
    if not is_steep.any():
        return None
    knee = (tuning.KNEE * faint_range).maximum(whole_range / tuning.HIGH_RANGE).clamp_min(1e-20)
    used = is_steep.any(0).expand_as(is_steep)  # channels are mixed, so it is all or none
    return Compression(used, base=quartile, knee=knee, brightest=most)


def _ordered(values: Array, where: Array) -> Array:
    """Sort (crops, channels, *space) into (crops, channels, pixels), with infinity for the rest."""
    return np.sort(np.where(where, values, np.inf).reshape(*values.shape[:2], -1))


def _lower_quartile(ordered: Array) -> Array:
    rank = np.isfinite(ordered).sum(-1, keepdims=True) // 4
    return np.take_along_axis(ordered, rank, -1)[..., 0]


def _noise(image: Array, known: Array) -> Array:
    """Estimate the noise from the smaller steps along rows: (crops, channels).

    If a quarter of them are zero, as among low counts, the least other step stands in.
    """
    steps = _ordered(np.abs(np.diff(image)), known[..., 1:] & known[..., :-1])
    least_step = np.where(steps > 0, steps, np.inf).min(-1)
    return np.asarray(np.maximum(_lower_quartile(steps), least_step) / STEP_QUARTILE)


def compression_of_crops(problem: Problem) -> Compression | None:
    """Compress the channels that hold something far brighter than their noise, if any does."""
    image = to_numpy(problem.image[..., :: tuning.NOISE_ROW_STEP, :])
    known = to_numpy(problem.known[..., :: tuning.NOISE_ROW_STEP, :])
    if image.shape[-1] < 2:
        return None
    noise = _noise(image, known)
    brightest = to_numpy(problem.image.flatten(2).amax(2))
    used = brightest > tuning.HIGH_RANGE * noise
    if not used.any():
        return None
    base = _lower_quartile(_ordered(image, known))

    def by_channel(array: Array) -> Tensor:
        return to_tensor(array.reshape(*used.shape, *[1] * (image.ndim - 2)), problem.image.device)

    return Compression(
        used=by_channel(used),
        base=by_channel(np.where(used, base, 0)),
        knee=by_channel(np.where(used, tuning.KNEE * noise, 1)),
        brightest=by_channel(brightest),
    )


def _bridge_peaks(estimate: Array, image: Array, known: Array, target: Array) -> None:
    """Bridge the peaks of one crop, in place. Images are (channels, *space), and masks (*space)."""
    is_peak = image.max(0) > tuning.PEAK_HEIGHT
    is_near = ndi.maximum_filter(is_peak, 2 * tuning.BRIDGED_DEPTH + 1)
    labels, _ = ndi.label(target & is_near)
    margin = tuning.BRIDGE_MARGIN
    for number, tight in enumerate(ndi.find_objects(labels), 1):
        box = tuple(slice(max(side.start - margin, 0), side.stop + margin) for side in tight)
        gap = labels[box] == number
        unknown = ~known[box]
        if ndi.distance_transform_edt(unknown)[gap].max() <= tuning.BRIDGED_DEPTH:
            smooth = biharmonic(image[:, *box], unknown, (1,) * known.ndim)
            inside = estimate[:, *box]
            inside[:] = np.where(gap & (smooth > tuning.PEAK_HEIGHT), smooth, inside)


def with_peaks_interpolated(estimate: Tensor, compressed: Problem) -> Tensor:
    """Bridge narrow holes in bright peaks smoothly: the sky's model takes a peak for noise."""
    values = to_numpy(estimate).copy()
    images = to_numpy(compressed.image).astype(float)
    known = to_numpy(compressed.known)[:, 0]
    target = to_numpy(compressed.target)[:, 0]
    for crop, image in enumerate(images):
        _bridge_peaks(values[crop], image, known[crop], target[crop])
    return to_tensor(values, estimate.device)
