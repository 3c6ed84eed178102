"""Give a painted mask its image's axes, size and orientation."""

import warnings
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from napari_inpaint import io
from napari_inpaint._util.memory import check_mask_size
from napari_inpaint.engine.assembling.pyramid import finer_mask
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.io.masks.request import EACH, MaskFile, yx_of
from napari_inpaint.io.masks.values import Reading
from napari_inpaint.io.orientation import STORED, Turn

MOST_COARSE_SCALE = 0.75
"""A mask that is nearer to its image's size is more likely a crop than a coarser level."""


def _placements(
    names: str, lengths: Sequence[int], axes: str, shape: Sequence[int], channel: int | None
) -> list[tuple[int, ...]]:
    """Return the image's axes that a mask's may stand for, the likeliest first."""

    def fits(places: Sequence[int]) -> bool:
        return [shape[place] for place in places] == list(lengths)

    if all(name != "Q" and names.count(name) == axes.count(name) == 1 for name in names):
        by_name = tuple(map(axes.index, names))
        if fits(by_name):
            return [by_name]
    long = [axis for axis, n in enumerate(shape) if n > 1 or axes[axis] in "YX"]
    found = [
        places
        for places in combinations(long, len(names))
        if fits(places) and {"Y", "X"} <= {axes[place] for place in places}
    ]
    found.reverse()  # the last axes first, as in broadcasting
    return sorted(found, key=lambda places: channel in places)


def _on_grid(
    reading: Reading,
    mask: MaskFile,
    image: io.ImageFile,
    shape: Sequence[int],
    channel: int | None,
) -> SparseMask | None:
    """Give a mask the axes of an image of some `shape`, by their names or else their lengths."""
    axes = image.metadata.axes
    values = reading.values
    kept = [a for a, n in enumerate(values.shape) if n > 1 or reading.axes[a] in "YX"]
    names = "".join(reading.axes[a] for a in kept)
    lengths = [values.shape[a] for a in kept]
    found = _placements(names, lengths, axes, shape, channel)
    if reading.dimensions and {reading.dimensions[a] for a in kept} <= set(image.dimensions):
        by_name = tuple(image.dimensions.index(reading.dimensions[a]) for a in kept)
        found = [by_name] if [shape[place] for place in by_name] == lengths else []
    if not found:
        return None
    with_channels = [places for places in found if channel in places]
    places = (with_channels or found)[0] if mask.channels == EACH else found[0]
    if len(found) > 1 and mask.channels is None:
        other = "pass --mask-channels each" if with_channels else "give it every axis"
        warnings.warn(
            f"{mask.path} does not name its axes, and is read as "
            f"{''.join(axes[place] for place in places)} of {axes}: {other} if it is not.",
            stacklevel=1,
        )
    with io.reading(mask.path):
        scanned = SparseMask.scan(mask.chosen(values), check=check_mask_size)
    points = np.zeros((len(shape), scanned.count), int)
    points[list(places)] = scanned.points[kept]
    return SparseMask.of([n if a in places else 1 for a, n in enumerate(shape)], [points])


def _is_smaller_copy(size: Sequence[int], of: Sequence[int]) -> bool:
    """Tell whether one scale takes a picture's height and width to within a pixel of a `size`."""
    least = max((coarse - 1) / fine for coarse, fine in zip(size, of, strict=True))
    most = min((coarse + 1) / fine for coarse, fine in zip(size, of, strict=True))
    return least < most <= MOST_COARSE_SCALE


def fitted(
    reading: Reading, mask: MaskFile, image: io.ImageFile, channel: int | None, turn: Turn
) -> SparseMask | None:
    """Put a mask on the picture that a `turn` takes to the image, enlarging it if it may be."""
    yx = yx_of(image.metadata.axes)
    shape = np.array(turn.swapped(image.pixels.shape, yx))
    own_shape = shape.copy()
    size = np.take(reading.values.shape, yx_of(reading.axes)).tolist()
    if _is_smaller_copy(size, shape[yx].tolist()) and (mask.may_be_coarser or image.levels()):
        own_shape[yx] = size
    if (marks := _on_grid(reading, mask, image, own_shape.tolist(), channel)) is None:
        return None
    if (own_shape != shape).any():
        marks = finer_mask(marks, np.where(own_shape != shape, shape, marks.shape).tolist())
    return turn.applied(marks, yx)


def turns_of(mask: MaskFile, file: io.ImageFile, image: io.ImageFile) -> list[Turn]:
    """Return the ways up that a picture may have, the likeliest first."""
    if (orientation := image.orientation) is None:
        return [Turn()]
    if mask.orientation is not None:
        return [orientation.turns[mask.orientation]]
    stored = orientation.turns[STORED]
    rows, columns = np.take(image.pixels.shape, yx_of(image.metadata.axes))
    if stored.swaps and rows != columns:  # then its shape tells
        return [Turn(), stored]
    is_doubtful = stored != Turn() or file.author in orientation.shown_by
    if is_doubtful and file.orientation != orientation:
        orientation.warn_of_guess(orientation.as_read, mask.path, image.path)
    return [Turn()]
