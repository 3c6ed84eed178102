"""What a caller gets back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_inpaint.engine.crops import Job
from napari_inpaint.engine.request import Layout
from napari_inpaint.engine.sparse import Array, SparseMask
from napari_inpaint.engine.stages import StageArray


@dataclass(frozen=True)
class Progress:
    """An event passed to the `progress` callback.

    Attributes
    ----------
    fraction : float
        The share of the work that is done. It never falls, and ends at 1.
    stage : str
        What is being computed.
    data : array-like or None
        In `inpaint_stages`, the stage as it now stands, whenever more of it has finished.
    """

    fraction: float
    stage: str
    data: StageArray | None = None


@dataclass(frozen=True)
class Result:
    """A fill, with what is needed to account for it.

    Attributes
    ----------
    image : ndarray or dask array
        The filled image, with the input's shape and dtype. For a lazy input it is lazy, as are
        the other arrays.
    mask : ndarray or dask array of bool
        The pixels filled in this run, after growing. It has a channel axis only if the mask
        that was given had one.
    stages : dict of str to array-like
        Intermediate results, with the image's shape and units. Index one, or pass it to
        ``numpy.asarray``, to get floats.
    record : dict
        How the fill was made, ready for ``json.dumps``.
    synthetic : ndarray or dask array of bool
        `mask`, and the pixels of earlier runs if the input was itself a `Result`.
    """

    image: Any
    mask: Any
    stages: dict[str, Any]
    record: dict[str, Any]
    synthetic: Any
    _points: SparseMask = field(repr=False)
    """`synthetic`, as coordinates along all of the image's axes."""


@dataclass(frozen=True)
class Filled:
    """One hole's outcome, in the image's units. Arrays are (channels, pixels)."""

    job: Job
    values: Array
    stages: dict[str, Array]
    produced: set[str]
    notes: dict[str, Any]
    device: str
    weights_checksum: str | None

    def paste(self, image: Array, layout: Layout) -> None:
        """Write the fill into an image."""
        channels = np.array(self.job.channels or range(layout.channels))[:, None]
        layout.standard_image(image)[self.job.plane][channels, *self.job.hole.points] = self.values
