"""What is kept in a layer's metadata: its record, its synthetic pixels, and its file."""

from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

from napari_inpaint.engine.assembling.record import History
from napari_inpaint.geometry.sparse import SparseMask

RECORD_KEY = "napari_inpaint"
SYNTHETIC_KEY = "napari_inpaint_synthetic"
"""A mask that broadcasts to the layer's shape without colours."""
FILE_KEY = "napari_inpaint_file"
CHANNEL_KEY = "napari_inpaint_channel"
"""The index and the name of the channel of its file that a layer is."""
STAGE_KEY = "napari_inpaint_stage"
"""On a layer that shows something about a repair, and is itself no image or mask."""
Notes = Mapping[str, Any]


def file_of(layer: Any) -> Path | None:
    """Return the file that a layer's pixels were read from, if it is still there."""
    name = layer.metadata.get(FILE_KEY) or layer.source.path
    return Path(name).resolve() if name and Path(name).exists() else None


def history_in(notes: Sequence[Notes], shape: Sequence[int], has_colours: bool) -> History | None:
    """Return what the notes of some layers say of the array that has them as its channels."""
    is_joined = len(notes) > 1
    marks = []
    records = []
    for channel, own in enumerate(notes):
        if RECORD_KEY in own and (mask := own.get(SYNTHETIC_KEY)) is not None:
            mask = mask if isinstance(mask, SparseMask) else SparseMask.scan(mask)
            mask = mask.with_axes(len(shape) - has_colours)
            marks.append(mask.in_plane(shape, {0: channel}) if is_joined else mask)
            records += [] if own[RECORD_KEY] in records else [own[RECORD_KEY]]
    if not marks:
        return None
    joined = reduce(SparseMask.__or__, marks)
    if is_joined and joined.count == joined.without_axis(0).count * len(notes):
        joined = joined.collapsed(0)
    joined = joined.with_axis(len(shape) - 1 if has_colours else None)
    if any(own not in (1, length) for own, length in zip(joined.shape, shape, strict=True)):
        return None  # the layer was cut from one that had these notes
    record = records[0]
    if len(records) > 1:
        runs = [run for one in records for run in History(one, joined, tuple(shape)).runs]
        record = {**runs[-1], "earlier": runs[:-1]}
    return History(record, joined, tuple(shape))
