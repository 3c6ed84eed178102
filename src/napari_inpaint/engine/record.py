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


@dataclass(frozen=True)
class History:
    """The record of an image, and every pixel of it that was ever invented."""

    record: dict[str, Any]
    synthetic: SparseMask

    @property
    def runs(self) -> list[dict[str, Any]]:
        """The records of all the runs so far, oldest first."""
        return [*self.record["earlier"], {**self.record, "earlier": []}]


def hole_entry(one: Filled) -> dict[str, Any]:
    """Describe how one hole was filled."""
    hole = one.job.hole
    place = {"start": hole.start.tolist(), "stop": hole.stop.tolist(), "pixels": hole.pixels}
    return {"plane": list(one.job.plane), **place, **one.notes}


def make_record(
    plan: Plan, device: str, filled: Sequence[Filled], earlier: History | None
) -> History:
    """Describe a finished run."""
    recipe, layout, synthetic, runs = plan.recipe, plan.recipe.layout, plan.mask, []
    if earlier is not None:
        if earlier.record["mask_shape"] != list(layout.mask_shape):
            raise InpaintError(
                f"The earlier fill's mask had shape {tuple(earlier.record['mask_shape'])}, not "
                f"{layout.mask_shape}: use the same channel axis as then."
            )
        synthetic = synthetic | earlier.synthetic
        runs = earlier.runs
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
        "mask_shape": list(layout.mask_shape),
        "channel_axis": layout.channel_axis,
        "axes": list(layout.axes),
        "grow": recipe.grow,
        "source": plan.has_source,
        "pixels_filled": sum(one.job.hole.pixels for one in filled),
        "pixels_synthetic": synthetic.count_in(layout.mask_shape),
        "holes": sorted(map(hole_entry, filled), key=lambda hole: (hole["plane"], hole["start"])),
        "earlier": runs,
    }
    return History(record, synthetic)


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
