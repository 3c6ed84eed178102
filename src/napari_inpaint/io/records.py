"""The record that is kept beside an image file. docs/files.md describes it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.engine.assembling.record import RECORD_FORMAT, History, shared_axis
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.io.image_file import ImageFile
from napari_inpaint.io.settings import read_json

RECORD_SUFFIX = ".inpaint.json"
Entry = dict[str, Any]
"""The record of one image of a file."""


def record_path(image: Path) -> Path:
    """Return where an image's record is kept."""
    named = image.resolve() if image.name in ("", "..") else image
    return named.with_name(named.name + RECORD_SUFFIX)


def read_record(image: Path) -> dict[str, Any]:
    """Return the whole record beside a file, which is empty if there is none."""
    path = record_path(image)
    return read_json(path, "record", RECORD_FORMAT) if path.is_file() else {}


def _damaged(image: Path) -> InpaintError:
    return InpaintError(
        f"{record_path(image)} is damaged, or describes another image: restore it, or delete it "
        "to start a new record."
    )


def read_entries(image: Path) -> dict[int, Entry]:
    """Return the records of a file's images, by each one's place in its list of images."""
    if not (record := read_record(image)):
        return {}
    try:
        others = record.pop("other_images", [])
        return {entry.get("output", {}).get("image", 0): entry for entry in (record, *others)}
    except (AttributeError, TypeError) as error:
        raise _damaged(image) from error


def _rearranged(
    own: Sequence[int], order: Sequence[int], shape: Sequence[int], marks: SparseMask
) -> SparseMask:
    """Move marks to an image that has their `own` axes in `order`, but for those of length 1."""
    old = [axis for axis in order if own[axis] > 1]
    new = [axis for axis, length in enumerate(shape) if length > 1][: len(old)]
    if [own[axis] for axis in old] != [shape[axis] for axis in new]:
        raise ValueError("another shape")
    points = np.zeros((len(shape), marks.count), int)
    lengths = np.ones(len(shape), int)
    points[new] = marks.points[old]
    lengths[new] = np.take(marks.shape, old)
    return SparseMask.of(lengths.tolist(), [points])


def history_in(entry: Entry, image: Path, shape: Sequence[int]) -> History:
    """Return what an entry says of the image that it was written with, as that is now read."""
    record = {key: value for key, value in entry.items() if key not in ("synthetic", "corrected")}

    def pixels(key: str) -> SparseMask:
        stored = SparseMask.from_runs(entry[key]["shape"], entry[key]["runs"])
        marks = stored.with_axes(len(record["mask_shape"])).with_axis(shared_axis(record))
        order = entry.get("output", {}).get("order", range(len(record["shape"])))
        return _rearranged(record["shape"], order, shape, marks)

    try:
        corrected = pixels("corrected") if "corrected" in entry else None
        history = History.joined(record, shape, pixels("synthetic"), corrected)
        _ = history.runs
        return history
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise _damaged(image) from error


def stacked_history(histories: Mapping[int, History], shape: Sequence[int]) -> History:
    """Join the records of some frames, by their numbers, into that of their stack."""
    synthetic = SparseMask.stacked({n: one.synthetic for n, one in histories.items()}, shape[0])
    parts = {n: one.corrected for n, one in histories.items() if one.corrected is not None}
    corrected = SparseMask.stacked(parts, shape[0]) if parts else None
    *earlier, last = (run for history in histories.values() for run in history.runs)
    return History.joined({**last, "earlier": earlier}, shape, synthetic, corrected)


def entry_for(history: History, image: ImageFile, series: int, output: Mapping[str, Any]) -> Entry:
    """Return a record with what a file's needs besides: its changed pixels, and its metadata."""
    kept = ("axes", "micrometres", "channel_names")
    described = {name: getattr(image.metadata, name) for name in kept}
    kinds = {"synthetic": history.synthetic, "corrected": history.corrected}
    axis = shared_axis(history.record)
    pixels = {key: one.without_axis(axis) for key, one in kinds.items() if one is not None}
    return {
        **history.record,
        "input": {"name": image.path.name, "series": series, **described},
        "output": dict(output),
        **{key: {"shape": one.shape, "runs": one.runs()} for key, one in pixels.items()},
    }


def joined(entries: Sequence[Entry]) -> dict[str, Any]:
    """Return the record of a file, given those of its images."""
    first, *others = entries
    return {**first, "other_images": others} if others else dict(first)
