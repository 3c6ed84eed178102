"""Read masks as people save them, each against the image that it is for."""

import warnings
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path

from napari_inpaint import io
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.geometry.sparse import SparseMask, is_lazy
from napari_inpaint.io import regions
from napari_inpaint.io.masks.fitting import fitted, turns_of
from napari_inpaint.io.masks.outlines import outlined
from napari_inpaint.io.masks.request import ANY, EACH, MaskFile
from napari_inpaint.io.masks.values import is_doubtful, readings

__all__ = [
    "ANY",
    "EACH",
    "MaskFile",
    "MisfitError",
    "Place",
    "is_regions",
    "read_mask",
    "simplified",
    "warn_if_most",
]


class MisfitError(InpaintError):
    """A mask whose shape is not its image's."""


@dataclass(frozen=True)
class Place:
    """Where an image is among those of its file."""

    index: int
    count: int
    name: str


ALONE = Place(0, 1, "")


def is_regions(path: Path) -> bool:
    """Tell by its name whether a mask is drawn outlines."""
    return bool(regions.ending_of(path))


def _series_for(contents: io.Contents, mask: MaskFile, place: Place) -> io.Series:
    """Return the mask's series: as asked, or named or placed as its image is, or the first."""
    first, *others = contents.series
    if mask.series is not None:
        return io.chosen_series(contents, mask.series)[0]
    namesakes = [series for series in contents.series if series.name == place.name]
    if place.name and len(namesakes) == 1:
        return namesakes[0]
    if len(contents.series) == place.count:
        return contents.series[place.index]
    io.chosen_series(contents, None)  # refuses a group that has no obvious image
    if others:
        warnings.warn(
            f"Of {mask.path}, only series {first} is the mask, and not {io.listed(others)}: "
            "pass --mask-series for another.",
            stacklevel=1,
        )
    return first


def _painted(mask: MaskFile, image: io.ImageFile, channel: int | None, place: Place) -> SparseMask:
    contents = io.open_file(mask.path, mask.series)
    series = _series_for(contents, mask, place)
    if mask.series is None and len(contents.series) > 1 and mask.path.samefile(image.path):
        raise InpaintError(
            f"{mask.path} is the image too: pass --mask-series with one of "
            f"{io.listed(list(contents.series))}."
        )
    file = io.load(contents, series)
    turns = turns_of(mask, file, image)
    tries = (fitted(r, mask, image, channel, t) for r in readings(file, mask) for t in turns)
    if (marks := next((one for one in tries if one is not None), None)) is None:
        smaller = "A smaller copy must have the same proportions."
        smaller = smaller if mask.may_be_coarser else "For a smaller copy, pass --enlarge-mask."
        raise MisfitError(
            f"{mask.path} has shape {tuple(file.pixels.shape)}, which does not fit {image.path} "
            f"({image.metadata.axes} {tuple(image.pixels.shape)}): it needs that shape, with or "
            f"without the channels, or one plane of it. {smaller}"
        )
    if mask.channels is None and _differs(marks, channel) and is_doubtful(file, image):
        warnings.warn(
            f"{mask.path} is read as a colour picture, which marks whole pixels: pass "
            "--mask-channels each if each plane marks its own channel.",
            stacklevel=1,
        )
        return _painted(replace(mask, channels=ANY), image, channel, place)
    if marks.count and len(mask.labels) > 1 and not is_lazy(file.pixels):
        present = next(readings(file, mask)).values
        for label in (label for label in mask.labels if not (present == label).any()):
            warnings.warn(f"{mask.path} has no pixel of label {label}.", stacklevel=1)
    return marks


def _differs(marks: SparseMask, channel: int | None) -> bool:
    """Tell whether a mask marks some channels of a pixel and not others."""
    if channel is None:
        return False
    return marks.count != marks.without_axis(channel).count * marks.shape[channel]


def simplified(marks: SparseMask, channel: int | None) -> SparseMask:
    """Give the `channel` axis of a mask length 1, if all channels are marked alike."""
    return marks if _differs(marks, channel) else marks.collapsed(channel)


def read_mask(
    mask: MaskFile, image: io.ImageFile, channel: int | None, place: Place = ALONE
) -> SparseMask:
    """Return a mask with all of an image's axes. The `channel` axis is short if all are alike."""
    if not mask.path.exists():
        raise InpaintError(f"{mask.path} does not exist.")
    if is_regions(mask.path):
        marks = outlined(mask, image, channel)
    else:
        marks = _painted(mask, image, channel, place)
    if mask.channels == ANY:
        marks = marks.collapsed(channel)
    marks = simplified(marks, channel)
    if not marks.count:
        what = f"with any bit of {mask.bits}" if mask.bits else "painted"
        what = f"of label {' or '.join(map(str, mask.labels))}" if mask.labels else what
        warnings.warn(f"{mask.path} has no pixel {what}.", stacklevel=1)
    return marks


def warn_if_most(marks: SparseMask, path: Path) -> None:
    """Warn of a mask that may well be inverted."""
    if (share := marks.count / prod(marks.shape)) > 0.5:
        warnings.warn(
            f"{path} covers most of the image ({share:.0%}), all of which is replaced. If it "
            "marks what to keep, pass --invert-mask; if its background is not zero, --label N. "
            "In a picture with transparent pixels, all others are marked.",
            stacklevel=1,
        )
