"""Damaged copies of images that ship inside scikit-image."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage as ndi

SAMPLES = {
    "texture": "gravel",
    "histology": "immunohistochemistry",
    "cell": "cell",
    "sky": "hubble_deep_field",
}
SCRATCH, DUST, BUBBLE = 1, 2, 3


@dataclass(frozen=True)
class Sample:
    """A damaged 8-bit image, and labels over its scratch, dust and bubble."""

    name: str
    image: NDArray[Any]
    labels: NDArray[Any]

    @property
    def channel_axis(self) -> int | None:
        """The axis of colours, if there is one."""
        return -1 if self.image.ndim == 3 else None


def _distance_to(points: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    elsewhere = np.ones(shape, bool)
    elsewhere[tuple((points * shape).astype(int).T)] = False
    return np.asarray(ndi.distance_transform_edt(elsewhere))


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
