"""Compare a fill with the pixels that were hidden. Only the hole counts.

Every function takes ``(filled, truth, mask)``. The images have one shape, with two or three axes
besides `channel_axis`, and the mask has that shape without the channel axis.

SSIM is that of Wang, Bovik, Sheikh and Simoncelli (2004). The sliced Wasserstein distance between
the patches of Laplacian pyramids follows Karras, Aila, Laine and Lehtinen (2018).
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError

__all__ = ["dssim", "l1", "mse", "psnr", "ssim", "swd"]

_SSIM_WINDOW = 7
"""The side of the square over which SSIM takes its moments, as in scikit-image."""
_PATCH = 7
"""The side of the patches that `swd` compares."""
_DIRECTIONS = 128
"""They are projected on so many random directions. More are steadier, and slower."""
_MOST_PATCHES = 4096
"""So many are drawn at each level. More are steadier, and slower."""
_MOST_LEVELS = 5
"""Of the pyramid. More count coarser structure as texture."""
_LEAST_PIXELS = 64
"""It ends before the hole has fewer pixels, which would be too small a sample."""
_PYRAMID_SIGMA = 1.0
"""In pixels, of the Gaussian that parts one level from the next."""


class _Crops(NamedTuple):
    """The images, as float64 (*space, channels), and the mask, (*space), in a box."""

    filled: Array
    truth: Array
    hole: Array

    def errors(self) -> Array:
        """Return filled - truth in the hole, (pixels, channels)."""
        return np.asarray(self.filled[self.hole] - self.truth[self.hole])

    def made_finite(self) -> "_Crops":
        """Give both images the truth's mean wherever either has no finite value."""
        valid = np.isfinite(self.filled) & np.isfinite(self.truth)
        level = self.truth[valid].mean() if valid.any() else 0
        filled = np.where(valid, self.filled, level)
        truth = np.where(valid, self.truth, level)
        return _Crops(filled, truth, self.hole)


def _channels_last(image: Array, channel_axis: int | None) -> Array:
    if channel_axis is None:
        return image[..., None]
    if not -image.ndim <= channel_axis < image.ndim:
        raise InpaintError(f"An image of shape {image.shape} has no axis {channel_axis}.")
    return np.moveaxis(image, channel_axis, -1)


def _crops(
    filled: ArrayLike, truth: ArrayLike, mask: ArrayLike, channel_axis: int | None, margin: int = 0
) -> _Crops:
    """Check the arguments, and cut out the hole and a margin."""
    filled = np.asarray(filled)
    truth = np.asarray(truth)
    hole = np.asarray(mask) != 0
    are_real = filled.dtype.kind in "biuf" and truth.dtype.kind in "biuf"
    if filled.shape != truth.shape or not are_real:
        raise InpaintError(
            f"The images must be real and of one shape, not {filled.dtype} {filled.shape} "
            f"and {truth.dtype} {truth.shape}."
        )
    filled = _channels_last(filled, channel_axis)
    truth = _channels_last(truth, channel_axis)
    if hole.shape != filled.shape[:-1]:
        raise InpaintError(
            f"The mask has shape {hole.shape}, not {filled.shape[:-1]}: is channel_axis right?"
        )
    if not hole.any():
        raise InpaintError("The mask is empty, so there is nothing to compare.")
    (tight,) = ndi.find_objects(hole.view(np.uint8))
    box = tuple(slice(max(side.start - margin, 0), side.stop + margin) for side in tight)
    return _Crops(filled[box].astype(np.float64), truth[box].astype(np.float64), hole[box])


def _range_of(truth: ArrayLike, data_range: float | None) -> float:
    values = np.asarray(truth)
    if data_range is None and values.dtype == np.uint8:
        return np.iinfo(np.uint8).max
    if data_range is None:
        finite = values[np.isfinite(values)]
        data_range = float(finite.max()) - float(finite.min())
    if not data_range > 0:
        raise InpaintError(f"The range of values is {data_range}: pass a positive data_range.")
    return data_range


def l1(
    filled: ArrayLike, truth: ArrayLike, mask: ArrayLike, *, channel_axis: int | None = None
) -> float:
    """Return the mean absolute error, ``mean |filled - truth|``, in the image's units.

    Parameters
    ----------
    filled : array-like
        The repaired image.
    truth : array-like
        The original.
    mask : array-like
        Nonzero in the hole.
    channel_axis : int, optional
        The images' axis of channels.

    Returns
    -------
    float

    Examples
    --------
    >>> l1([[1, 5], [0, 0]], [[2, 2], [9, 9]], [[1, 1], [0, 0]])
    2.0
    """
    return float(np.abs(_crops(filled, truth, mask, channel_axis).errors()).mean())


def mse(
    filled: ArrayLike, truth: ArrayLike, mask: ArrayLike, *, channel_axis: int | None = None
) -> float:
    """Return the mean squared error, mean (filled - truth)², in the image's units squared.

    Parameters
    ----------
    filled, truth, mask, channel_axis
        As for `l1`.

    Returns
    -------
    float
    """
    return float(np.square(_crops(filled, truth, mask, channel_axis).errors()).mean())


def psnr(
    filled: ArrayLike,
    truth: ArrayLike,
    mask: ArrayLike,
    *,
    channel_axis: int | None = None,
    data_range: float | None = None,
) -> float:
    """Return the peak signal-to-noise ratio in dB. Higher is better, but it rewards blur.

    It is 10 log₁₀(data_range² / MSE).

    Parameters
    ----------
    filled, truth, mask, channel_axis
        As for `l1`.
    data_range : float, optional
        The span of possible values: by default 255 for uint8, and otherwise that of `truth`.

    Returns
    -------
    float
        Infinite for a perfect fill.
    """
    error = mse(filled, truth, mask, channel_axis=channel_axis)
    if error == 0:
        return np.inf
    return float(10 * np.log10(_range_of(truth, data_range) ** 2 / error))


def ssim(
    filled: ArrayLike,
    truth: ArrayLike,
    mask: ArrayLike,
    *,
    channel_axis: int | None = None,
    data_range: float | None = None,
) -> float:
    """Return scikit-image's structural similarity, averaged over the hole. A perfect fill has 1.

    With the means m, the variances v and the covariance c of the images in a window 7 pixels
    across, and with C₁ = (0.01 data_range)² and C₂ = (0.03 data_range)², a pixel has::

        (2 m₁ m₂ + C₁) (2 c + C₂) / ((m₁² + m₂² + C₁) (v₁ + v₂ + C₂))

    Parameters
    ----------
    filled, truth, mask, channel_axis, data_range
        As for `psnr`.

    Returns
    -------
    float
    """
    from skimage.metrics import structural_similarity

    crops = _crops(filled, truth, mask, channel_axis, margin=_SSIM_WINDOW).made_finite()
    shortest = min(crops.hole.shape)
    if shortest < 3:
        raise InpaintError(f"SSIM needs 3 pixels along every axis, not {crops.hole.shape}.")
    widest_odd = shortest if shortest % 2 else shortest - 1
    _, similarity = structural_similarity(
        crops.filled,
        crops.truth,
        win_size=min(_SSIM_WINDOW, widest_odd),
        data_range=_range_of(truth, data_range),
        channel_axis=-1,
        full=True,
    )
    return float(similarity[crops.hole].mean())


def dssim(
    filled: ArrayLike,
    truth: ArrayLike,
    mask: ArrayLike,
    *,
    channel_axis: int | None = None,
    data_range: float | None = None,
) -> float:
    """Return the structural dissimilarity, (1 - SSIM) / 2.

    Parameters
    ----------
    filled, truth, mask, channel_axis, data_range
        As for `psnr`.

    Returns
    -------
    float
    """
    return (1 - ssim(filled, truth, mask, channel_axis=channel_axis, data_range=data_range)) / 2


def _patches(band: Array, centres: Array) -> Array:
    """Return the patches of (*space, channels) about (patches, axes), as (patches, values)."""
    ndim = band.ndim - 1
    padding = [(_PATCH // 2, _PATCH // 2)] * ndim + [(0, 0)]
    padded = np.pad(band, padding, "reflect")
    patches = sliding_window_view(padded, (_PATCH,) * ndim, tuple(range(ndim)))
    return np.asarray(patches[*centres.T].reshape(len(centres), -1))


def _sliced_distance(bands: _Crops, rng: np.random.Generator) -> float:
    """Return the distance between the patches of two bands, over the spread of the truth's.

        mean |sort(filled patches · d) - sort(true patches · d)| / std(true patches · d)

    The mean is over ranks and over Gaussian directions d. Along one, sorting is optimal transport.
    """
    centres = rng.permutation(np.argwhere(bands.hole))[:_MOST_PATCHES]
    patch_values = _PATCH**bands.hole.ndim * bands.truth.shape[-1]
    directions = rng.normal(size=(patch_values, _DIRECTIONS))
    of_fill = np.sort(_patches(bands.filled, centres) @ directions, 0)
    of_truth = np.sort(_patches(bands.truth, centres) @ directions, 0)
    spread = of_truth.std() or of_fill.std() or 1
    return float(np.abs(of_fill - of_truth).mean() / spread)


def _split(level: _Crops) -> tuple[_Crops, _Crops]:
    """Return one band of a Laplacian pyramid, and the rest at half the size."""
    axes = range(level.hole.ndim)
    filled = ndi.gaussian_filter(level.filled, _PYRAMID_SIGMA, axes=axes)
    truth = ndi.gaussian_filter(level.truth, _PYRAMID_SIGMA, axes=axes)
    bands = _Crops(level.filled - filled, level.truth - truth, level.hole)
    halved = (slice(None, None, 2),) * level.hole.ndim
    return bands, _Crops(filled[halved], truth[halved], level.hole[halved])


def swd(
    filled: ArrayLike,
    truth: ArrayLike,
    mask: ArrayLike,
    *,
    channel_axis: int | None = None,
    seed: int = 0,
) -> float:
    """Return the sliced Wasserstein distance between the textures of fill and truth.

    Patches 7 pixels across are taken about the hole's pixels at each level of a Laplacian
    pyramid, and scaled so that the truth's have unit variance. It ignores where things are, so a
    different but equally likely texture scores near 0, and a blurred one near 0.7.

    Parameters
    ----------
    filled, truth, mask, channel_axis
        As for `l1`.
    seed : int, optional
        Selects the patches and the directions that they are projected on.

    Returns
    -------
    float
        The mean over the levels.
    """
    coarsest_patch = _PATCH * 2 ** (_MOST_LEVELS - 1)
    level = _crops(filled, truth, mask, channel_axis, margin=coarsest_patch).made_finite()
    rng = np.random.default_rng(seed)
    distances = []
    for _ in range(_MOST_LEVELS):
        bands, level = _split(level)
        distances.append(_sliced_distance(bands, rng))
        if level.hole.sum() < _LEAST_PIXELS:
            break
    return float(np.mean(distances))
