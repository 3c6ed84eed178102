"""Write repaired images and their stages, and make the record that goes with them."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint import io
from napari_inpaint._util.version import VERSION
from napari_inpaint.engine.assembling.record import History, changed_pixels
from napari_inpaint.engine.checking.recipe import STAGE_KINDS
from napari_inpaint.geometry.sparse import SparseMask, is_lazy
from napari_inpaint.io import records
from napari_inpaint.io.conversion import convert, warn_if_mirrored, warn_of_losses, writer_of
from napari_inpaint.io.edit import Edit
from napari_inpaint.io.formats import Export


@dataclass(frozen=True)
class Repaired:
    """One image of a file, filled."""

    series: io.Series
    original: io.ImageFile
    pixels: Any
    """In the original's stored units."""
    changed: SparseMask
    """As `Edit.changed`."""
    history: History
    stages: Mapping[str, Any] = field(default_factory=dict)
    order: Sequence[int | None] | None = None
    """For each of the file's axes, the record's, where the two differ. None is one it lacks."""

    def record_axes(self, axes: Sequence[int]) -> list[int]:
        """Renumber some of the file's axes as the record's."""
        own = [axis if self.order is None else self.order[axis] for axis in axes]
        return [axis for axis in own if axis is not None]

    @property
    def edit(self) -> Edit:
        """The repair, for a format to put into a copy of the file."""
        record = self.history.record
        note = f"Repaired by napari-inpaint {VERSION}: {changed_pixels(record)}."
        axes = range(self.pixels.ndim)
        channels = (axis for axis in axes if self.record_axes([axis]) == [record["channel_axis"]])
        return Edit(self.pixels, self.changed, next(channels, None), note)

    def exported(self) -> Export:
        """Return the image and its pyramid, for another format."""
        edit = self.edit
        original = self.original
        levels = [edit.pixels, *(level.pixels for level in edit.of_levels(original.levels()))]
        finest = Export.of(edit.pixels, original.metadata, edit.note)
        return replace(finest, levels=list(map(original.export, levels)), name=self.series.name)

    def exported_stage(self, name: str) -> Export:
        """Return a stage, in the units that the file's values stand for."""

        def stored(name: str) -> Any:
            stage = self.stages[name]
            return stage if is_lazy(stage) else np.asarray(stage)

        original = self.original
        kind = STAGE_KINDS[name]
        values = stored(name) if kind == "factor" else original.export(stored(name))
        zero = original.export(np.zeros((), self.stages[name].dtype))
        if name == "offset":  # measured = transmission specimen + offset must hold in these units
            values = values - zero * stored("transmission")
        elif kind in ("difference", "spread"):
            values = values - zero
        metadata = replace(original.metadata, no_data=None, icc_profile=None, exif=None)
        note = f"A stage of a repair by napari-inpaint {VERSION}: {name}."
        return replace(Export.of(values, metadata, note), name=self.series.name)


def is_rewrite(contents: io.Contents, output: Path) -> bool:
    """Tell whether an output is a copy of the file with edits in it, and not a conversion."""
    return contents.rewrite is not None and io.ending_of(output) in contents.rewrites_as


def check_output(contents: io.Contents, image: io.ImageFile, count: int, output: Path) -> None:
    """Refuse a format that cannot hold `count` images such as this, before any is filled."""
    if not is_rewrite(contents, output):
        import dask.array as da

        dtype = image.export(np.zeros((1,) * image.pixels.ndim, image.pixels.dtype)).dtype
        stand_in = da.zeros(image.pixels.shape, dtype=dtype, chunks=-1)
        with warnings.catch_warnings(action="ignore"):  # writing gives them
            writer_of(output, count).arrange(output, Export.of(stand_in, image.metadata))
    if (declared := io.format_of(output)).lossy:  # with no file's name, a batch shows it once
        message = f"{declared.name} is a lossy format, so unmasked pixels change too."
        warnings.warn(message, stacklevel=1)


def write_images(
    contents: io.Contents, repaired: Sequence[Repaired], output: Path, target: Path
) -> dict[str, Any]:
    """Write at `target` the file that will be `output`, and return its record."""
    if is_rewrite(contents, output):
        assert contents.rewrite is not None
        contents.rewrite(target, {one.series.number: one.edit for one in repaired})
        places = [contents.series.index(one.series) for one in repaired]
        orders: list[Sequence[int]] = [range(one.pixels.ndim) for one in repaired]
        earlier = {} if contents.parts else records.read_entries(contents.path)
    else:
        arranged, lost = convert(output, target, [one.exported() for one in repaired])
        warn_of_losses(output, lost)
        warn_if_mirrored(repaired[0].original.path, output)
        places = list(range(len(repaired)))
        orders = [one.order for one in arranged]
        earlier = {}
    entries = [
        records.entry_for(
            one.history,
            one.original,
            one.series.number,
            {"image": place, "order": one.record_axes(order)},
        )
        for one, place, order in zip(repaired, places, orders, strict=True)
    ]
    return records.joined([*entries, *(e for place, e in earlier.items() if place not in places)])


def earlier_history(contents: io.Contents, series: io.Series) -> History | None:
    """Return the record of one image of a file, if that was itself repaired."""
    entries = records.read_entries(contents.path)
    if contents.parts and entries and tuple(next(iter(entries.values()))["shape"]) != series.shape:
        frames = {  # they were appended one by one, and each was filled as a series
            n: records.history_in(one, contents.path, series.shape[1:])
            for n, one in entries.items()
        }
        return records.stacked_history(frames, series.shape)
    entry = entries.get(contents.series.index(series))
    return None if entry is None else records.history_in(entry, contents.path, series.shape)


def stage_path(output: Path, stage: str) -> Path:
    """Return where a stage goes: beside the output, in a format that holds floats."""
    (stem, ending) = io.split_name(output)
    declared = io.format_of(output)
    is_fit = declared.holds_floats and declared.write is not None
    return output.with_name(f"{stem}.{stage}{ending if is_fit else '.tif'}")


def write_stage(repaired: Sequence[Repaired], name: str, target: Path) -> None:
    """Write one stage of each image that has it."""
    stages = [one.exported_stage(name) for one in repaired if name in one.stages]
    convert(target, target, stages)
