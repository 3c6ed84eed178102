"""A TIFF's directories of tags as they lie in the file, so that they can be moved and changed.

tifffile can overwrite a tag, but can neither add one nor tell where every pointer is.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from os import SEEK_END
from typing import BinaryIO

import numpy as np
from tifffile import DATATYPE

from napari_inpaint._util.arrays import Array

BIGTIFF_VERSION = 43
DESCRIPTION = 270
TYPE_BYTES = dict(enumerate((0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8)))
"""The size of one value, by `DATATYPE`."""
DIRECTORY_TYPES = (DATATYPE.IFD, DATATYPE.IFD8)
DIRECTORY_TAGS = (330, 400, 34665, 34853, 40965)
"""SubIFDs, GlobalParameters, EXIF, GPS and Interoperability."""


@dataclass(frozen=True)
class Entry:
    """One tag."""

    code: int
    type: int
    count: int
    field: bytes
    """Its value if that fits, or else the value's offset."""

    @property
    def size(self) -> int:
        """The value's length in bytes."""
        return self.count * TYPE_BYTES.get(self.type, 0)

    @property
    def is_inline(self) -> bool:
        """Whether `field` is the value itself."""
        return self.size <= len(self.field)

    @property
    def leads_to_directories(self) -> bool:
        """Whether its values are offsets of further directories."""
        return self.code in DIRECTORY_TAGS or self.type in DIRECTORY_TYPES


@dataclass(frozen=True)
class Directory:
    """The tags of one page."""

    entries: list[Entry]
    next: int

    def find(self, *codes: int) -> Entry | None:
        """Return the first tag with one of these codes."""
        return next((entry for entry in self.entries if entry.code in codes), None)


class RawTiff:
    """An open file, classic or BigTIFF, in either byte order."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        header = self.read(0, 4)
        self.order = "<" if header[:2] == b"II" else ">"
        (version,) = struct.unpack(f"{self.order}H", header[2:])
        self.is_big = version == BIGTIFF_VERSION
        self._count = struct.Struct(self.order + ("Q" if self.is_big else "H"))
        self._entry = struct.Struct(self.order + ("HHQ8s" if self.is_big else "HHI4s"))
        self.pointer = struct.Struct(self.order + ("Q" if self.is_big else "I"))

    def read(self, offset: int, size: int) -> bytes:
        """Return some bytes, all of which must be there."""
        if offset + size > self.file.seek(0, SEEK_END):
            raise ValueError("it ends before its tags or pixels do")
        self.file.seek(offset)
        return self.file.read(size)

    def write(self, offset: int, data: bytes) -> None:
        """Overwrite some bytes."""
        self.file.seek(offset)
        self.file.write(data)

    def append(self, data: bytes) -> int:
        """Add bytes at the end, on an even offset, and return that."""
        end = self.file.seek(0, SEEK_END)
        self.file.write(bytes(end % 2) + data)
        return end + end % 2

    @property
    def first(self) -> int:
        """The offset of the first directory."""
        return self.offset_in(self.read(self.pointer.size, self.pointer.size))

    @first.setter
    def first(self, offset: int) -> None:
        self.write(self.pointer.size, self.pointer.pack(offset))

    def offset_in(self, field: bytes) -> int:
        """Decode a pointer."""
        return int(self.pointer.unpack(field)[0])

    def value(self, entry: Entry) -> bytes:
        """Return a tag's bytes."""
        if entry.is_inline:
            return entry.field[: entry.size]
        return self.read(self.offset_in(entry.field), entry.size)

    def integers(self, entry: Entry) -> Array:
        """Return the values of a tag of whole numbers."""
        dtype = f"{self.order}u{TYPE_BYTES[entry.type]}"
        return np.frombuffer(self.value(entry), dtype).astype(np.int64)

    def _table(self, offset: int) -> tuple[int, int]:
        """Return where a directory's entries start, and their length in bytes."""
        (count,) = self._count.unpack(self.read(offset, self._count.size))
        return offset + self._count.size, count * self._entry.size

    def _next(self, offset: int) -> int:
        return self.offset_in(self.read(sum(self._table(offset)), self.pointer.size))

    def directory(self, offset: int) -> Directory:
        """Read one directory."""
        table = self.read(*self._table(offset))
        entries = [Entry(*fields) for fields in self._entry.iter_unpack(table)]
        return Directory(entries, self._next(offset))

    def packed(self, directory: Directory) -> bytes:
        """Return a directory as it is stored."""
        entries = (self._entry.pack(e.code, e.type, e.count, e.field) for e in directory.entries)
        count = self._count.pack(len(directory.entries))
        return count + b"".join(entries) + self.pointer.pack(directory.next)

    def chain(self) -> Iterator[int]:
        """Yield the offset of each page. Raises if the file ends before they do."""
        offset = self.first
        seen = {0}
        while offset not in seen:
            seen.add(offset)
            yield offset
            offset = self._next(offset)

    def all_directories(self) -> dict[int, Directory]:
        """Return the pages' directories and those that they lead to, by offset."""
        found: dict[int, Directory] = {}
        waiting = list(self.chain())
        while waiting:
            offset = waiting.pop()
            if offset in found or not offset:
                continue
            try:
                directory = self.directory(offset)
                links = [self.integers(e) for e in directory.entries if e.leads_to_directories]
            except ValueError:  # editors often leave a pointer to EXIF that they did not copy
                continue
            found[offset] = directory
            waiting += [directory.next, *(int(link) for some in links for link in some)]
        return found
