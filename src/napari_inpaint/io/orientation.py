"""Which way up a mask was drawn, for the formats that programs show in different ways."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_inpaint.geometry.sparse import SparseMask

STORED = "stored"
"""The file's first row is at the top, as napari and NumPy have it."""
UPRIGHT = "upright"
"""As the format means it to be shown: turned by EXIF, or with the first row at the bottom."""
IMAGEJ = "ImageJ"
QUPATH = "QuPath"
NAPARI = "napari"


@dataclass(frozen=True)
class Turn:
    """A symmetry of the plane: rows and columns may be swapped, and then some are reversed."""

    swaps: bool = False
    flips: tuple[int, ...] = ()
    """0 for the rows, and 1 for the columns."""

    def swapped(self, items: Sequence[int], yx: Sequence[int]) -> tuple[int, ...]:
        """Reorder one item for each axis, such as a shape. `yx` are the plane's axes."""
        other = dict(zip(yx, reversed(yx), strict=True)) if self.swaps else {}
        return tuple(items[other.get(axis, axis)] for axis in range(len(items)))

    def applied(self, mask: SparseMask, yx: Sequence[int]) -> SparseMask:
        """Turn a mask."""
        if self == Turn():
            return mask
        shape = self.swapped(mask.shape, yx)
        points = mask.points[list(self.swapped(range(len(shape)), yx))]
        for axis in np.take(yx, np.array(self.flips, int)):
            points[axis] = shape[axis] - 1 - points[axis]
        return SparseMask.of(shape, [points])


@dataclass(frozen=True)
class Orientation:
    """Why there are two ways to show an image, and what each means for a mask."""

    cause: str
    """In words that follow the image's name."""
    turns: Mapping[str, Turn]
    """From the picture that is `STORED` or `UPRIGHT` to the pixels as they are read."""
    shown_by: Mapping[str, str]
    """The way of each program that has only one."""

    @property
    def as_read(self) -> str:
        """The way in which the pixels are read."""
        return STORED if self.turns[STORED] == Turn() else UPRIGHT

    def warn_of_guess(self, way: str, mask: Path, image: Path) -> None:
        """Say that a mask could have been drawn the other way."""
        warnings.warn(
            f"{image} {self.cause}, and {mask} is taken to be drawn on the {way} picture: pass "
            f"--mask-orientation {STORED} or {UPRIGHT} to settle it.",
            stacklevel=1,
        )


def bottom_up(shown_by: Mapping[str, str]) -> Orientation:
    """Describe a format whose first row is its lowest. Its pixels are read as they are stored."""
    cause = "is shown with its first row at the bottom by some programs"
    return Orientation(cause, {STORED: Turn(), UPRIGHT: Turn(flips=(0,))}, shown_by)
