"""The evidence for an estimate: one plane's pixels around some damage, or a stack's mean."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint.correction import tuning
from napari_inpaint.geometry.sparse import ceil_divide, select

TINY = 1e-30
SAMPLED_VALUES = 1 << 23
"""The frames that are kept have at most so many values, unless they are only two."""
KEPT_QUANTILE = 0.8
CLIPPED_MEAN = 0.703
"""Of min(|x|, its `KEPT_QUANTILE`), for a standard normal x."""
FARTHEST_VALUE = 1e6
"""A damaged value that is so many times the largest known one is no measurement."""


class Frame(NamedTuple):
    """A box of one plane."""

    values: Array
    """(channels, rows, columns)"""
    damaged: Array
    """(rows, columns): under the damage that is to be estimated, and measured."""
    known: Array
    """(rows, columns): not masked, and measured."""
    blank: tuple[int, ...] = ()
    """Channels that were not measured."""


@dataclass(frozen=True)
class Patch:
    """The mean of some frames, and how they vary. Statistics are (channels, 1, 1)."""

    values: Array
    damaged: Array
    known: Array
    frames: int
    spread: Array
    """Each value's standard deviation over the frames."""
    sample: Array
    """Some of the frames, (frames, channels, rows, columns)."""
    noise: Array
    """That of the white noise in one frame's known pixels."""
    damaged_noise: Array
    """And in its damaged ones."""

    @property
    def contrast(self) -> Array:
        """The standard deviation of the known pixels, over space and frames."""
        variance = select(self.values, self.known).var(1) + select(self.spread**2, self.known).mean(
            1
        )
        return np.asarray(np.sqrt(variance)[:, None, None])

    @property
    def covered(self) -> Array:
        """The damaged pixels, and any among them that were not measured."""
        return np.asarray(ndi.binary_fill_holes(self.damaged) & ~self.known)

    def part(self, channels: Array | slice, box: Slices) -> "Patch":
        """Keep some channels in a box. Its statistics of noise are the whole's."""
        return replace(
            self,
            values=self.values[:, *box][channels],
            damaged=self.damaged[box],
            known=self.known[box],
            spread=self.spread[:, *box][channels],
            sample=self.sample[:, :, *box][:, channels],
            noise=self.noise[channels],
            damaged_noise=self.damaged_noise[channels],
        )

    def over(self, unit: Array) -> "Patch":
        """Divide each channel by a unit."""
        names = ("values", "spread", "sample", "noise", "damaged_noise")
        return replace(self, **{name: getattr(self, name) / unit for name in names})


def local_mean(image: Array, where: Array, side: int) -> Array:
    """Average (channels, rows, columns) over some pixels, with a tent."""
    both = np.concatenate([image * where, where[None]])
    both = ndi.uniform_filter(ndi.uniform_filter(both, (1, side, side)), (1, side, side))
    return np.asarray(both[:-1] / np.maximum(both[-1], side**-4))


def noise_in(values: Array, where: Array) -> Array:
    """Estimate white noise, (channels, 1, 1), from mixed second differences, with edges clipped."""
    whole = where[1:, 1:] & where[:-1, 1:] & where[1:, :-1] & where[:-1, :-1]
    sizes = np.abs(select(np.diff(np.diff(values, axis=1), axis=2), whole)) / 2
    if not sizes.size:
        return np.zeros((len(values), 1, 1))
    limit = np.quantile(sizes, KEPT_QUANTILE, axis=1, keepdims=True)
    return np.asarray(np.minimum(sizes, limit).mean(1)[:, None, None] / CLIPPED_MEAN)


def _static_picture(frames: Array) -> Array:
    """Integrate the median over frames of the gradient of their logarithms (Weiss, 2001).

    What moves leaves no trace in it. `frames` is (frames, rows, columns), and not negative.
    """
    floor = tuning.DARKEST * frames.mean() + TINY
    logs = np.log(ndi.gaussian_filter(frames, tuning.STATIC_BLUR, axes=(1, 2)) + floor)
    divergence = sum(
        np.diff(np.median(np.diff(logs, axis=axis + 1), 0), axis=axis, prepend=0, append=0)
        for axis in (0, 1)
    )
    down, across = (2 * np.cos(np.pi * np.arange(n) / n) - 2 for n in logs.shape[1:])
    laplacian = down[:, None] + across
    laplacian[0, 0] = np.inf
    return np.asarray(np.exp(fft.idctn(fft.dctn(divergence) / laplacian) + logs.mean()) - floor)


def views_of(patch: Patch, zero: Array) -> Array:
    """Return three pictures of each channel of a stack, in which a fixed shadow is plain.

    They are a low quantile, what stands still, and the spread: (channels, 3, rows, columns).
    """
    views = []
    for frames, spread in zip((patch.sample - zero).swapaxes(0, 1), patch.spread, strict=True):
        low = np.quantile(frames, tuning.LOW_QUANTILE, 0)
        views.append([low, _static_picture(frames.clip(0)), spread])
    return np.array(views)


def patch_of(frames: Iterable[Frame], total: int) -> Patch | None:
    """Average a `total` of frames one at a time, by Welford's method, and keep a few of them.

    Those with nothing known are left out.
    """
    count = 0
    sample = []
    noises = []
    for frame in frames:
        if not frame.known.any() or not frame.damaged.any():
            continue
        values = np.where(frame.known | frame.damaged, frame.values, 0).astype(float)
        values[list(frame.blank)] = 0
        largest = np.abs(select(values, frame.known)).max()
        own = frame.damaged & ((np.abs(values) <= FARTHEST_VALUE * largest).all(0) | (largest == 0))
        present = np.repeat([frame.known | own], len(values), 0)
        present[list(frame.blank)] = False
        if not count:
            mean, squares, counts = np.zeros((3, *values.shape))
            damaged = np.zeros_like(own)
            stride = ceil_divide(
                total, np.clip(SAMPLED_VALUES // values.size, 2, tuning.SAMPLED_FRAMES)
            )
        counts += present
        damaged |= own
        step = (values - mean) * present
        mean += step / np.maximum(counts, 1)
        squares += step * (values - mean)
        if count % stride == 0:
            sample.append(np.where(present, values, np.nan))
            noises.append([noise_in(values, where) for where in (frame.known, own)])
        count += 1
    if not count or not damaged.any():
        return None
    spread = np.sqrt(squares.clip(0) / np.maximum(counts, 1))
    kept = np.array(sample)
    np.copyto(kept, mean, where=np.isnan(kept))
    known = counts.any(0) & ~damaged
    return Patch(mean, damaged, known, count, spread, kept, *np.median(noises, 0))
