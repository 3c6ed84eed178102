"""The record of how a fill was made. docs/python.md describes the format."""

from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from napari_inpaint.engine.crops import Job
from napari_inpaint.engine.plan import Plan
from napari_inpaint.methods.base import Fill

VERSION = version("napari-inpaint")
RECORD_FORMAT = 1


def make_record(plan: Plan, device: str, filled: Sequence[tuple[Job, Fill]]) -> dict[str, Any]:
    """Describe a finished run. `filled` pairs each job with how it was filled."""
    holes = [
        {
            "plane": list(job.scene.plane),
            "start": job.hole.start.tolist(),
            "stop": job.hole.stop.tolist(),
            "pixels": job.hole.pixels,
            "method": fill.method,
            **fill.notes,
        }
        for job, fill in filled
    ]
    return {
        "format": RECORD_FORMAT,
        "version": VERSION,
        "method": plan.method.name,
        "options": asdict(plan.options),
        "seed": plan.seed,
        "device": device,
        "weights_checksum": next((fill.weights_checksum for _, fill in filled), None),
        "shape": list(plan.layout.shape),
        "channel_axis": plan.layout.channel_axis,
        "axes": list(plan.layout.axes),
        "grow": plan.grow,
        "source": plan.has_source,
        "pixels_filled": sum(job.hole.pixels for job, _ in filled),
        "holes": sorted(holes, key=lambda hole: (hole["plane"], hole["start"])),
    }
