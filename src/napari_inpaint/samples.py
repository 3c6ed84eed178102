"""Damaged copies of images that ship inside scikit-image, and two generated stacks."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage as ndi
from scipy.spatial import KDTree

from napari_inpaint._util.arrays import Array

SAMPLES = {
    "texture": "gravel",
    "histology": "immunohistochemistry",
    "cell": "cell",
    "sky": "hubble_deep_field",
}
SCRATCH = 1
DUST = 2
BUBBLE = 3
LOST = 4
"""The four labels of damage."""
STACK = "stack"
TIMELAPSE = "timelapse"
DRIFT = (1.1, 1.7)
"""Of the time-lapse, in pixels a frame."""
STACK_CHANNELS = {"nuclei": "blue", "membranes": "green", "vesicles": "magenta"}
STACK_MICROMETRES = (0.8, 0.3, 0.3)


@dataclass(frozen=True)
class Sample:
    """A damaged image, and labels over its scratch, dust and bubble."""

    name: str
    image: Array
    labels: Array

    @property
    def channel_axis(self) -> int | None:
        """The axis of colours, if there is one."""
        return -1 if self.image.ndim > self.labels.ndim else None


def _distance_to(points: Array, shape: tuple[int, ...]) -> Array:
    """Return each pixel's distance to (points, 2), which are given as shares of the `shape`."""
    elsewhere = np.ones(shape, bool)
    elsewhere[tuple((points * shape).astype(int).T)] = False
    return np.asarray(ndi.distance_transform_edt(elsewhere))


def _tissue(shape: tuple[int, int, int]) -> Array:
    """Return the photon counts of packed cells, as (slices, rows, columns, channels)."""
    rng = np.random.default_rng(1)

    def field(sigma: float) -> Array:
        values = ndi.gaussian_filter(rng.normal(size=shape), (2, sigma, sigma), mode="wrap")
        return np.asarray(values / values.std())

    grid = np.mgrid[-20 : shape[1] + 40 : 44, -20 : shape[2] + 40 : 44].reshape(2, -1).T
    places = np.stack([np.indices(shape)[axis] + 3 * field(14) for axis in (1, 2)], -1)
    centres = grid + rng.uniform(-13, 13, grid.shape)
    distances, _ = KDTree(centres).query(places, 2)
    nearest = distances[..., 0]
    second = distances[..., 1]
    in_nucleus = 1 / (1 + np.exp(nearest - 9))
    nuclei = in_nucleus * (150 + 25 * field(1.2))
    membranes = np.exp(-np.square((second - nearest) / 3)) * (120 + 20 * field(3))
    vesicles = 90 * np.maximum(field(1.3) - 1.2, 0) * (1 - in_nucleus)
    dose = np.stack([nuclei, membranes, vesicles], -1).clip(0) + 12
    return np.asarray(rng.poisson(dose), np.uint16)


def load_stack() -> Sample:
    """Generate a stack of three channels, with a scratch and dust in one slice and a bubble."""
    image = _tissue((5, 288, 288))
    shape = image.shape[1:3]
    labels = np.zeros(image.shape[:3], np.uint8)
    scratch = _distance_to(np.linspace((0.2, 0.15), (0.32, 0.6), 500), shape)
    dust = _distance_to(np.array([[0.7, 0.72]]), shape)
    bubble = _distance_to(np.array([[0.6, 0.35]]), shape)
    image[2, (scratch < 1.5) | (dust < 3.5)] = 220
    image[3, bubble < 13] //= 6
    image[3, np.abs(bubble - 13) < 1.5] = 160
    labels[2] = SCRATCH * (scratch < 3) + DUST * (dust < 5)
    labels[3] = BUBBLE * (bubble < 16)
    return Sample(STACK, image, labels)


def load_timelapse() -> Sample:
    """Generate drifting cells that bleach, with fixed dust, a passing bubble and a lost frame."""
    frames = 16
    shape = (224, 224)
    still = ndi.gaussian_filter(_tissue((4, 288, 288))[0].sum(-1).astype(float), 0.7)
    rng = np.random.default_rng(2)
    grid = np.indices(shape)
    sway = 0.5 * np.sin(grid[::-1] / 35)
    places = [grid + 10 + n * (np.reshape(DRIFT, (2, 1, 1)) + sway) for n in range(frames)]
    dose = np.array([ndi.map_coordinates(still, place) * 0.98**n for n, place in enumerate(places)])
    dust = _distance_to(np.array([[0.25, 0.7], [0.7, 0.75], [0.2, 0.25]]), shape)
    bubble = _distance_to(np.array([[0.62, 0.33]]), shape)
    dose *= 1 - 0.9 / (1 + np.exp(2 * (dust - 5)))
    dose[7:9] *= np.where(bubble < 19, 0.2, 1)
    dose[7:9, np.abs(bubble - 19) < 1.5] = 190
    dose[12] = 0
    labels = np.zeros(dose.shape, np.uint8)
    labels[:, dust < 8] = DUST
    labels[7:9, bubble < 22] = BUBBLE
    labels[12] = LOST
    return Sample(TIMELAPSE, rng.poisson(dose.clip(0)).astype(np.uint16), labels)


def load_sample(name: str) -> Sample:
    """Damage one of `SAMPLES`, always in the same way."""
    from skimage import data

    image = getattr(data, SAMPLES[name])()[:640, :640].copy()
    shape = image.shape[:2]
    along = np.linspace(0.05, 0.95, 3000)
    curve = np.column_stack([0.12 + 0.2 * along + 0.05 * np.sin(6 * along), along])
    scratch = _distance_to(curve, shape)
    dust = _distance_to(np.random.default_rng(3).uniform(0.05, 0.95, (14, 2)), shape)
    bubble = _distance_to(np.array([[0.68, 0.3]]), shape)

    image[bubble < 32] = image[bubble < 32] // 3 + 150
    image[np.abs(bubble - 32) < 2.5] = 70
    image[dust < 4] = 10 if image.mean() > 100 else 245
    image[scratch < 2] = 255
    labels = np.select([bubble < 37, dust < 6, scratch < 3.5], [BUBBLE, DUST, SCRATCH])
    return Sample(name, image, labels.astype(np.uint8))
