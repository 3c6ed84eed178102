"""The reader and the writer behind napari's File menu."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.io import records
from napari_inpaint.io.records import record_path
from napari_inpaint.widgets.layers.notes import (
    CHANNEL_KEY,
    FILE_KEY,
    RECORD_KEY,
    STAGE_KEY,
    history_in,
)
from napari_inpaint.widgets.layers.reader import LayerData, read_layers
from napari_inpaint.widgets.layers.saving import Meta, Picture, save


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[LayerData]] | None:
    """Claim records, and no other file."""

    def listed(given: str | Sequence[str]) -> Sequence[str]:
        return [given] if isinstance(given, str) else given

    if not all(str(one).endswith(records.RECORD_SUFFIX) for one in listed(path)):
        return None
    return lambda given: [layer for one in listed(given) for layer in read_layers(Path(one))]


def write_layers(path: str, layers: Sequence[tuple[Any, Meta, str]]) -> list[str]:
    """Save the layers that are selected in napari: one image, or the channels of one."""
    try:
        _write_layers(Path(path), layers)
    except InpaintError as error:  # napari takes a ValueError to mean that there is no such writer
        raise OSError(str(error)) from error
    return [path, *map(str, filter(Path.exists, [record_path(Path(path))]))]


def _write_layers(path: Path, layers: Sequence[tuple[Any, Meta, str]]) -> None:
    layers = sorted(layers, key=lambda layer: layer[1]["metadata"].get(CHANNEL_KEY, (0,))[0])
    levels = [list(data) if meta["multiscale"] else [data] for data, meta, _ in layers]
    metas = [meta for _, meta, _ in layers]
    notes = [meta["metadata"] for meta in metas]
    has_colours = metas[0]["rgb"]
    shapes = {tuple(level.shape for level in own) for own in levels}
    if len(layers) > 1 and (len(shapes) > 1 or any(m["rgb"] for m in metas)):
        raise InpaintError("Select one image, or single channels of one shape.")
    if len(layers) > 1 and any(STAGE_KEY in own for own in notes):
        raise InpaintError("Select the result alone, or its channels: a stage is none of them.")
    shape = (len(layers),) * (len(layers) > 1) + levels[0][0].shape
    colour_axis = len(shape) - 1 if has_colours else None
    channel_axis = 0 if len(layers) > 1 else colour_axis
    record = notes[0].get(RECORD_KEY, {})
    if channel_axis is None and tuple(record.get("shape", ())) == shape:
        channel_axis = record["channel_axis"]
    files = [Path(name) for name in dict.fromkeys(own.get(FILE_KEY) for own in notes) if name]
    file = files[0] if len(files) == 1 and files[0].exists() else None
    history = history_in(notes, shape, has_colours)
    save(Picture(levels, metas, history, channel_axis, file), path, files)
