"""The image that regions are drawn on, and where on its axes a program's positions lie."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.geometry.rasterise import Runs

FARTHEST = 1e9
"""No image is this large, and pixels' indices stay exact up to here."""
NAMES = {"C": "channel", "Z": "slice", "T": "frame"}


class RegionError(Exception):
    """What is wrong with one region, in words that follow "region 3"."""


@dataclass(frozen=True)
class Patch:
    """Some pixels of a region. They span any axis that is in neither `axes` nor `plane`."""

    runs: Runs
    axes: tuple[int, ...]
    """The image's axis for each of the runs' own."""
    plane: Mapping[int, int]
    """The index along other axes."""
    doubt: str = ""
    """How a position was read, if it could have meant something else."""


def checked(coordinates: Array) -> Array:
    """Return coordinates as floats, or raise if they cannot be drawn."""
    if not np.isfinite(coordinates).all():
        raise RegionError("has a coordinate that is not a finite number")
    if (np.abs(coordinates) > FARTHEST).any():
        raise RegionError(f"has a coordinate beyond {FARTHEST:,.0f} pixels, far outside the image")
    return np.asarray(coordinates, float)


@dataclass(frozen=True)
class Grid:
    """An image's axes."""

    axes: str
    shape: tuple[int, ...]
    channel_axis: int | None
    pixel_size: tuple[float, float] = (1, 1)
    """Along Y and X, in the unit of a drawing that `is_calibrated`."""

    @property
    def yx(self) -> tuple[int, int]:
        """The axes of rows and of columns."""
        return self.axes.index("Y"), self.axes.index("X")

    @property
    def size(self) -> tuple[int, int]:
        """The height and the width."""
        return self.shape[self.yx[0]], self.shape[self.yx[1]]

    @property
    def stack_axes(self) -> list[int]:
        """The axes along which there is more than one plane."""
        others = [axis for axis, letter in enumerate(self.axes) if letter not in "YXS"]
        return [axis for axis in others if self.shape[axis] > 1]

    def letter(self, axis: int) -> str:
        """Return an axis's letter, which is C for whichever stack axis holds the channels."""
        return "C" if axis == self.channel_axis and "C" not in self.axes else self.axes[axis]

    def lacks(self, position: str) -> RegionError:
        """Return the error for a position that is not in the image."""
        return RegionError(
            f"is on {position}, which the image does not have: it is {self.axes} {self.shape}"
        )

    def plane(self, indices: Mapping[str, int]) -> dict[int, int]:
        """Return the index along each axis for indices, from 0, along some of C, Z and T."""
        named = {self.letter(axis): axis for axis in self.stack_axes}
        unnamed = [axis for axis in self.stack_axes if self.letter(axis) not in NAMES]
        homeless = [letter for letter in "ZT" if letter in indices and letter not in named]
        if len(unnamed) == 1 and homeless:  # a plain stack, which one program calls Z and another T
            named[max(homeless, key=indices.__getitem__)] = unnamed[0]
        plane = {}
        for letter, index in indices.items():
            length = self.shape[named[letter]] if letter in named else 1
            if letter == "C" and letter not in named and "S" in self.axes:
                length = self.shape[self.axes.index("S")]  # colours are only marked together
            if index >= length:
                raise self.lacks(f"{NAMES[letter]} {index + 1} (counting from 1)")
            if letter in named:
                plane[named[letter]] = index
        return plane


Region = Callable[[Grid], Iterable[Patch]]
"""Draws one region, so that those that were not asked for cost nothing and cannot fail."""


class Drawing(NamedTuple):
    """A file's regions."""

    regions: list[Region]
    program: str
    """What they were drawn in, or nothing if that is not known."""
    is_calibrated: bool = False
    """Whether the program would have written lengths, and not pixels, for a calibrated image."""
