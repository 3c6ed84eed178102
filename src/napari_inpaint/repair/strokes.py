"""Follow an array of labels that someone else paints in, so that its changes can be undone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint._util.memory import check_mask_size
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.geometry.values import Values

Write = Callable[[tuple[Array, ...], int], object]
"""Sets the pixels at some coordinates to one label."""


def _marked(labels: Array) -> Array:
    return SparseMask.scan(labels, check=check_mask_size).broadcast(labels.shape).points


class TrackedLabels:
    """What an array of labels held when it was last looked at. It costs what the marks do."""

    def __init__(self, labels: Array, write: Write) -> None:
        self.shape = labels.shape
        self._write = write
        self.known = Values.empty(labels.shape, labels.dtype)
        self.look(labels)

    def _accept(self, change: Values) -> None:
        now = self.known.under(change)
        self.known = now.where(now.values != 0)

    def look(self, labels: Array, box: Slices | None = None) -> "LabelStroke | None":
        """Return what has changed, within a box or anywhere, if anything has."""
        box = box or tuple(slice(0, n) for n in self.shape)
        start, stop = np.array([(side.start, side.stop) for side in box]).T
        points = _marked(labels[box]) + start[:, None]
        found = Values(SparseMask.of(self.shape, [points]), labels[tuple(points)])
        old = self.known.pixels.points.T
        pixels = found.pixels | self.known.pixels.where(((start <= old) & (old < stop)).all(1))
        before = self.known.at(pixels)
        after = found.at(pixels)
        if not (differs := before != after).any():
            return None
        stroke = LabelStroke(self, pixels.where(differs), before[differs], after[differs])
        self._accept(Values(stroke.pixels, stroke.after))
        return stroke

    def forget(self) -> None:
        """Stop writing, because the array has been replaced by one of another shape."""
        self._write = lambda points, label: None

    def put(self, change: Values) -> None:
        """Write labels into the array."""
        self._accept(change)
        for label in np.unique(change.values).tolist():
            self._write(tuple(change.pixels.where(change.values == label).points), label)


@dataclass(frozen=True, eq=False)
class LabelStroke:
    """Some pixels' labels, before and after."""

    labels: TrackedLabels
    pixels: SparseMask
    before: Array
    after: Array

    def undo(self) -> None:
        """Take the stroke back."""
        self.labels.put(Values(self.pixels, self.before))

    def redo(self) -> None:
        """Make the stroke again."""
        self.labels.put(Values(self.pixels, self.after))
