"""Write a result, its stages and its record."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint import io
from napari_inpaint.atomic import replacing
from napari_inpaint.engine.pyramid import refresh_levels, whole_layout
from napari_inpaint.engine.record import RECORD_FORMAT, History
from napari_inpaint.engine.result import Result
from napari_inpaint.engine.sparse import SparseMask, is_lazy
from napari_inpaint.errors import InpaintError
from napari_inpaint.io.settings import read_json

RECORD_SUFFIX = ".inpaint.json"


def record_path(image: Path) -> Path:
    """Return where an image's record is kept."""
    return image.with_name(image.name + RECORD_SUFFIX)


def read_history(image: Path) -> History | None:
    """Return the record beside an image, if it has one."""
    if not (path := record_path(image)).is_file():
        return None
    record = read_json(path, "record", RECORD_FORMAT)
    try:
        synthetic = record.pop("synthetic")
        history = History(record, SparseMask.from_runs(synthetic["shape"], synthetic["runs"]))
        _ = history.runs, record["mask_shape"]
    except (KeyError, TypeError, ValueError) as error:
        raise InpaintError(
            f"{path} is damaged: restore it, or delete it to start a new record."
        ) from error
    return history


def stored_record(history: History, image: io.ImageFile) -> dict[str, Any]:
    """Return a record with what a file's needs besides: its synthetic pixels, and its metadata."""
    kept = {
        name: getattr(image.metadata, name) for name in ("axes", "micrometres", "channel_names")
    }
    synthetic = {"shape": history.synthetic.shape, "runs": history.synthetic.runs()}
    return {**history.record, "input": {"name": image.path.name, **kept}, "synthetic": synthetic}


def check_output(image: io.ImageFile, output: Path) -> None:
    """Refuse a format that cannot hold the image, and warn of one that would change it."""
    module = io.format_of(output)
    if module is not io.format_of(image.path) and hasattr(module, "check"):
        one = image.export(np.zeros((1,) * image.pixels.ndim, image.pixels.dtype))
        module.check(np.broadcast_to(one, image.pixels.shape), image.metadata)
    if getattr(module, "LOSSY", False):
        warnings.warn(
            f"{output} is in a lossy format, so unmasked pixels change too.", stacklevel=1
        )


def _edit(pixels: Any, changed: SparseMask, channel_axis: int | None) -> io.Edit:
    layout = whole_layout(pixels.shape, channel_axis)

    def levels(stored: Sequence[Any]) -> list[io.Edit]:
        return [
            _edit(*level, channel_axis)
            for level in refresh_levels(pixels, changed, stored, channel_axis)
        ]

    return io.Edit(
        pixels,
        lambda: list(map(layout.with_channels, changed.broadcast(layout.mask_shape).boxes())),
        levels,
    )


def write_image(image: io.ImageFile, result: Result, changed: SparseMask, output: Path) -> None:
    """Write the filled image atomically, with all the metadata that the format can hold."""
    module = io.format_of(output)
    with replacing(output) as partial:
        if module is io.format_of(image.path):
            image.rewrite(partial, _edit(result.image, changed, result.record["channel_axis"]))
            return
        held = module.write(partial, image.export(result.image), image.metadata) | {"axes"}
    if lost := [
        name for name, value in asdict(image.metadata).items() if value and name not in held
    ]:
        warnings.warn(
            f"{output} cannot hold the input's {' or '.join(lost).replace('_', ' ')}.", stacklevel=1
        )


def stage_path(output: Path, stage: str) -> Path:
    """Return where a stage goes: beside the output, in a format that holds floats."""
    stem, suffix = io.split_name(output)
    return output.with_name(
        f"{stem}.{stage}{'.tif' if io.format_of(output) in (io.png, io.jpeg) else suffix}"
    )


def write_stage(image: io.ImageFile, path: Path, stage: Any, is_level: bool) -> None:
    """Write one stage atomically."""
    values = stage if is_lazy(stage) else np.asarray(stage)
    zero = np.zeros((), values.dtype)
    values = image.export(values) if is_level else (image.export(values) - image.export(zero))
    with replacing(path) as partial:
        io.format_of(path).write(partial, values, image.metadata)
