"""Cut out a hole's surroundings, and the place that its texture is learnt from."""

from dataclasses import dataclass

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint.engine.checking.kinds import CLASSES
from napari_inpaint.engine.planning.holes import CELL
from napari_inpaint.engine.planning.job import Job
from napari_inpaint.engine.planning.planes import PlaneReader, RawCrop
from napari_inpaint.engine.reading.ground import without_foreign_ground
from napari_inpaint.engine.reading.units import Units
from napari_inpaint.engine.reading.values import Nature, nature_of
from napari_inpaint.geometry.sparse import select, slices_between

LITTLE_USABLE_DIVISOR = 4
"""An exemplar is sought elsewhere if at most one in so many known pixels of a crop is usable."""
RICHER = 1.5
"""It is taken if it has over so many times the usable pixels. Less gives up the hole's own rim."""


def _nearest_usable_box(reader: PlaneReader, job: Job) -> Slices:
    """Place a box of the job's shape on usable pixels, as near to its crop as can be.

    It holds the nearest cell that is rich in them, and is centred on those around that one.
    """
    centres, counts = reader.usable_cells
    size = np.array(job.shape)
    squared_distances = np.square(centres - (job.start + size / 2)).sum(1)
    nearest = centres[squared_distances.argmin()]
    is_near = (np.abs(centres - nearest) <= size).all(1)
    centroid = np.average(centres[is_near], 0, counts[is_near]).astype(int)
    slack = np.maximum(size - CELL[len(size)], 0) // 2
    middle = centroid.clip(nearest - slack, nearest + slack)
    start = np.clip(middle - size // 2, 0, reader.mask.shape - size)
    return slices_between(start, start + size)


def gather(reader: PlaneReader, job: Job) -> list[RawCrop]:
    """Read a job's crop and then, if little of it is usable, a better place to learn from."""
    near = reader.read(job.box)
    count = np.count_nonzero(near.usable)
    has_little = count <= np.count_nonzero(near.known) / LITTLE_USABLE_DIVISOR
    if has_little and not job.is_lost and len(reader.usable_cells[0]):
        far = reader.read(_nearest_usable_box(reader, job))
        if np.count_nonzero(far.usable) > RICHER * count:
            return [near, far]
    return [near]


@dataclass(frozen=True)
class Crop:
    """One job's arrays, as `Problem` describes them but without the batch axis."""

    job: Job
    image: Array
    known: Array
    target: Array
    exemplar: Array
    usable: Array
    displaced: bool
    units: Units
    near: RawCrop
    """The crop in the image's own values."""
    nature: Nature

    def is_cut_from(self, pixels: Array) -> bool:
        """Tell whether an image, (*space, channels), has these very values, also under the mask."""
        there = np.moveaxis(pixels[self.job.box], -1, 0)
        return np.array_equal(there, self.near.values, equal_nan=True)

    def encoded(self, values: Array, where: Array) -> Array:
        """Return values of the crop's shape as a method takes them."""
        return _encoded(values, where, self.units, self.nature)

    def levels(self, normalised: Array) -> Array:
        """Return a method's values, (channels, pixels), in the image's units."""
        if self.nature.classes is None:
            return self.units.levels(normalised)
        return np.asarray(self.nature.classes[:, normalised.argmax(0)])

    def differences(self, normalised: Array) -> Array:
        """Return a method's differences in the image's units. Classes have none."""
        if self.nature.classes is None:
            return self.units.differences(normalised)
        return np.zeros((len(self.nature.classes), normalised.shape[1]))


def _encoded(values: Array, where: Array, units: Units, nature: Nature) -> Array:
    """Normalise. Each class gets a channel, so that no method can average two into a third."""
    if nature.classes is None:
        return units.normalise(values, where)
    channels_last = np.moveaxis(values, 0, -1)
    members = [(channels_last == one).all(-1) & where for one in nature.classes.T]
    return np.array(members, np.float32)


def normalise(
    job: Job, raw_crops: list[RawCrop], kind: str, glimpse: RawCrop | None = None
) -> Crop:
    """Turn what `gather` read into what a method needs. `kind` is as `inpaint`'s `values`.

    A `glimpse` of the hole in another plane stands in for a lost one, and may show other classes.
    That or the last of the crops must have usable pixels.
    """
    if glimpse is not None and not raw_crops[-1].usable.any():
        raw_crops = [raw_crops[0], glimpse]
    near = raw_crops[0]
    learnt = raw_crops[-1]
    target = np.zeros(job.shape, bool)
    target[job.local_points] = True
    displaced = learnt is not near
    near = without_foreign_ground(near, target)
    evidence = select(near.values, near.known)
    if displaced:
        evidence = np.hstack([evidence, select(learnt.values, learnt.usable)])
    units = Units.of(evidence)
    judged = near if near.known.any() else learnt
    nature = nature_of(judged.values, judged.known, target, kind)
    if glimpse is not None and (nature.classes is not None or not units.scale.all()):
        both = np.where(near.known, near.values, glimpse.values)
        known = near.known | glimpse.known
        units = Units.of(select(both, known))
        nature = nature_of(both, known, target, kind if nature.classes is None else CLASSES)
    image = _encoded(near.values, near.known, units, nature)
    exemplar = _encoded(learnt.values, learnt.usable, units, nature) if displaced else image
    return Crop(
        job=job,
        image=image,
        known=near.known,
        target=target,
        exemplar=exemplar,
        usable=learnt.usable,
        displaced=displaced,
        units=units,
        near=near,
        nature=nature,
    )
