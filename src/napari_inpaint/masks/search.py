"""What a finder is given, and where it puts what it flags.

Both see an image as (channels, *frames, rows, columns), whatever its own order of axes.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.dimensions import numbered_axes
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.image import described, pixels_of
from napari_inpaint._util.memory import check_mask_size, memory_limit, require_memory
from napari_inpaint._util.missing import check_nodata, declared_nodata, is_missing, split_masked
from napari_inpaint._util.mosaics import check_mosaic, period_of
from napari_inpaint._util.progress import Work, each
from napari_inpaint.geometry.sparse import SparseMask, is_lazy, slices_between, strides_of
from napari_inpaint.masks.planes import CentredPlane

Key = tuple[int | slice, ...]
"""An index into the first axes, or all, of (channels, *frames, rows, columns)."""
MOST_VALUES = 1 << 31
"""No more are read at once."""
PRELOADED = 1 << 24
"""A lazy image of so many values at most is read whole, since its chunks may span many planes."""


def _spans(key: Key, shape: Sequence[int]) -> list[range]:
    spans = [range(length)[index] for index, length in zip(key, shape, strict=False)]
    given = [range(span, span + 1) if isinstance(span, int) else span for span in spans]
    return [*given, *map(range, shape[len(key) :])]


@dataclass(frozen=True)
class Search:
    """An image that is read in parts, and what its axes mean."""

    data: Any
    masked: Any
    """Where `data` was not measured, or None."""
    nodata: Sequence[float | None]
    order: tuple[int, ...]
    """The image's own number for each axis. It lacks the first if the image has no channels."""
    has_channels: bool
    along: int | None
    """The axis of time or depth, among the image's own."""
    mosaic: int | None
    device: str
    damaged: tuple[int, ...] | None = None
    """The channels to search, if not all."""
    only: Sequence[tuple[int, ...]] | None = None
    """The frames to search, if not all. It is for finders that take each by itself."""
    channel_names: tuple[str, ...] = ()
    pyramid: Sequence["Search"] = ()
    """The image's coarser levels."""

    @classmethod
    def of(
        cls,
        image: Any,
        *,
        channel_axis: Any = None,
        axes: Any = None,
        along: Any = None,
        nodata: float | None = None,
        mosaic: int | str = "auto",
        device: str = "auto",
        preload: bool = True,
    ) -> "Search":
        """Check a caller's arguments."""
        image = described(image)
        channel_axis, axes, along = numbered_axes(image, channel_axis, axes, along)
        data, masked = split_masked(pixels_of(image))
        if not is_lazy(data) or (preload and prod(data.shape) <= PRELOADED):
            data = np.asarray(data)
            masked = None if masked is None else np.asarray(masked)
        shape = tuple(data.shape)
        ndim = len(shape)
        first = [] if channel_axis is None else [channel_axis]
        if data.dtype.kind not in "biuf" or ndim - len(first) < 2 or 0 in shape:
            raise InpaintError(
                f"Finding damage needs a real image, not {data.dtype} of shape {shape}."
            )
        last: list[int] = [] if axes is None else np.ravel(axes).tolist()
        stack = [] if along is None else [along]
        if wrong := [axis for axis in first + last + stack if axis not in range(-ndim, ndim)]:
            raise InpaintError(f"An image of shape {shape} has no axis {wrong[0]}.")
        first = [axis % ndim for axis in first]
        stack = [axis % ndim for axis in stack]
        last = sorted({axis % ndim for axis in last} - set(first))
        if axes is not None and not len(last) == np.size(axes) == 2:
            raise InpaintError(f"axes must be two different axes besides channels, not {axes!r}.")
        others = [axis for axis in range(ndim) if axis not in first + stack]
        last = last or (others[-2:] if len(others) > 1 else [])
        return cls(
            data=data,
            masked=masked,
            nodata=(declared_nodata(image) if nodata is None else []) or [check_nodata(nodata)],
            order=(*first, *(axis for axis in range(ndim) if axis not in first + last), *last),
            has_channels=bool(first),
            along=next(iter(stack), None),
            mosaic=check_mosaic(mosaic),
            device=device,
            channel_names=getattr(image, "channel_names", ()),
        )

    def with_levels(self, levels: Sequence[Any]) -> "Search":
        """Add those coarser levels of the image that differ in their rows and columns alone."""
        own = (replace(self, data=level, masked=None) for level in levels)
        return replace(self, pyramid=[one for one in own if one.shape[:-2] == self.shape[:-2]])

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The image's, as (channels, *frames, rows, columns)."""
        return (1,) * (not self.has_channels) + tuple(self.data.shape[axis] for axis in self.order)

    @property
    def channels(self) -> Sequence[int]:
        """Those that are to be searched."""
        return self.damaged or range(self.shape[0])

    @property
    def frames(self) -> list[tuple[int, ...]]:
        """The index of each frame."""
        return list(self.only or np.ndindex(*self.shape[1:-2]))

    def read(self, key: Key) -> tuple[Array, Array]:
        """Return some values, and which of them were not measured."""
        spans = _spans(key, self.shape)
        if (count := prod(map(len, spans))) > MOST_VALUES:
            raise InpaintError("This finder would read over 2^31 values at once: crop the image.")
        if is_lazy(self.data):
            require_memory(count * self.data.dtype.itemsize, memory_limit(), "Finding damage")
        own = spans[not self.has_channels :]
        box = tuple(slice(own[n].start, own[n].stop) for n in np.argsort(self.order))
        dropped = tuple(0 if isinstance(index, int) else slice(None) for index in key)

        def standard(array: Any) -> Array:
            block = np.asarray(array[box]).transpose(self.order)
            return np.asarray((block if self.has_channels else block[None])[dropped])

        values = standard(self.data)
        missing = np.logical_or.reduce([is_missing(values, value) for value in self.nodata])
        return values, missing if self.masked is None else missing | standard(self.masked)


@dataclass
class Found:
    """The flagged pixels, at a bit each in the blocks that have any."""

    search: Search
    shape: tuple[int, ...]
    """The search's, with length 1 along the axes that a finder does not tell apart."""
    notes: dict[str, Any] = field(default_factory=dict)
    """How they were found, for the record."""
    _blocks: list[tuple[Array, tuple[int, ...], Array]] = field(default_factory=list)

    def add(self, key: Key, flagged: Array) -> None:
        """Flag some pixels of a part of the image."""
        if flagged.any():
            spans = _spans(key, self.shape)
            start = np.array([span.start for span in spans])
            self._blocks.append((start, tuple(map(len, spans)), np.packbits(flagged)))

    def _in_own_order(self, by_channel: bool) -> tuple[list[int], Iterator[tuple[Array, Array]]]:
        """Return the mask's shape, and its blocks with their corners, along the image's axes."""
        search = self.search
        back = (np.argsort(search.order) + (not search.has_channels)).tolist()
        shape = [self.shape[0] if by_channel else 1, *self.shape[1:]]

        def blocks() -> Iterator[tuple[Array, Array]]:
            for start, sides, bits in self._blocks:
                block = np.unpackbits(bits, count=prod(sides)).view(bool).reshape(sides)
                if not by_channel:
                    block = np.asarray(block.any(0, keepdims=True))
                    start = np.array([0, *start[1:]])
                yield (
                    start[back],
                    np.transpose(
                        block if search.has_channels else block[0], np.argsort(search.order)
                    ),
                )

        return [shape[axis] for axis in back], blocks()

    def dense(self, by_channel: bool) -> Array:
        """Return a mask with all of the image's axes. That of channels is short unless asked."""
        shape, blocks = self._in_own_order(by_channel)
        mask = np.zeros(shape, bool)
        for start, block in blocks:
            mask[slices_between(start, start + block.shape)] |= block
        return mask

    def sparse(self, by_channel: bool) -> SparseMask:
        """Return the same mask as `dense`."""
        shape, blocks = self._in_own_order(by_channel)
        parts = []
        count = 0
        for start, block in blocks:
            count += int(np.count_nonzero(block))
            check_mask_size(count)
            parts.append(strides_of(shape) @ (np.array(np.nonzero(block)) + start[:, None]))
        return SparseMask.of_indices(shape, parts)


def by_plane(search: Search, found: Found, flag: Callable[[CentredPlane], Array]) -> Work[None]:
    """Search every channel of every plane by itself, and every site of a mosaic."""
    given = search.mosaic or (1 if search.shape[0] > 1 else None)
    for key, part in each([(n, *frame) for frame in search.frames for n in search.channels]):
        yield part.started()
        plane, missing = search.read(key)
        period = given or period_of(plane, ~missing)
        flagged = np.zeros(plane.shape, bool)
        for row, column in np.ndindex(*np.minimum(period, plane.shape)):
            site = np.s_[row::period, column::period]
            flagged[site] = flag(CentredPlane.of(plane[site], missing[site]))
        found.add(key, flagged & ~missing)
