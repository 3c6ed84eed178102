"""The record of how a fill was made. docs/python.md describes the format."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from math import prod
from typing import Any

from napari_inpaint.engine.plan import Plan
from napari_inpaint.engine.result import Filled
from napari_inpaint.engine.sparse import SparseMask
from napari_inpaint.errors import InpaintError
from napari_inpaint.methods import find_method

VERSION = version("napari-inpaint")
RECORD_FORMAT = 1


def _shared_axis(record: Mapping[str, Any]) -> int | None:
    """Return the channel axis, if the record's masks lack it."""
    return record["channel_axis"] if len(record["mask_shape"]) < len(record["shape"]) else None


@dataclass(frozen=True)
class History:
    """The record of an image, and every pixel of it that was ever invented."""

    record: dict[str, Any]
    marks: SparseMask
    """Along all of the image's axes. It may broadcast."""
    shape: tuple[int, ...]
    """The image's. A conversion to another format may have reordered the record's."""

    @classmethod
    def of(cls, record: dict[str, Any], synthetic: SparseMask) -> "History":
        """Take pixels that broadcast to the record's `mask_shape`."""
        marks = synthetic.with_axes(len(record["mask_shape"])).with_axis(_shared_axis(record))
        return cls(record, marks, tuple(record["shape"]))

    @property
    def synthetic(self) -> SparseMask:
        """`marks`, so as to broadcast to the record's `mask_shape`."""
        return self.marks.without_axis(_shared_axis(self.record))

    @property
    def runs(self) -> list[dict[str, Any]]:
        """The records of all the runs so far, oldest first."""
        return [*self.record["earlier"], {**self.record, "earlier": []}]


def hole_entry(one: Filled) -> dict[str, Any]:
    """Describe how one hole was filled."""
    hole = one.job.hole
    place = {"start": hole.start.tolist(), "stop": hole.stop.tolist(), "pixels": hole.pixels}
    channels = {} if one.job.channels is None else {"channels": list(one.job.channels)}
    return {"plane": list(one.job.plane), **channels, **place, **one.notes}


def make_record(
    plan: Plan, device: str, filled: Sequence[Filled], earlier: History | None
) -> History:
    """Describe a finished run."""
    recipe, layout, marks, runs = plan.recipe, plan.recipe.layout, plan.marks, []
    if earlier is not None:
        if earlier.shape != layout.shape:
            raise InpaintError(
                f"The earlier fill was of an image of shape {earlier.shape}, not {layout.shape}."
            )
        marks, runs = marks | earlier.marks, earlier.runs
    by_channel = layout.channel_axis is not None and marks.shape[layout.channel_axis] > 1
    mask_shape = layout.shape if by_channel else plan.mask_shape
    devices = dict.fromkeys([device, *(one.device for one in filled)])
    record = {
        "format": RECORD_FORMAT,
        "version": VERSION,
        "method": recipe.method_name,
        "options": asdict(recipe.options),
        "seed": recipe.seed,
        "device": "+".join(name for name in devices if name != "auto"),
        "weights_checksum": next((one.weights_checksum for one in filled), None),
        "shape": list(layout.shape),
        "mask_shape": list(mask_shape),
        "channel_axis": layout.channel_axis,
        "axes": list(layout.axes),
        "grow": recipe.grow,
        "source": plan.has_source,
        "pixels_filled": plan.mask.count_in(plan.mask_shape),
        "pixels_synthetic": marks.count_in(mask_shape),
        "holes": sorted(map(hole_entry, filled), key=lambda hole: (hole["plane"], hole["start"])),
        "earlier": runs,
    }
    return History(record, marks, layout.shape)


def methods_sentence(record: Mapping[str, Any]) -> str:
    """Describe a fill for the methods section of a paper.

    Parameters
    ----------
    record : dict
        A result's record. Earlier fills of the same image are included.

    Returns
    -------
    str
        The tool and its version, each method with its citation, and the share of pixels.
    """
    if not isinstance(record, Mapping) or record.get("format") != RECORD_FORMAT:
        raise InpaintError(f"This is not a record of format {RECORD_FORMAT} from napari-inpaint.")
    runs = [*record["earlier"], record]
    names = dict.fromkeys(hole["method"] for run in runs for hole in run["holes"])
    methods = " and ".join(f"{name} ({find_method(name).citation})" for name in names)
    versions = " and ".join(dict.fromkeys(run["version"] for run in runs))
    count = record["pixels_synthetic"]
    share = float(f"{100 * count / prod(record['mask_shape']):.2g}")
    if not count:
        return f"No pixels were changed by napari-inpaint {versions}."
    return (
        f"Damaged regions ({count:,} pixels, {share:g}% of the image) were replaced with synthetic "
        f"values by napari-inpaint {versions}, using {methods}."
    )
