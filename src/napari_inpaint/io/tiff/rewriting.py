"""Write a repaired copy of a TIFF, in which only the changed strips or tiles are new."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from tifffile import COMPRESSION, DATATYPE

from napari_inpaint._util.arrays import Array
from napari_inpaint.geometry.sparse import group_by
from napari_inpaint.io.edit import Edit
from napari_inpaint.io.identifiers import renewed
from napari_inpaint.io.palette import changed_indices
from napari_inpaint.io.tiff import imagej, ome
from napari_inpaint.io.tiff.directories import DESCRIPTION, RawTiff
from napari_inpaint.io.tiff.meaning import colour_table
from napari_inpaint.io.tiff.opening import Source, own_pyramids
from napari_inpaint.io.tiff.reading import external_mask, level_pixels, valid_pixels
from napari_inpaint.io.tiff.segments import deflate_tags, is_repeatable, new_segments
from napari_inpaint.io.tiff.splicing import Segment, TagChanges, Value, splice

XMP = 700
EXIF = 34665
HISTORY = 37395
UNIQUE_ID = 42016
CLOUD_LAYOUT_INTACT = b"KNOWN_INCOMPATIBLE_EDITION=NO\n "
CLOUD_LAYOUT_EDITED = b"KNOWN_INCOMPATIBLE_EDITION=YES\n"
"""How an editor tells GDAL not to trust the lengths that it wrote around each tile."""
CLOUD_HEADER_BYTES = 512
"""GDAL's notes on the layout lie within so many bytes of the start."""


def can_rewrite(tiff: Any) -> bool:
    """Tell whether a file stands alone, and has no private pointers that a copy would break."""
    levels = [level for pyramid in own_pyramids(tiff) for level in pyramid]
    has_old_jpeg = any(level.keyframe.compression == COMPRESSION.OJPEG for level in levels)
    if tiff.is_ndpi or tiff.is_lsm or has_old_jpeg:
        return False
    if tiff.is_ome and ome.companion_name(tiff.ome_metadata):
        return False
    return all(page is None or page.parent is tiff for level in levels for page in level.pages)


@dataclass(frozen=True)
class Change:
    """New values in one level of a series, at flat indices."""

    series: Any
    flat: Array
    values: Array

    def by_page(self) -> Iterator[tuple[Any, Array, Array]]:
        """Yield each page that must be written, with its own indices and values."""
        numbers, within = np.divmod(self.flat, self.series.keyframe.size)
        members = {int(numbers[some[0]]): some for some in group_by(numbers)}
        all_pages = range(len(self.series.pages))  # readers expect one codec in a series
        for number in members if is_repeatable(self.series.keyframe) else all_pages:
            some = members.get(number, numbers[:0])
            yield self.series.pages[number], within[some], self.values[some]

    def offsets(self) -> Array:
        """Return where the values lie in the file, if its pages are stored as they are read."""
        keyframe = self.series.keyframe
        if self.series.dataoffset is not None:  # pages after the first may have no directory
            return np.asarray(self.series.dataoffset + self.flat * keyframe.dtype.itemsize)
        starts = np.array([page.dataoffsets[0] for page in self.series.pages])
        numbers, within = np.divmod(self.flat, keyframe.size)
        return np.asarray(starts[numbers] + within * keyframe.dtype.itemsize)

    @property
    def is_in_place(self) -> bool:
        """Whether `offsets` applies."""
        if self.series.dataoffset is not None:
            return True
        return all(page.is_final and _is_one_run(page) for page in self.series.pages)


def _is_one_run(page: Any) -> bool:
    ends = np.add(page.dataoffsets, page.databytecounts)
    return bool(np.array_equal(ends[:-1], page.dataoffsets[1:]) and all(page.databytecounts))


def _changes(source: Source, tiff: Any, number: int, edit: Edit) -> Iterator[Change]:
    levels = own_pyramids(tiff)[number]
    table = colour_table(tiff, levels[0])
    bits = levels[0].keyframe.bitspersample
    stored = [level_pixels(source, level, number, n) for n, level in enumerate(levels) if n]
    coarser = edit.of_levels([level if table is None else table[level] for level in stored])
    for level, level_edit in zip(levels, [edit, *coarser], strict=True):
        if table is not None:
            flat, values = changed_indices(level_edit, level.asarray(), table)
        else:
            flat, values = level_edit.values()
        if values.dtype.kind == "u":
            values = np.minimum(values, 2**bits - 1)
        yield Change(level, flat, values)


def _text(text: str | bytes) -> Value:
    return DATATYPE.ASCII, (text.encode() if isinstance(text, str) else text) + b"\0"


def _note_tags(tiff: Any, raw: RawTiff, target: Path, edits: Mapping[int, Edit]) -> TagChanges:
    """Return the tags that say that the first page's file was repaired."""
    first = raw.directory(raw.first)
    note = next(iter(edits.values())).note
    stored = {entry.code: entry for entry in first.entries}
    tags: dict[int, Value | None] = {}
    if tiff.is_ome:
        pyramids = own_pyramids(tiff)
        notes = [(pyramids[number][0], edit.note) for number, edit in edits.items()]
        tags[DESCRIPTION] = _text(ome.renewed(tiff.ome_metadata, tiff.filename, target.name, notes))
    if tiff.is_imagej:
        tags |= imagej.with_info(raw, first, note)
    if tags or tiff.is_scanimage:  # whose readers take all directories to be evenly spaced
        return tags
    if DESCRIPTION not in stored:
        return {DESCRIPTION: _text(note)}
    earlier = [raw.value(stored[HISTORY]).rstrip(b"\0")] if HISTORY in stored else []
    return {HISTORY: _text(b"\n".join([*earlier, note.encode()]))}


def _renewed_tags(raw: RawTiff) -> dict[int, TagChanges]:
    """Return new identifiers for the first page, and for its EXIF directory."""
    offsets = [raw.first]
    if (exif := raw.directory(raw.first).find(EXIF)) is not None:
        offsets += [n for n in raw.integers(exif).tolist() if n in raw.all_directories()]
    return {
        offset: {
            entry.code: (entry.type, renewed(raw.value(entry), entry.code == UNIQUE_ID))
            for entry in raw.directory(offset).entries
            if entry.code in (XMP, UNIQUE_ID)
        }
        for offset in offsets
    }


def _patch(target: Path, offsets: Array, values: Array, byteorder: Literal["<", ">"]) -> None:
    """Write values into a file, one run of neighbours at a time."""
    order = np.argsort(offsets)
    offsets = offsets[order]
    values = values[order].astype(values.dtype.newbyteorder(byteorder))
    starts = np.flatnonzero(np.diff(offsets, prepend=-1) != values.itemsize)
    with target.open("r+b") as file:
        for offset, run in zip(offsets[starts].tolist(), np.split(values, starts)[1:], strict=True):
            file.seek(offset)
            file.write(run.tobytes())


def _disown_cloud_layout(target: Path) -> None:
    with target.open("r+b") as file:
        place = file.read(CLOUD_HEADER_BYTES).find(CLOUD_LAYOUT_INTACT)
        if place >= 0:
            file.seek(place)
            file.write(CLOUD_LAYOUT_EDITED)


def _warn_of_gdal_mask(source: Source, tiff: Any, number: int, edit: Edit) -> None:
    series = own_pyramids(tiff)[number][0]
    if (valid := valid_pixels(source, tiff, series.keyframe)) is None:
        return
    if (beside := external_mask(source)).is_file():
        message = f"{beside.name}, which marks no-data, is not copied."
        warnings.warn(message, stacklevel=1)
    elif not valid()[*edit.changed.points[[series.axes.index(axis) for axis in "YX"]]].all():
        message = f"{source.path.name}: GDAL's mask in the copy still hides the filled no-data."
        warnings.warn(message, stacklevel=1)


def rewrite(source: Source, target: Path, edits: Mapping[int, Edit]) -> None:
    """Write a copy with edits to some series and their pyramids."""
    with source.open() as tiff, source.path.open("rb") as file:
        raw = RawTiff(file)
        tags = _renewed_tags(raw)
        tags[raw.first] = {**tags[raw.first], **_note_tags(tiff, raw, target, edits)}
        changes = [c for n, edit in edits.items() for c in _changes(source, tiff, n, edit)]
        changes = [change for change in changes if change.flat.size]
        for number, edit in edits.items():
            _warn_of_gdal_mask(source, tiff, number, edit)
        segments: list[Segment] = []
        for change in (change for change in changes if not change.is_in_place):
            keyframe = change.series.keyframe
            for page, flat, values in change.by_page():
                segments += new_segments(page, flat, values)
                if not is_repeatable(keyframe):
                    tags[page.offset] = {**tags.get(page.offset, {}), **deflate_tags(keyframe)}
        if not all(is_repeatable(change.series.keyframe) for change in changes):
            warnings.warn(
                f"{source.path.name}: the copy has lossless Deflate compression in place of its "
                "own, so that unmasked pixels stay as they were decoded here. It may be larger.",
                stacklevel=1,
            )
        moved = splice(source.path, target, segments, tags)
        for change in (change for change in changes if change.is_in_place):
            _patch(target, moved(change.offsets()), change.values, tiff.byteorder)
    _disown_cloud_layout(target)
