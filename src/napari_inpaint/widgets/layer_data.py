"""Shape a result into what layers hold: one channel each, with pyramids to match the source's."""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np

from napari_inpaint.engine.plan import Plan
from napari_inpaint.engine.pyramid import coarser_mask, refresh_levels
from napari_inpaint.engine.record import History
from napari_inpaint.engine.result import Result
from napari_inpaint.engine.run import as_array
from napari_inpaint.engine.sparse import is_lazy
from napari_inpaint.engine.stages import StageArray
from napari_inpaint.engine.units import saturate


@dataclass(frozen=True)
class StageData:
    """A stage's levels, finest first."""

    levels: list[Any]
    kind: str
    largest: float


@dataclass(frozen=True)
class LayerData:
    """The outputs for one image layer, each as a list of levels."""

    image: list[Any]
    stages: dict[str, StageData]
    synthetic: list[Any]
    history: History


def by_planes(array: Any, trailing: int) -> Any:
    """Wrap an array for dask, with its last axes whole."""
    chunks = [1] * (array.ndim - trailing) + [-1] * trailing
    return array if is_lazy(array) else da.from_array(array, chunks=tuple(chunks), name=False)


def stage_data(stage: StageArray) -> StageData:
    """Describe a stage that is held in memory."""
    return StageData([stage], stage.kind, stage.largest())


def _largest(stage: Any, plan: Plan) -> float:
    if isinstance(stage, StageArray):
        return stage.largest()
    jobs = [jobs[0] for jobs in plan.batches[:: -(-len(plan.batches) // 4)]]
    boxes = (tuple(map(slice, job.hole.start.tolist(), job.hole.stop.tolist())) for job in jobs)
    return max(
        float(np.abs(np.asarray(stage[plan.recipe.layout.key(job.plane, box)])).max())
        for job, box in zip(jobs, boxes, strict=True)
    )


def layer_data(
    result: Result, history: History, plan: Plan, sources: list[list[Any]]
) -> list[LayerData]:
    """Return the outputs for each image, given each one's levels."""
    joint, layout = len(sources) > 1, plan.recipe.layout
    colours = None if joint else layout.channel_axis
    kinds = {stage.name: stage.kind for stage in plan.recipe.method.stages}
    sizes = {
        name: 0.0 if kinds[name] == "image" else _largest(stage, plan)
        for name, stage in result.stages.items()
    }

    def pyramid(finest: Any, coarser: list[Any]) -> list[Any]:
        return (
            [finest, *(level for level, _ in refresh_levels(finest, plan.mask, coarser, colours))]
            if coarser
            else [finest]
        )

    outputs = []
    for number, (original, *coarser) in enumerate(sources):
        image = result.image[number] if joint else result.image
        image = (
            image
            if image.dtype == original.dtype
            else saturate(image.astype(float), original.dtype)
        )
        stages = {}
        for name, stage in result.stages.items():
            own = by_planes(stage, 2)[number] if joint else stage
            bases = [da.asarray(level).astype(own.dtype) for level in coarser]
            bases = (
                bases
                if kinds[name] == "image"
                else [da.zeros(b.shape, dtype=b.dtype, chunks=b.chunks) for b in bases]
            )
            stages[name] = StageData(pyramid(own, bases), kinds[name], sizes[name])
        marks, mask = [result.synthetic], history.synthetic
        for level in coarser:
            shape = level.shape[: len(layout.mask_shape)]
            mask = coarser_mask(mask.broadcast(marks[-1].shape), shape)
            marks.append(as_array(mask, shape, lazy=True))
        labels = [mark.astype(np.uint8) if is_lazy(mark) else mark.view(np.uint8) for mark in marks]
        outputs.append(LayerData(pyramid(image, coarser), stages, labels, history))
    return outputs
