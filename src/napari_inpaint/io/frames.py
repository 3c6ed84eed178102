"""Read the files of a folder as the frames of one movie, and take its repair apart again."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from dask import delayed

from napari_inpaint import io
from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import Hint, InpaintError
from napari_inpaint._util.words import listed
from napari_inpaint.engine.assembling.record import History
from napari_inpaint.geometry.sparse import SparseMask, is_lazy
from napari_inpaint.io import records, saving
from napari_inpaint.io.large import is_large


def _numbers_in(stems: Sequence[str]) -> list[list[Any]]:
    """Split each name into text and numbers, by turns. A number may have a sign or decimals."""
    fractions = {one for stem in stems for one in re.findall(r"(?<=[0-9]\.)[0-9]+", stem)}
    is_counter = len(set(map(len, fractions))) > 1 and any(re.search(".0$", f) for f in fractions)
    number = "[0-9]+" if is_counter else r"[0-9]+(?:\.[0-9]+)?"  # 1.10 follows 1.9

    def texts(pattern: str) -> int:
        return len({tuple(re.split(pattern, stem)) for stem in stems})

    # A hyphen that only some names have is a sign.
    number = f"[-+]?{number}" if texts(f"[-+]?{number}") < texts(number) else number
    parts = (re.split(f"({number})", stem) for stem in stems)
    return [[Decimal(part) if n % 2 else part for n, part in enumerate(own)] for own in parts]


def in_counting_order(paths: Sequence[Path]) -> list[Path]:
    """Sort frames by the numbers in their names, and warn if those are not of one even series."""
    stems = [io.split_name(path)[0].casefold() for path in paths]
    keys, ordered = zip(*sorted(zip(_numbers_in(stems), paths, strict=True)), strict=True)
    varying = [own for own in zip(*keys, strict=False) if len(set(own)) > 1]
    names = listed([path.name for path in ordered], 4)
    if len(varying) > 1:
        warnings.warn(
            f"More than one part of the names varies, and all are taken as frames of one movie: "
            f"{names}. If some are other channels or positions, give each its own folder.",
            stacklevel=1,
        )
    elif varying and isinstance(varying[0][0], Decimal):
        steps = [later - earlier for earlier, later in pairwise(varying[0])]
        if max(steps) >= 2 * min(steps) > 0:
            after = ordered[steps.index(max(steps))].name
            message = f"The numbers have a gap after {after}, and frames are taken as even steps."
            warnings.warn(message, Hint, stacklevel=1)
    return list(ordered)


def _traits(image: io.ImageFile) -> dict[str, object]:
    """Return what all the frames of a movie must share."""
    dtype = image.pixels.dtype
    return {
        "shape": tuple(image.pixels.shape),
        "type": dtype.name,
        "axes": image.metadata.axes,
        "no-data value": str(image.blank),
        "0 and 1 standing for": str(image.export(np.array([0, 1], dtype)).astype(float)),
    }


@dataclass(frozen=True)
class Frames:
    """Files that each hold one image, all of one kind."""

    paths: Sequence[Path]
    choice: str | None
    """Which series of each file."""
    first: io.ImageFile

    def open(self, number: int) -> tuple[io.Contents, io.Series, io.ImageFile]:
        """Open one frame, or refuse it if it is unlike the first."""
        contents = io.open_file(self.paths[number], self.choice)
        series = io.chosen_series(contents, self.choice)[0]
        image = io.load(contents, series)
        wanted = _traits(self.first)
        for name, value in _traits(image).items():
            if value != wanted[name]:
                raise InpaintError(
                    f"{image.path} has {name} {value}, and {self.first.path} has {wanted[name]}: "
                    "the frames of a movie must be alike."
                )
        return contents, series, image

    def _read(self, number: int) -> Array:
        return np.asarray(self.open(number)[2].pixels, self.first.pixels.dtype)

    def _missing(self, number: int) -> Array:
        image = self.open(number)[2]
        return np.broadcast_to(image.missing() if image.missing else False, image.pixels.shape)

    def _stacked(self, read: Callable[[int], Array], dtype: Any) -> Any:
        pixels = self.first.pixels
        numbers = range(len(self.paths))
        if not is_large(len(numbers) * pixels.size * pixels.dtype.itemsize):
            return np.stack([read(number) for number in numbers])
        task = delayed(read, pure=False)
        return da.stack([da.from_delayed(task(n), pixels.shape, dtype) for n in numbers])

    def movie(self, folder: Path, letter: str) -> io.Contents:
        """Return the frames as one image, along a new first axis. A large one is lazy."""
        first = self.first
        image = io.ImageFile(
            folder,
            self._stacked(self._read, first.pixels.dtype),
            replace(first.metadata, axes=letter + first.metadata.axes),
            export=first.export,
            blank=first.blank,
            orientation=first.orientation,
            missing=first.missing and (lambda: self._stacked(self._missing, bool)),
            is_labels=first.is_labels,
        )
        return io.Contents.of(image)

    def earlier_history(self) -> History | None:
        """Join the records of those frames that were themselves repaired."""
        histories = {}
        for number, path in enumerate(self.paths):
            if records.record_path(path).exists():
                contents = io.open_file(path, self.choice)
                series = io.chosen_series(contents, self.choice)[0]
                if (history := saving.earlier_history(contents, series)) is not None:
                    histories[number] = history
        shape = (len(self.paths), *self.first.pixels.shape)
        return records.stacked_history(histories, shape) if histories else None

    def repair_of(self, number: int, movie: saving.Repaired) -> tuple[io.Contents, saving.Repaired]:
        """Return one frame's part of a repaired movie, with a record of its own."""
        contents, series, image = self.open(number)

        def in_frame(marks: SparseMask) -> SparseMask:
            return marks.plane([min(number, marks.shape[0] - 1)])

        changed = in_frame(movie.changed)
        corrected = movie.history.corrected and in_frame(movie.history.corrected) & changed
        record = movie.history.record
        channel = record["channel_axis"]
        run = record | {
            "shape": record["shape"][1:],
            "channel_axis": None if channel is None else channel - 1,
            "axes": [axis - 1 for axis in record["axes"]],
            "along": None,
            "frame": {"number": number, "of": len(self.paths)},
        }
        own = (hole for hole in record["holes"] if hole["plane"][0] == number)
        holes = [hole | {"plane": hole["plane"][1:]} for hole in own]
        earlier = saving.earlier_history(contents, series)
        history = History.counted(run, holes, changed, earlier, corrected=corrected)
        pixels = movie.pixels[number]
        if is_lazy(pixels) and not is_lazy(image.pixels):
            pixels = pixels.compute(scheduler="threads")
        stages = {name: stage[number] for name, stage in movie.stages.items()}
        pixels = pixels.astype(image.pixels.dtype, copy=False)  # its own byte order
        return contents, saving.Repaired(series, image, pixels, changed, history, stages)
