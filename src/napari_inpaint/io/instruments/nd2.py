"""Nikon's ND2. Each stage position is a series."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil, prod
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint.io.formats import Format, require
from napari_inpaint.io.image_file import Contents
from napari_inpaint.io.instruments.acquisition import Acquisition, as_series, shape_of
from napari_inpaint.io.large import check_size
from napari_inpaint.io.lengths import in_micrometres, in_seconds

POSITION = "position"
LOOP_AXES = {"TimeLoop": "T", "NETimeLoop": "T", "ZStackLoop": "Z", "XYPosLoop": POSITION}


@dataclass(frozen=True)
class Frames:
    """Reads one position's frames, each of which has the axes C, Y, X and S."""

    path: Path
    numbers: Array
    """The number of the frame at each step of the experiment's loops."""
    frame_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    is_bgr: bool
    count: int
    """Of the frames that the file holds."""

    def gaps(self, box: Slices) -> Array:
        """Return where in a box no frame was taken."""
        is_gap = np.zeros(shape_of(box), bool)
        is_gap[self.numbers[box[: self.numbers.ndim]] >= self.count] = True
        return is_gap

    def __call__(self, box: Slices) -> Array:
        """Read a box."""
        numbers = self.numbers[box[: self.numbers.ndim]]
        within = box[self.numbers.ndim :]
        samples = slice(None, None, -1 if self.is_bgr else 1)
        part = np.zeros(shape_of(box), self.dtype)
        with require("nd2", "nd2").ND2File(self.path) as file:
            for place, number in np.ndenumerate(numbers):
                if number < self.count:
                    frame = file.read_frame(number).reshape(self.frame_shape)
                    part[place] = frame[..., samples][within]
        return part


def _micrometres(channels: Sequence[Any]) -> dict[str, float]:
    if not channels:
        return {}
    volume = channels[0].volume
    sizes = {}
    for axis, letter in enumerate("XYZ"):
        # The library gives 1 for a size that is not known.
        if volume.axesCalibrated[axis] and volume.axesInterpretation[axis] == "distance":
            sizes[letter] = (volume.axesCalibration[axis], "um")
    return in_micrometres(sizes)


def _phases(loops: Sequence[Any]) -> list[Any]:
    """Return the parts of a time lapse, each of which has its own interval."""
    for loop in loops:
        if loop.type == "TimeLoop":
            return [loop.parameters]
        if loop.type == "NETimeLoop":
            return list(loop.parameters.periods)
    return []


def _timing(loops: Sequence[Any]) -> dict[str, Any]:
    phases = _phases(loops)
    if len({phase.periodMs for phase in phases}) > 1:
        return {"foreign": ("uneven time steps",)}
    if not phases:
        return {}
    # The interval that was measured, since a microscope may not keep up with the one asked for.
    return {"seconds": in_seconds(phases[0].periodDiff.avg or phases[0].periodMs, "ms")}


def _counts(path: Path, loops: Sequence[Any], frames: int) -> list[int]:
    """Return the length of each loop. A time lapse that ran on past its plan is lengthened."""
    counts = [loop.count for loop in loops]
    if frames > prod(counts) and loops and LOOP_AXES.get(loops[0].type) == "T":
        counts[0] = ceil(frames / prod(counts[1:]))
    planned = prod(counts)
    check_size(path, [planned], np.dtype(int).itemsize)
    if frames < planned:
        warnings.warn(
            f"{path} has {frames:,} of the {planned:,} frames that its loops call for. The rest "
            "are read as 0, and count as not measured.",
            stacklevel=1,
        )
    if frames > planned:
        message = f"{path} has {frames - planned:,} frames beyond its loops, which are left out."
        warnings.warn(message, stacklevel=1)
    return counts


def _positions(loops: Sequence[Any], counts: Sequence[int]) -> list[tuple[str, Array]]:
    """Return each position's name and the numbers of its frames."""
    numbers = np.arange(prod(counts)).reshape(counts)
    moves = [axis for axis, loop in enumerate(loops) if LOOP_AXES.get(loop.type) == POSITION]
    by_position = np.moveaxis(numbers, moves, range(len(moves)))
    positions = []
    for place in product(*(range(counts[axis]) for axis in moves)):
        names = []
        for axis, index in zip(moves, place, strict=True):
            points = loops[axis].parameters.points
            given = points[index].name if index < len(points) else ""
            names.append(given or f"position {index}")
        positions.append(("/".join(names), np.asarray(by_position[place])))
    return positions


def _open(path: Path) -> Contents:
    with require("nd2", "nd2").ND2File(path) as file:
        loops = file.experiment
        attributes = file.attributes
        dtype = file.dtype
        channels = file.metadata.channels or []
        samples = file.components_per_channel
        is_legacy = file.is_legacy
    taken = attributes.sequenceCount
    counts = _counts(path, loops, taken)
    frame_shape = (attributes.channelCount or 1, attributes.heightPx, attributes.widthPx, samples)
    outer = zip((LOOP_AXES.get(loop.type, "custom loop") for loop in loops), counts, strict=True)
    axes = [axis for axis in outer if axis[0] != POSITION]
    axes.extend(zip("CYXS", frame_shape, strict=True))
    is_colour = samples == 3
    # The library leaves colours as they are stored: blue first, but for the old JPEG 2000 files.
    is_bgr = is_colour and not is_legacy
    positions = [
        (name, Frames(path.resolve(), numbers, frame_shape, dtype, is_bgr, taken))
        for name, numbers in _positions(loops, counts)
    ]
    acquisitions = [
        Acquisition(
            path,
            name,
            axes,
            dtype,
            frames,
            micrometres=_micrometres(channels),
            channel_names=[channel.channel.name for channel in channels],
            channel_colours=[bytes(channel.channel.color[:3]).hex() for channel in channels],
            colour="rgb" if is_colour else "",
            gaps=frames.gaps if frames.numbers.max() >= taken else None,
            **_timing(loops),
        )
        for name, frames in positions
    ]
    return Contents(path, as_series(acquisitions))


FORMATS = (Format("ND2", (".nd2",), _open),)
