"""What is kept in a layer's metadata: its record, its changed pixels, and its file."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

from napari_inpaint.engine.assembling.record import History
from napari_inpaint.geometry.sparse import SparseMask

RECORD_KEY = "napari_inpaint"
SYNTHETIC_KEY = "napari_inpaint_synthetic"
"""A mask that broadcasts to the layer's shape without colours."""
CORRECTED_KEY = "napari_inpaint_corrected"
"""Another such mask, or None."""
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


def notes_of(history: History, on_layer: Callable[[SparseMask], SparseMask]) -> dict[str, Any]:
    """Return the notes for a layer, given how to turn a history's marks into its own."""
    return {
        RECORD_KEY: history.record,
        SYNTHETIC_KEY: on_layer(history.synthetic),
        CORRECTED_KEY: history.corrected and on_layer(history.corrected),
    }


def _marks_in(
    notes: Sequence[Notes], key: str, shape: Sequence[int], has_colours: bool
) -> SparseMask | None:
    """Join one kind of marks of some layers, unless they were cut from the ones that had those."""
    is_joined = len(notes) > 1
    marks = []
    for channel, own in enumerate(notes):
        if RECORD_KEY in own and (mask := own.get(key)) is not None:
            mask = mask if isinstance(mask, SparseMask) else SparseMask.scan(mask)
            mask = mask.with_axes(len(shape) - has_colours)
            marks.append(mask.in_plane(shape, {0: channel}) if is_joined else mask)
    if not marks:
        return None
    joined = reduce(SparseMask.__or__, marks)
    if is_joined and joined.count == joined.without_axis(0).count * len(notes):
        joined = joined.collapsed(0)
    joined = joined.with_axis(len(shape) - 1 if has_colours else None)
    fits = all(own in (1, length) for own, length in zip(joined.shape, shape, strict=True))
    return joined if fits else None


def history_in(notes: Sequence[Notes], shape: Sequence[int], has_colours: bool) -> History | None:
    """Return what the notes of some layers say of the array that has them as its channels."""
    if (synthetic := _marks_in(notes, SYNTHETIC_KEY, shape, has_colours)) is None:
        return None
    listed = [own[RECORD_KEY] for own in notes if RECORD_KEY in own and SYNTHETIC_KEY in own]
    record, *others = (one for n, one in enumerate(listed) if one not in listed[:n])
    if others:
        runs = [
            run for one in (record, *others) for run in History(one, synthetic, tuple(shape)).runs
        ]
        record = {**runs[-1], "earlier": runs[:-1]}
    corrected = _marks_in(notes, CORRECTED_KEY, shape, has_colours)
    return History.joined(record, shape, synthetic, corrected)
