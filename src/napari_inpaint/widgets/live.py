"""Live mode: follow a mask's strokes, undos and redos, and refill what they change."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_inpaint.engine.live import LiveFill, Update
from napari_inpaint.engine.record import History
from napari_inpaint.engine.run import Callback
from napari_inpaint.engine.sparse import Box, SparseMask, box_between, is_lazy
from napari_inpaint.errors import InpaintError
from napari_inpaint.widgets.inputs import opaque_source
from napari_inpaint.widgets.layer_data import LayerData
from napari_inpaint.widgets.mask_layers import is_aligned, snapshot
from napari_inpaint.widgets.outputs import (
    RECORD_KEY,
    SYNTHETIC,
    Outputs,
    history_in,
    output_of,
    raise_to_top,
)
from napari_inpaint.widgets.request import Request

UNDO_DEPTH = 100
"""napari's own limit."""


def _box_of(atoms: list[Any], shape: tuple[int, ...]) -> Box | None:
    """Return the box around a stroke. napari stores its parts as slices, or as coordinates."""
    spans = [
        [
            part.indices(n)[:2] if isinstance(part, slice) else (np.min(part), np.max(part) + 1)
            for part, n in zip(atom[0], shape, strict=True)
        ]
        for atom in atoms
        if np.size(atom[0][0])
    ]
    return box_between(np.min(spans, (0, 2)), np.max(spans, (0, 2))) if spans else None


class LiveSession:
    """One image, one mask and fixed settings."""

    def __init__(self, viewer: Any, request: Request) -> None:
        image, mask = request.images[0], request.mask
        in_memory = not any(
            layer.multiscale or is_lazy(layer.data)
            for layer in (image, mask)
            if hasattr(layer, "multiscale")
        )
        if (
            len(request.images) > 1
            or request.settings.plane
            or not (in_memory and is_aligned(mask, image))
        ):
            raise InpaintError(
                "Live mode needs one image in memory, a mask from New mask, "
                "and every plane or the volume."
            )
        self.request, self._viewer, self._label = request, viewer, request.settings.label
        source = None if request.source is None else snapshot(request.source, image)()
        pixels = np.asarray(image.data)
        self._fill = LiveFill(
            pixels, opaque_source(pixels, image.rgb, source), request.settings, history_in(image)
        )
        self._outputs = Outputs(viewer, image)
        # The worker reads this copy, which changes only between its runs.
        self._seen = np.zeros(mask.data.shape, bool)
        self._pending: deque[Box] = deque([tuple(slice(0, n) for n in self._seen.shape)])
        earlier = [*getattr(mask, "_undo_history", ()), *getattr(mask, "_redo_history", ())]
        self._strokes = deque(
            filter(None, (_box_of(atoms, self._seen.shape) for atoms in earlier)), 2 * UNDO_DEPTH
        )

    def note_stroke(self, atoms: list[Any]) -> None:
        """Remember where a stroke fell."""
        if box := _box_of(atoms, self._seen.shape):
            self._strokes.append(box)

    def _marked(self, box: Box) -> Any:
        labels = self.request.mask.data[box]
        return labels == self._label if self._label else labels != 0

    def next_work(self) -> Callable[[Callback], Update] | None:
        """Return the refill of a place that has changed, if any has.

        An undo has no event of its own, but can only change the box of a remembered stroke.
        """
        for box in [*self._pending, *reversed(self._strokes)]:
            self._pending.clear()
            marked = self._marked(box)
            if (changed := marked != self._seen[box]).any():
                self._seen[box] = marked
                points = SparseMask.scan(changed).points + np.array([[side.start] for side in box])
                tight = box_between(points.min(1), points.max(1) + 1)
                return lambda report: self._fill.compute(self._seen, 0, tight, report)
        return None

    def show(self, update: Update) -> int:
        """Put a refill on screen, and return its number of pixels."""
        fill, image = self._fill, self.request.images[0]
        record, layer = fill.apply(update), output_of(self._viewer, image)
        marks = output_of(self._viewer, image, SYNTHETIC)
        if layer is None or marks is None or layer.data is not fill.image:
            data = LayerData(
                [fill.image], {}, [fill.synthetic], History.of(record, update.plan.mask)
            )
            self._outputs.show_result(data, fill.synthetic)
        else:
            layer.metadata[RECORD_KEY] = record
            layer.refresh(extent=False)
            marks.refresh(extent=False)
            raise_to_top(self._viewer, layer)
        return sum(one.job.hole.pixels for one in update.filled)
