"""Translucent damage whose transmission and offset are known."""

import numpy as np
from scipy import ndimage as ndi
from skimage import data

SIDE = 160
ROWS, COLUMNS = np.indices((SIDE, SIDE))
TISSUE = data.immunohistochemistry()[96:256, 300:460]
GRAVEL = data.gravel()[:SIDE, :SIDE].astype(float)


def soft_disc(radius, blur, centre=(80, 80), shape=(SIDE, SIDE)):
    rows, columns = np.indices(shape)
    return ndi.gaussian_filter(
        1.0 * (np.hypot(rows - centre[0], columns - centre[1]) < radius), blur
    )


def loose_mask(thickness, slack=3):
    return ndi.distance_transform_edt(thickness < 0.01) <= slack


def inked(image, absorbance=(1.4, 0.4, 0.8), width=26):
    """Return a colour picture under a curved stroke with streaks, and its mask."""
    rows, columns = np.indices(image.shape[:2])
    across = rows - len(image) / 2 - 0.004 * (columns - image.shape[1] / 2) ** 2
    body = (np.abs(across) < width / 2) & (np.abs(columns / image.shape[1] - 0.5) < 0.36)
    thickness = ndi.gaussian_filter(body * (1 + 0.2 * np.sin(across / 1.5)), 1)
    seen = image * np.exp(-thickness[..., None] * absorbance)
    return seen.round().astype(image.dtype), loose_mask(thickness)


def stars(seed=0):
    """Return a sky without noise. One star is in its middle."""
    rng = np.random.default_rng(seed)
    points = np.zeros((SIDE, SIDE))
    points[*rng.integers(SIDE, size=(2, 60))] = rng.lognormal(7.5, 1, 60)
    points[80, 80] = 6000
    return 100 + ndi.gaussian_filter(points, 1.5)


def error(image, truth, mask):
    """Return the root mean square error in a mask, over the truth's contrast there."""
    truth = np.asarray(truth, float)[mask]
    return np.sqrt(np.mean((np.asarray(image)[mask] - truth) ** 2) / truth.var(0).mean())
