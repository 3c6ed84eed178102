"""The record of how a fill was made. docs/python.md describes the format."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, reduce
from math import prod
from typing import Any

from napari_inpaint import correction, recovery
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.version import VERSION
from napari_inpaint.engine.checking.recipe import Recipe, Settings
from napari_inpaint.engine.filling.filled import FilledHole, methods_of
from napari_inpaint.engine.planning.plan import Plan
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.methods import find_method, structure

RECORD_FORMAT = 2
RECORD_FORMATS = (1, RECORD_FORMAT)
"""Those that are read. The first only lacks `masks`, `damage` and `pixels_corrected`."""


def shared_axis(record: Mapping[str, Any]) -> int | None:
    """Return the channel axis, if the record's masks lack it."""
    return record["channel_axis"] if len(record["mask_shape"]) < len(record["shape"]) else None


@dataclass(frozen=True)
class History:
    """The record of an image, and every pixel of it that was ever changed."""

    record: dict[str, Any]
    marks: SparseMask
    """Along all of the image's axes. It may broadcast."""
    shape: tuple[int, ...]
    """The image's. A conversion to another format may have reordered the record's."""
    corrected: SparseMask | None = None
    """Those of `marks` that were only ever corrected, if any. The others are synthetic."""

    @classmethod
    def joined(
        cls,
        record: dict[str, Any],
        shape: Sequence[int],
        synthetic: SparseMask,
        corrected: SparseMask | None,
    ) -> "History":
        """Take the two kinds of pixels. One that is both counts as synthetic."""
        if corrected is None or not corrected.count:
            return cls(record, synthetic, tuple(shape))
        if not synthetic.count:
            return cls(record, corrected, tuple(shape), corrected)
        return cls(record, synthetic | corrected, tuple(shape), corrected - synthetic)

    @cached_property
    def synthetic(self) -> SparseMask:
        """Those of `marks` that were invented or recovered."""
        return self.marks if self.corrected is None else self.marks - self.corrected

    @property
    def kinds(self) -> list[SparseMask]:
        """The synthetic pixels, and any corrected ones."""
        return [self.synthetic] if self.corrected is None else [self.synthetic, self.corrected]

    def moved(self, move: Callable[[SparseMask], SparseMask], shape: Sequence[int]) -> "History":
        """Return the history of the same pixels in an array of another shape."""
        corrected = self.corrected and move(self.corrected)
        return History.joined(self.record, shape, move(self.synthetic), corrected)

    @classmethod
    def counted(
        cls,
        run: Mapping[str, Any],
        holes: list[dict[str, Any]],
        marks: SparseMask,
        earlier: "History | None",
        by_channel: bool = False,
        corrected: SparseMask | None = None,
    ) -> "History":
        """Complete a run's record. Channels count apart if `by_channel`, or if they differ."""
        shape = tuple(run["shape"])
        axis = run["channel_axis"]
        if earlier is not None and earlier.shape != shape:
            raise InpaintError(
                f"The earlier fill was of an image of shape {earlier.shape}, not {shape}."
            )

        def counted_in(mask: SparseMask) -> list[int]:
            is_apart = by_channel or axis is None or mask.shape[axis] > 1
            return [length for a, length in enumerate(shape) if is_apart or a != axis]

        synthetic = marks if corrected is None else marks - corrected
        if earlier is not None:
            synthetic |= earlier.synthetic
            parts = [one for one in (corrected, earlier.corrected) if one is not None]
            corrected = reduce(SparseMask.__or__, parts) if parts else None
        every = cls.joined({}, shape, synthetic, corrected)
        lengths = counted_in(every.marks)
        count = every.synthetic.count_in(lengths)
        record = {
            **run,
            "mask_shape": lengths,
            "pixels_filled": marks.count_in(counted_in(marks)),
            "pixels_synthetic": count,
            "pixels_corrected": every.marks.count_in(lengths) - count,
            "holes": holes,
            "earlier": [] if earlier is None else earlier.runs,
        }
        return replace(every, record=record)

    @property
    def runs(self) -> list[dict[str, Any]]:
        """The records of all the runs so far, oldest first."""
        return [*self.record["earlier"], {**self.record, "earlier": []}]


def hole_entry(one: FilledHole) -> dict[str, Any]:
    """Describe how one hole was filled."""
    hole = one.job.hole
    place = {
        "start": hole.start.tolist(),
        "stop": hole.stop.tolist(),
        "pixels": one.notes.get("corrected", hole.pixels),
    }
    channels = {} if one.job.channels is None else {"channels": list(one.job.channels)}
    return {"plane": list(one.job.plane), **channels, **place, **one.notes}


def describe_run(
    recipe: Recipe, device: str, filled: Sequence[FilledHole], has_source: bool
) -> dict[str, Any]:
    """Return the part of a record that says what was asked for, and what ran it."""
    devices = dict.fromkeys([device, *(one.device for one in filled)])
    return {
        "format": RECORD_FORMAT,
        "version": VERSION,
        "method": recipe.method_name,
        "options": asdict(recipe.options),
        "seed": recipe.seed,
        "device": "+".join(name for name in devices if name != "auto"),
        "weights_checksum": next(filter(None, (one.weights_checksum for one in filled)), None),
        "shape": list(recipe.layout.shape),
        "channel_axis": recipe.layout.channel_axis,
        "axes": list(recipe.layout.axes),
        "along": recipe.along,
        "grow": "auto" if recipe.takes_halos else recipe.grow,
        "damage": recipe.damage,
        "masks": [dict(note) for note in recipe.masks],
        "source": has_source,
        "nodata": recipe.nodata,
        "values": recipe.values,
        "mosaic": recipe.mosaic or "auto",
        "spacing": recipe.spacing and list(recipe.spacing),
    }


def blank_run(shape: Sequence[int], channel_axis: int | None) -> dict[str, Any]:
    """Describe a run that fills nothing."""
    recipe = Recipe.of(Settings(channel_axis=channel_axis, masks=()), tuple(shape))
    return describe_run(recipe, "cpu", [], has_source=False)


def make_record(
    plan: Plan,
    device: str,
    filled: Sequence[FilledHole],
    corrected: SparseMask | None,
    earlier: History | None,
) -> History:
    """Describe a finished run."""
    run = describe_run(plan.recipe, device, filled, plan.has_source)
    by_channel = len(plan.mask_shape) == len(plan.recipe.layout.shape)
    entries = (entry for entry in map(hole_entry, filled) if entry["pixels"])
    holes = sorted(entries, key=lambda hole: (hole["plane"], hole["start"]))
    return History.counted(run, holes, plan.marks, earlier, by_channel, corrected)


def _citation(name: str) -> str:
    unlisted = {recovery.NAME: recovery.CITATION, structure.NAME: structure.CITATION}
    return unlisted[name] if name in unlisted else find_method(name).citation


def methods_sentence(record: Mapping[str, Any]) -> str:
    """Describe a fill for the methods section of a paper.

    Parameters
    ----------
    record : dict
        A result's record. Earlier fills of the same image are included.

    Returns
    -------
    str
        The tool and its version, each method with its citation, and the share of pixels
        that were replaced, and that were corrected.
    """
    if not isinstance(record, Mapping) or record.get("format") not in RECORD_FORMATS:
        raise InpaintError(
            f"This is not a record of format 1 or {RECORD_FORMAT} from napari-inpaint."
        )
    runs = [*record["earlier"], record]
    holes = (hole for run in runs for hole in run["holes"])
    names = dict.fromkeys(name for hole in holes for name in methods_of(hole))
    names.pop(correction.NAME, None)
    methods = " and ".join(f"{name} ({_citation(name)})" for name in names)
    versions = " and ".join(dict.fromkeys(run["version"] for run in runs))
    tool = f"napari-inpaint {versions}"

    def amount(count: int) -> str:
        percent = 100 * count / prod(record["mask_shape"])
        share = float(f"{percent:.2g}")  # through a float, so that 100 is not written as 1e+02
        return f"{count:,} pixels, {share:g}% of the image"

    said = []
    if count := record.get("pixels_corrected"):
        said.append(
            f"Measured values under translucent damage ({amount(count)}) were corrected by {tool}, "
            f"using {correction.CITATION}."
        )
    if count := record["pixels_synthetic"]:
        said.append(
            f"Damaged regions ({amount(count)}) were replaced with synthetic values by {tool}, "
            f"using {methods}."
        )
    return " ".join(said) or f"No pixels were changed by {tool}."


def changed_pixels(record: Mapping[str, Any]) -> str:
    """Say how many pixels are synthetic, and how many corrected."""
    corrected = record.get("pixels_corrected")
    more = f", and {corrected:,} corrected" if corrected else ""
    return f"{record['pixels_synthetic']:,} pixels are synthetic{more}"


def as_own(history: History | None, shape: Sequence[int], channel_axis: int | None) -> History:
    """Return a history whose record describes an array of this very shape."""
    if history is not None and "output" not in history.record:
        axis = history.record["channel_axis"]
        is_shared = len(history.record["mask_shape"]) < len(shape)
        fits = tuple(history.record["shape"]) == tuple(shape)
        if fits and not (is_shared and history.marks.shape[axis] > 1):
            return history
    nothing = SparseMask.of([1] * len(shape), [])
    return History.counted(blank_run(shape, channel_axis), [], nothing, history)
