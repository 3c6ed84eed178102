"""Copy a TIFF with some strips, tiles and tags replaced, and every other byte as it was.

New pixels take the place of the old. If their length differs, what follows shifts, and every
pointer follows it. A tag that has grown goes to the end, so an uncompressed file never shifts.
"""

import struct
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import SEEK_END
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import DATATYPE

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.io.tiff.directories import (
    DIRECTORY_TYPES,
    TYPE_BYTES,
    Directory,
    Entry,
    RawTiff,
)

OFFSETS = (324, 273)
"""TileOffsets and StripOffsets."""
BYTE_COUNTS = (325, 279)
"""TileByteCounts and StripByteCounts."""
OTHER_OFFSETS = (288, 513, 519, 520, 521)
"""Free space, and old-style JPEG's streams and tables, as an EXIF thumbnail has."""
WHOLE_NUMBERS = (DATATYPE.SHORT, DATATYPE.LONG, DATATYPE.LONG8, *DIRECTORY_TYPES)
"""The types that offsets and lengths may have."""
BLOCK = 1 << 24
"""So many bytes are copied at a time."""

Value = tuple[int, bytes]
"""A tag's type, and its bytes in the file's order."""
TagChanges = Mapping[int, Value | None]
"""By code. None removes a tag."""


@dataclass(frozen=True)
class Segment:
    """A new strip or tile."""

    directory: int
    index: int
    encode: Callable[[], bytes]


def _fit(values: Array, kind: int) -> bool:
    """Tell whether an unsigned `DATATYPE` can hold some values."""
    return int(values.max()).bit_length() <= 8 * TYPE_BYTES[kind]


class Splice:
    """One copy in the making."""

    def __init__(self, original: RawTiff, copy: Any) -> None:
        self._original = original
        self._copy = copy
        self._directories = original.all_directories()
        self._ends = np.zeros(1, int)
        self._shifts = np.zeros(1, int)
        """From each end of a replaced range on, how far the original's bytes have moved."""
        self._placed: dict[int, dict[int, tuple[int, int]]] = defaultdict(dict)
        """By directory and index, each new segment's offset and length."""

    def moved(self, offsets: Any) -> Array:
        """Return where bytes of the original are in the copy."""
        ranges = np.searchsorted(self._ends, offsets, "right") - 1
        return np.asarray(offsets + np.take(self._shifts, ranges))

    def _carry(self, start: int, stop: int) -> None:
        for offset in range(start, stop, BLOCK):
            self._copy.write(self._original.read(offset, min(BLOCK, stop - offset)))

    def _place(self, segment: Segment) -> None:
        data = segment.encode()
        self._placed[segment.directory][segment.index] = self._copy.tell(), len(data)
        self._copy.write(data)

    def _slots(self) -> dict[int, tuple[Array, Array]]:
        """Return the offsets and lengths of each directory's segments."""
        slots = {}
        for offset, directory in self._directories.items():
            starts = directory.find(*OFFSETS)
            lengths = directory.find(*BYTE_COUNTS)
            if starts is not None and lengths is not None:
                slots[offset] = self._original.integers(starts), self._original.integers(lengths)
        return slots

    def copy_bytes(self, segments: Sequence[Segment]) -> None:
        """Write the copy, whose pointers are then still the original's."""
        slots = self._slots() if segments else {}
        users = Counter(start for starts, _ in slots.values() for start in starts.tolist())
        own = []
        homeless = []
        for segment in segments:
            start, length = (int(line[segment.index]) for line in slots[segment.directory])
            if length and users[start] == 1:
                own.append((start, length, segment))
            else:  # a blank tile is often left out, or stored once for all
                homeless.append(segment)
        ends = [0]
        shifts = [0]
        for start, length, segment in sorted(own, key=lambda slot: slot[0]):
            self._carry(ends[-1], start)
            self._place(segment)
            end = start + length
            self._copy.write(bytes((self._copy.tell() - end) % 2))  # tags lie on even offsets
            ends.append(end)
            shifts.append(self._copy.tell() - end)
        self._carry(ends[-1], self._original.file.seek(0, SEEK_END))
        for segment in homeless:
            self._place(segment)
        self._ends = np.array(ends)
        self._shifts = np.array(shifts)

    def _whole_numbers(self, entry: Entry, values: Array) -> Value:
        """Encode a tag's new values, in a wider type if they need it."""
        wider = DATATYPE.LONG8 if self._original.is_big else DATATYPE.LONG
        kind = entry.type if _fit(values, entry.type) else wider
        if not _fit(values, kind):
            raise struct.error
        return kind, values.astype(f"{self._original.order}u{TYPE_BYTES[kind]}").tobytes()

    def _followed(self, offset: int, entry: Entry) -> Value | None:
        """Return the new value of a tag that describes where things lie, if it has changed."""
        points = entry.leads_to_directories or entry.code in (*OFFSETS, *OTHER_OFFSETS)
        is_whole_numbers = entry.type in WHOLE_NUMBERS and entry.count > 0
        if not is_whole_numbers or not (points or entry.code in BYTE_COUNTS):
            return None
        old = self._original.integers(entry)
        new = self.moved(old) if points else old.copy()
        if entry.code in (*OFFSETS, *BYTE_COUNTS):
            for index, (start, length) in self._placed[offset].items():
                new[index] = start if points else length
        return None if np.array_equal(old, new) else self._whole_numbers(entry, new)

    def _stored(self, copy: RawTiff, code: int, value: Value, room: Entry | None) -> Entry:
        """Store a value, where its old one was if it fits there."""
        kind, data = value
        if room is not None:
            copy.write(copy.offset_in(room.field), bytes(room.size))
        if len(data) <= copy.pointer.size:
            field = data.ljust(copy.pointer.size, b"\0")
        elif room is not None and len(data) <= room.size:
            field = room.field
            copy.write(copy.offset_in(field), data)
        else:
            field = copy.pointer.pack(copy.append(data))
        return Entry(code, kind, len(data) // TYPE_BYTES[kind], field)

    def _updated(
        self, copy: RawTiff, offset: int, changes: TagChanges, users: Counter[bytes]
    ) -> Directory:
        directory = self._directories[offset]
        pending = dict(changes)
        entries = []
        for entry in directory.entries:
            is_given = entry.code in pending
            value = pending.pop(entry.code) if is_given else self._followed(offset, entry)
            has_room = not entry.is_inline and users[entry.field] == 1
            if not entry.is_inline:
                place = int(self.moved(copy.offset_in(entry.field)))
                entry = replace(entry, field=copy.pointer.pack(place))
            if value is not None:
                entries.append(self._stored(copy, entry.code, value, entry if has_room else None))
            elif not is_given:
                entries.append(entry)
        added = [self._stored(copy, code, value, None) for code, value in pending.items() if value]
        if added:
            entries = sorted([*entries, *added], key=lambda entry: entry.code)
        return Directory(entries, int(self.moved(directory.next)))

    def mend_directories(self, changes: Mapping[int, TagChanges]) -> None:
        """Update the copy's pointers, and change tags. Only the first page may gain any."""
        copy = RawTiff(self._copy)
        first = self._original.first
        entries = (entry for some in self._directories.values() for entry in some.entries)
        users = Counter(entry.field for entry in entries if not entry.is_inline)
        copy.first = int(self.moved(first))
        for offset in self._directories if self._placed else changes:
            directory = self._updated(copy, offset, changes.get(offset, {}), users)
            if len(directory.entries) <= len(self._directories[offset].entries):
                copy.write(int(self.moved(offset)), copy.packed(directory))
            else:
                assert offset == first
                copy.first = copy.append(copy.packed(directory))


def splice(
    original: Path, target: Path, segments: Sequence[Segment], changes: Mapping[int, TagChanges]
) -> Callable[[Any], Array]:
    """Write the copy, and return the function from the original's offsets to its own.

    `changes` are by the offset of their directory.
    """
    with original.open("rb") as source, target.open("w+b") as copy:
        work = Splice(RawTiff(source), copy)
        try:
            work.copy_bytes(segments)
            work.mend_directories(changes)
        except struct.error as error:
            raise InpaintError(
                f"A copy of {original} would outgrow a classic TIFF's 4 GB: write it as .ome.zarr."
            ) from error
    return work.moved
