"""What a caller gets back."""

from dataclasses import dataclass
from typing import Any

from napari_inpaint.engine.request import Array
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
    image : ndarray
        The filled image, with the input's shape and dtype.
    mask : ndarray of bool
        The synthetic pixels, after growing. It has the image's shape without the channel axis.
    stages : dict of str to array-like
        Intermediate results, with the image's shape and units. Index one, or pass it to
        ``numpy.asarray``, to get floats.
    record : dict
        How the fill was made, ready for ``json.dumps``.
    """

    image: Array
    mask: Array
    stages: dict[str, StageArray]
    record: dict[str, Any]
