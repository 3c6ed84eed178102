"""Pictures to be damaged: photographs, and drawings shown as stains or as fluorescence.

Each is (3, SIDE, SIDE), and about 1 at its brightest. A grey one has three equal channels.
"""

import numpy as np
from numpy.random import Generator
from scipy import ndimage as ndi
from scipy.special import expit
from skimage import data, transform
from structure_network.drawings import drawing

from napari_inpaint._util.arrays import Array
from napari_inpaint.training.chance import between, happens

SIDE = 56
PHOTOGRAPHS = ("astronaut", "brick", "camera", "cat", "coffee", "grass", "hubble_deep_field",
               "retina", "rocket")  # fmt: skip
"""scikit-image's, all CC0 or in the public domain."""
ZOOMS = (0.22, 0.35, 0.6, 1.0)
POOL = 1200
"""The drawings that are at hand."""
FIELD_SIZES = (1, 2, 4, 8, 16)


def _photographs() -> list[Array]:
    pictures = []
    for name in PHOTOGRAPHS:
        image = np.atleast_3d(getattr(data, name)()).astype(np.float32) / 255
        for zoom in ZOOMS:
            scaled = transform.rescale(image, zoom, anti_aliasing=zoom < 1, channel_axis=-1)
            if min(scaled.shape[:2]) >= SIDE:
                pictures.append(np.moveaxis(scaled, -1, 0) * np.ones((3, 1, 1), np.float32))
    return pictures


class Stock:
    """Random pictures and fields, cut from larger ones that are made beforehand."""

    def __init__(self, rng: Generator, drawings: int = POOL) -> None:
        self.rng = rng
        self._photographs = _photographs()
        self._drawings = [self._new_drawing() for _ in range(drawings)]
        self._white = rng.standard_normal((3, 768, 768), np.float32)
        fields = (ndi.gaussian_filter(self._white[0], size, mode="wrap") for size in FIELD_SIZES)
        self._fields = {size: f / f.std() for size, f in zip(FIELD_SIZES, fields, strict=True)}

    def _new_drawing(self) -> Array:
        """Draw at the usual scale, or at a half of it, or up to three times as large."""
        image = drawing(self.rng)
        if happens(self.rng, 0.3):
            image = transform.downscale_local_mean(np.pad(image, 28, "symmetric"), 2)
        elif happens(self.rng, 0.2):
            image = ndi.zoom(image[:64, :64], between(self.rng, 1.4, 3), order=2)
        return np.asarray(image, np.float32)

    def renew(self) -> None:
        """Replace one drawing."""
        self._drawings[self.rng.integers(len(self._drawings))] = self._new_drawing()

    def _cut(self, image: Array) -> Array:
        top, left = (self.rng.integers(length - SIDE + 1) for length in image.shape[-2:])
        part = image[..., top : top + SIDE, left : left + SIDE]
        part = part.swapaxes(-1, -2) if happens(self.rng, 0.5) else part
        return part[..., :: 1 - 2 * self.rng.integers(2), :: 1 - 2 * self.rng.integers(2)]

    def field(self, size: float) -> Array:
        """Return smooth noise of unit variance, with about this correlation length."""
        return self._cut(self._fields[min(FIELD_SIZES, key=lambda own: abs(np.log(own / size)))])

    def noise(self, is_grey: bool) -> Array:
        """Return white noise, in one channel or three."""
        return self._cut(self._white[: 1 if is_grey else 3])

    def layer(self) -> Array:
        """Return a grey picture of unit contrast."""
        if happens(self.rng, 0.15):
            image = self._photograph()[0]
        else:
            image = self._cut(self._drawings[self.rng.integers(len(self._drawings))])
        return np.asarray((image - image.mean()) / (image.std() + 1e-4))

    def _photograph(self) -> Array:
        return self._cut(self._photographs[self.rng.integers(len(self._photographs))])

    def _colour(self, low: float, high: float) -> Array:
        return self.rng.uniform(low, high, (3, 1, 1)).astype(np.float32)

    def _positive(self, layer: Array) -> Array:
        """Cut a layer off softly below some level, which leaves a background."""
        sharpness = between(self.rng, 1.5, 8)
        raised = np.logaddexp(0, sharpness * (layer + self.rng.uniform(-1, 1.5)))
        return np.asarray(raised / (np.sqrt(np.mean(raised**2)) + 1e-3))

    def _stained(self) -> Array:
        """One to three stains that absorb by Beer and Lambert's law, and at times bare glass."""
        rng = self.rng
        shared = self.layer() * (1 - 2 * rng.integers(2))
        absorbance = self._positive(shared) * self._colour(0.15, 1)
        for _ in range(rng.integers(3)):
            layer = rng.normal(0, 0.5) * shared + self.layer()
            absorbance = absorbance + rng.uniform(0, 0.8) * self._positive(layer) * self._colour(
                0.1, 1
            )
        if happens(rng, 0.4):
            absorbance *= expit(between(rng, 2, 30) * (self.field(16) + rng.normal(0, 1)))
        return np.asarray(np.exp(-between(rng, 0.1, 1) * absorbance) * self._colour(0.88, 1))

    def _fluorescent(self) -> Array:
        rng = self.rng
        shared = self.layer()
        likeness = rng.uniform(0, 1)
        power = rng.uniform(1, 2)
        layers = (likeness * shared + (1 - likeness) * self.layer() for _ in range(3))
        light = np.array([self._positive(layer) for layer in layers]) ** power
        if happens(rng, 0.3):
            light *= expit(between(rng, 2, 12) * (self.field(8) + rng.normal(-0.3, 0.7)))
        light = light / (light.max((1, 2), keepdims=True) + 0.3) * self._colour(0.2, 1)
        return np.asarray(light + between(rng, 0.002, 0.4) * self._colour(0.7, 1))

    def _lit(self) -> Array:
        """A textured surface of some colour, down to a contrast of two hundredths."""
        rng = self.rng
        logs = self.layer() * self._colour(0.6, 1.2)
        logs = logs + between(rng, 0.03, 0.5) * self.layer() * self._colour(-1, 1)
        return np.asarray(
            0.6 * self._colour(0.3, 1) * np.exp(between(rng, 0.02, 0.6) * logs.clip(-3, 3))
        )

    def _photographed(self) -> Array:
        rng = self.rng
        image = (self._photograph()[rng.permutation(3)] + 0.01) ** between(rng, 0.6, 1.7)
        image = image ** self._colour(0.8, 1.25) * self._colour(0.7, 1)
        return np.asarray(image / image.max())

    def specimen(self, is_grey: bool, is_dark: bool | None) -> Array:
        """Draw one without noise. `is_dark` makes fluorescence likelier, or rare."""
        kinds = (self._stained, self._fluorescent, self._lit, self._photographed)
        chances = {None: (22, 28, 24, 26), True: (8, 60, 14, 18), False: (45, 3, 22, 30)}[is_dark]
        image = kinds[self.rng.choice(4, p=np.divide(chances, 100))]()
        return np.asarray(image[[1, 1, 1]] if is_grey else image, np.float32)
