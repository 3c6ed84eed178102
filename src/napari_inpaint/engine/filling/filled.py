"""One hole's outcome, in the image's own values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.checking.request import Layout
from napari_inpaint.engine.planning.job import Job


@dataclass(frozen=True)
class FilledHole:
    """One hole's outcome, in the image's units. Arrays are (channels, pixels)."""

    job: Job
    values: Array
    stages: dict[str, Array]
    produced: set[str]
    notes: dict[str, Any]
    device: str
    weights_checksum: str | None
    unfilled: tuple[int, ...] = ()
    """The rows of `values` that are as they were, since they had nothing to learn from."""

    @property
    def is_unfilled(self) -> bool:
        """Whether that is all of them."""
        return len(self.unfilled) == len(self.values)

    def paste(self, image: Array, layout: Layout) -> None:
        """Write the fill into an image."""
        channels = np.array(self.job.channels or range(layout.channels))[:, None]
        layout.standard_image(image)[self.job.plane][channels, *self.job.hole.points] = self.values


def methods_of(hole: Mapping[str, Any]) -> list[str]:
    """Return the methods that filled a hole, by its entry in a record."""
    return list(hole.get("methods", [hole["method"]]))


def stage_dtype(image_dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the smallest float type that holds every value of an image."""
    return np.dtype(np.float32 if np.can_cast(image_dtype, np.float32) else np.float64)
