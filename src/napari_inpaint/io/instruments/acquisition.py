"""Turn an image as an instrument stored it into a series, read whole or in parts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint.io.image_file import (
    KNOWN_AXES,
    ImageFile,
    Metadata,
    Series,
    coloured_channels,
    named_channels,
)
from napari_inpaint.io.large import check_lazy_size, check_size, in_chunks, is_large

CHUNK_BYTES = 16 << 20


@dataclass(frozen=True)
class Acquisition:
    """One scene or position. It slices as an array would that had no idle axes of length 1."""

    path: Path
    name: str
    axes: Sequence[tuple[str, int]]
    """Each axis's letter, or a word for what has none, and its length. Y, X and S come last."""
    dtype: np.dtype[Any]
    read: Callable[[Slices], Array]
    """Opens the file, reads a box that has all of `axes`, and closes it."""
    micrometres: Mapping[str, float] = field(default_factory=dict)
    seconds: float | None = None
    channel_names: Sequence[object] = ()
    colour: str = ""
    alpha: int | None = None
    foreign: tuple[str, ...] = ()
    channel_colours: Sequence[object] = ()
    chunk_side: int | None = None
    """How far a chunk reaches along Y and X, if part of a plane can be read on its own."""
    gaps: Callable[[Slices], Array] | None = None
    """Like `read`, but tells which values the file lacks. Given only if it lacks some."""

    @property
    def _kept(self) -> list[int]:
        return [axis for axis, (name, n) in enumerate(self.axes) if n > 1 or name in ("Y", "X")]

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the axes that are kept."""
        return tuple(self.axes[axis][1] for axis in self._kept)

    @property
    def ndim(self) -> int:
        """The number of axes that are kept."""
        return len(self._kept)

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        # dask merges later indexing into its reads, so a key may have steps, integers or lists.
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        wanted = [np.arange(n)[index] for n, index in zip(self.shape, key, strict=True)]
        if not all(places.size for places in wanted):
            return np.empty([places.size for places in wanted if places.ndim], self.dtype)
        box = [slice(0, 1)] * len(self.axes)
        for axis, places in zip(self._kept, wanted, strict=True):
            box[axis] = slice(int(places.min()), int(places.max()) + 1)
        lengths = [box[axis].stop - box[axis].start for axis in self._kept]
        part = self.read(tuple(box)).reshape(lengths)
        for axis, places in reversed(list(enumerate(wanted))):
            offsets = places - places.min()
            if not np.array_equal(offsets, np.arange(lengths[axis])):
                part = part.take(offsets, axis)
        return part

    def _metadata(self) -> Metadata:
        axes = ""
        unlettered = []
        for name, _ in (self.axes[axis] for axis in self._kept):
            has_letter = name in list(KNOWN_AXES) and name not in axes
            axes += name if has_letter else "Q"
            if not has_letter:
                unlettered.append(f"name of the {name} axis")
        channels = self.shape[axes.index("C")] if "C" in axes else 1
        return Metadata(
            axes,
            {letter: size for letter, size in self.micrometres.items() if letter in axes},
            named_channels(self.channel_names, channels),
            self.seconds if "T" in axes else None,
            self.colour,
            self.alpha,
            channel_colours=coloured_channels(
                () if self.colour else self.channel_colours, channels
            ),
            foreign=(*self.foreign, *unlettered),
        )

    def _chunks(self, axes: str) -> tuple[int, ...]:
        """Group small planes, so that the file is not opened for each."""
        chunks = list(self.shape)
        first = axes.index("Y")
        for axis in (first, first + 1):
            chunks[axis] = min(chunks[axis], self.chunk_side or chunks[axis])
        for axis in reversed(range(first)):
            inner_bytes = prod(chunks[axis + 1 :]) * self.dtype.itemsize
            chunks[axis] = min(chunks[axis], max(CHUNK_BYTES // inner_bytes, 1))
        return tuple(chunks)

    def load(self) -> ImageFile:
        """Read a small image, and wrap a large one for reading in chunks."""
        metadata = self._metadata()
        chunks = None
        if is_large(prod(self.shape) * self.dtype.itemsize):
            chunks = self._chunks(metadata.axes)
            check_lazy_size(self.path, self.shape, chunks)
            check_size(self.path, chunks[metadata.axes.index("Y") :], self.dtype.itemsize)

        def array(stored: Acquisition) -> Any:
            return stored[()] if chunks is None else in_chunks(self.path, stored, chunks)

        if self.gaps is None:
            return ImageFile(self.path, array(self), metadata)
        metadata = replace(metadata, foreign=(*metadata.foreign, "gaps, which are written as 0"))
        gaps = replace(self, read=self.gaps, dtype=np.dtype(bool))
        return ImageFile(self.path, array(self), metadata, missing=partial(array, gaps))


def as_series(acquisitions: Sequence[Acquisition]) -> list[Series]:
    """Give a file's images their numbers."""
    return [
        Series(number, acquisition.name, acquisition.shape, acquisition.load)
        for number, acquisition in enumerate(acquisitions)
    ]


def shape_of(box: Slices) -> tuple[int, ...]:
    """Return the lengths of a box's sides."""
    return tuple(side.stop - side.start for side in box)
