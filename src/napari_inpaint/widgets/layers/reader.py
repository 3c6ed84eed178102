"""Open an image file as layers: with its scale and channels, and its record if it has one."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

from napari_inpaint import io
from napari_inpaint.engine.assembling.lazy import as_dask
from napari_inpaint.engine.assembling.record import History
from napari_inpaint.geometry.sparse import SparseMask, is_lazy
from napari_inpaint.io import records, saving
from napari_inpaint.repair.views import OUTLINE, Sheet
from napari_inpaint.widgets.layers.looks import outline_look
from napari_inpaint.widgets.layers.notes import (
    CHANNEL_KEY,
    FILE_KEY,
    STAGE_KEY,
    notes_of,
)

LayerData = tuple[Any, dict[str, Any], str]
MOST_SPLIT = 8
"""More channels than this stay one layer, with a slider."""
COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")


def calibration(metadata: io.Metadata, axes: str) -> dict[str, Any]:
    """Return the scale, units and axis labels of a layer that has some of a file's axes."""
    steps = {letter: (size, "um") for letter, size in metadata.micrometres.items()}
    steps |= {"T": (metadata.seconds, "s")} if metadata.seconds else {}
    scale, units = zip(*(steps.get(letter, (1, "pixel")) for letter in axes), strict=True)
    labels = [str(n - len(axes)) if a == "Q" else a.lower() for n, a in enumerate(axes)]
    return {"scale": scale, "units": units, "axis_labels": tuple(labels)}


def _arranged(image: io.ImageFile) -> tuple[list[int], int | None, bool]:
    """Return the order of axes to show, the one to split, and whether the last is colours."""
    metadata = image.metadata
    shape = image.pixels.shape
    axes = metadata.axes
    has_colours = metadata.colour == "rgb" and shape[axes.index("S")] in (3, 4)
    ranks = {"Y": 1, "X": 2, "S": 3 if has_colours else 0}
    order = sorted(range(len(axes)), key=lambda axis: ranks.get(axes[axis], 0))
    channels = [axis for axis in order if axes[axis] in "CS" and 1 < shape[axis] <= MOST_SPLIT]
    return order, None if has_colours else next(iter(channels), None), has_colours


def _colormaps(metadata: io.Metadata) -> Iterator[str]:
    given = ["gray" if own == "FFFFFF" else f"#{own}" for own in metadata.channel_colours]
    return cycle(given or COLOURS)


def _outline(marks: list[SparseMask], sheet: Sheet, meta: dict[str, Any]) -> LayerData:
    levels = [sheet.overlaid_marks(marks)] if sheet.is_in_memory else sheet.lazy_marks(marks)
    notes = {STAGE_KEY: OUTLINE, FILE_KEY: meta["metadata"][FILE_KEY]}
    own = {name: meta[name] for name in ("scale", "units", "axis_labels", "multiscale")}
    look = {**outline_look(), "name": f"{meta['name']} {OUTLINE}", "metadata": notes}
    return levels if len(levels) > 1 else levels[0], {**own, **look, "visible": False}, "labels"


def _layers(name: str, image: io.ImageFile, history: History | None) -> Iterator[LayerData]:
    metadata = image.metadata
    order, split, has_colours = _arranged(image)
    stored = [image.pixels, *image.levels()]
    levels = [image.export(as_dask(level) if is_lazy(level) else level) for level in stored]
    kept = [axis for axis in order if axis != split]
    shown = kept[:-1] if has_colours else kept
    meta: dict[str, Any] = {
        **calibration(metadata, "".join(metadata.axes[axis] for axis in shown)),
        "name": name,
        "rgb": has_colours,
        "multiscale": len(levels) > 1,
        "metadata": {FILE_KEY: str(image.path.resolve())},
    }

    def turned(plane: dict[int, int], marks: SparseMask) -> SparseMask:
        marks = marks.in_plane(image.pixels.shape, plane)
        return SparseMask.of([marks.shape[axis] for axis in shown], [marks.points[shown]])

    colormaps = _colormaps(metadata)
    for channel in range(1 if split is None else image.pixels.shape[split]):
        own = dict(meta)
        notes = dict(meta["metadata"])
        if split is None:
            data = [level.transpose(kept) for level in levels]
            own |= {"colormap": "gray_r"} if metadata.white_is_zero else {}
        else:
            data = [level.transpose([split, *kept])[channel] for level in levels]
            title = (metadata.channel_names or [""] * (channel + 1))[channel]
            notes[CHANNEL_KEY] = (channel, title)
            own["name"] = f"{name} {title or f'channel {channel}'}"
            own["colormap"] = next(colormaps)
            own["blending"] = "additive" if channel else "translucent_no_depth"
        if history is not None:
            notes |= notes_of(history, partial(turned, {} if split is None else {split: channel}))
        yield data if len(data) > 1 else data[0], own | {"metadata": notes}, "image"
    if history is not None:
        yield _outline(
            [turned({}, one) for one in history.kinds], Sheet(data, has_colours, None), meta
        )


def read_layers(path: Path) -> list[LayerData]:
    """Read a file's repaired images, or else its first. `path` may be that of its record."""
    path = path.with_name(path.name.removesuffix(records.RECORD_SUFFIX))
    contents = io.open_file(path)
    places = [] if contents.parts else sorted(records.read_entries(path))
    repaired = [series for place, series in enumerate(contents.series) if place in places]
    chosen = repaired or io.chosen_series(contents, None)
    layers = list[LayerData]()
    for series in chosen:
        name = io.split_name(path)[0]
        name += f" {series.name or series.number}" if len(chosen) > 1 else ""
        layers += _layers(name, io.load(contents, series), saving.earlier_history(contents, series))
    return layers
