"""The unit of work: one hole, and the box around it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint.engine.checking.request import Channels, Plane
from napari_inpaint.engine.planning.holes import Hole
from napari_inpaint.engine.planning.planes import PlaneReader
from napari_inpaint.geometry.sparse import ceil_divide, slices_between

SIZE_STEP = 16
"""Crops that are to be batched have sides that are multiples of this, so that few shapes occur."""


class JobKey(NamedTuple):
    """Tells a job from the others of its plan, also once it has been sent to a worker."""

    plane: Plane
    channels: Channels
    first_pixel: tuple[int, ...]


@dataclass(frozen=True)
class Job:
    """A hole, and the box of its crop."""

    plane: Plane
    hole: Hole
    start: Array
    shape: tuple[int, ...]
    channels: Channels = None
    site: int | None = None
    """Of a mosaic, if the job is for that alone, in its own coordinates."""
    recovers: bool = False
    """Whether other planes or channels are evidence for it."""
    is_lost: bool = False
    """Whether all of its plane is masked."""
    witness_planes: tuple[int, ...] = ()
    """The planes that it reads, by their index along the stack."""
    turn: int = 0
    """When it is filled, if its damage stays in place through a stack, and otherwise 0."""
    guides: tuple[JobKey, ...] = ()
    """Jobs of earlier turns, whose fills it follows."""

    @property
    def key(self) -> JobKey:
        """What other jobs know it by."""
        return JobKey(self.plane, self.channels, tuple(self.hole.points[:, 0].tolist()))

    @property
    def box(self) -> Slices:
        """Where the crop lies in its plane."""
        return slices_between(self.start, self.start + self.shape)

    @property
    def stream(self) -> tuple[int, ...]:
        """Selects its random numbers. Channels and sites that are filled apart must differ."""
        first_channel = self.channels[:1] if self.channels else ()
        site = () if self.site is None else (self.site,)
        return (*self.plane, *first_channel, *site)

    @classmethod
    def around(cls, reader: PlaneReader, hole: Hole, margin: int, recovers: bool) -> "Job":
        """Put a box around a hole. At the image's edge it reaches further the other way."""
        extent = hole.stop - hole.start
        limit = np.array(reader.mask.shape)
        size = extent + 2 * margin
        if hole.thin or recovers:
            size = ceil_divide(size, SIZE_STEP) * SIZE_STEP
        size = np.minimum(size, limit)
        start = np.clip(hole.start - (size - extent) // 2, 0, limit - size)
        return cls(
            plane=reader.plane,
            hole=hole,
            start=start,
            shape=tuple(size.tolist()),
            channels=reader.channels,
            recovers=recovers,
            is_lost=reader.mask.is_full,
        )

    @property
    def local_points(self) -> tuple[Array, ...]:
        """The hole's coordinates in the crop."""
        return tuple(self.hole.points - self.start[:, None])
