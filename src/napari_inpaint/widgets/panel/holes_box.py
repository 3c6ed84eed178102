"""Pick a hole on the canvas or step from one to the next, and see how it was filled."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.words import counted
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.repair.holes import RunHoles
from napari_inpaint.widgets.layers import inputs
from napari_inpaint.widgets.layers.document import Document
from napari_inpaint.widgets.layers.rings import Rings
from napari_inpaint.widgets.layers.selection import Selection
from napari_inpaint.widgets.panel.hole_words import earlier_hole, how_filled
from napari_inpaint.widgets.panel.subject_box import PICK
from napari_inpaint.widgets.qt.controls import Status, button, row_of
from napari_inpaint.widgets.qt.work_bar import WorkBar

CLICK_SLACK = 6
"""How far, in pixels of the screen, a click may miss a hole, or move and still be a click."""
SMALLEST_VIEW = 40
"""A hole that is stepped to is shown at least so many pixels of the screen across."""
LARGEST_VIEW = 450
"""And at most so many."""
CLOSEST_ZOOM = 8
"""To reach `SMALLEST_VIEW`, a pixel is made no larger than this."""


class HolesBox(QWidget):
    """The current holes."""

    def __init__(self, selection: Selection, work: WorkBar, rings: Rings) -> None:
        super().__init__()
        self._selection = selection
        self._viewer = selection.viewer
        self._rings = rings
        self._ringed: RunHoles | None = None
        self.previous = button("<", "Go to the previous hole.")
        self.next = button(">", "Go to the next hole.")
        self.restore = button("Restore", "Give the current holes their original pixels back.")
        self.title = QLabel()
        self.words = Status(2)
        self.title.setAlignment(Qt.AlignmentFlag.AlignCenter)
        for arrow in (self.previous, self.next):
            arrow.setFixedWidth(32)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(row_of(self.previous, self.title, self.next, self.restore))
        column.addWidget(self.words)
        self.previous.clicked.connect(work.guarded(lambda: self.step(-1)))
        self.next.clicked.connect(work.guarded(lambda: self.step(1)))
        selection.changed.connect(self.show_current)
        self._viewer.mouse_drag_callbacks.append(self._on_drag)

    def close_down(self) -> None:
        """Let go of the canvas."""
        self._viewer.mouse_drag_callbacks.remove(self._on_drag)

    def show_current(self) -> None:
        """Describe the current holes, and ring one that was picked."""
        document = self._selection.document
        current = document.repair.current if document else None
        for control in (self.previous, self.next, self.restore):
            control.setEnabled(current is not None)
        picked = document.repair.picked if document else None
        if picked is not self._ringed:
            self._ringed = picked
            self._ring(document, picked)
        if document is None or current is None:
            is_old = document is not None and document.repair.holes.earlier is not None
            self.title.setText("No new holes" if is_old else "No holes yet")
            self.words.setText("Pick an earlier hole to see how it was filled." * is_old)
            return
        holes = document.repair.holes
        if picked is not None:
            self.title.setText(f"Hole {holes.rank(picked) + 1:,} of {len(holes):,}")
        elif current.count == len(holes):
            self.title.setText(counted(len(holes), "hole"))
        else:
            self.title.setText(f"{len(holes):,} holes, {current.count:,} current")
        self.words.setText(how_filled(current.entries, current.fill.run, document.channel_name))

    def _corners(self, document: Document, hole: RunHoles) -> Array:
        """Return a hole's first and last pixel in the image's layer."""
        own = slice(document.is_split, document.is_split + document.image.ndim)
        return np.asarray(hole.fill.corners[hole.chosen][0][:, own])

    def _ring(self, document: Document | None, hole: RunHoles | None) -> None:
        if document is None or hole is None:
            self._rings.clear()
        else:
            self._rings.around(document.image, *self._corners(document, hole)[:, None])

    def step(self, way: int) -> None:
        """Pick the next hole or the previous, and bring it into view."""
        document = self._selection.required
        repair = document.repair
        rank = repair.holes.rank(repair.picked) + way if repair.picked else min(way, 0)
        hole = repair.holes.hole(rank % len(repair.holes))
        repair.pick(hole)
        self._look_at(document, hole)
        self.show_current()

    def _look_at(self, document: Document, hole: RunHoles) -> None:
        dims = self._viewer.dims
        camera = inputs.camera_of(self._viewer)
        image = document.image
        first, last = self._corners(document, hole)
        shown = list(inputs.displayed_axes(self._viewer, image))
        centre = np.clip(inputs.slider_position(self._viewer, image), first, last).astype(float)
        centre[shown] = ((first + last) / 2)[shown]
        size = (last - first + 1)[shown]
        *own, _ = inputs.to_viewer(self._viewer, image) @ [*centre, 1]
        point = [*dims.point[: dims.ndim - image.ndim], *own]
        dims.point = tuple(point)
        camera.center = [point[axis] for axis in dims.displayed]
        least = min(SMALLEST_VIEW / size.max(), CLOSEST_ZOOM)
        pixel = inputs.pixel_size(self._viewer, image)
        camera.zoom = float(np.clip(camera.zoom * pixel, least, LARGEST_VIEW / size.max())) / pixel

    def _on_drag(self, viewer: Any, event: Any) -> Iterator[None]:
        active = self._viewer.layers.selection.active
        start = np.array(event.pos)
        position = event.position
        has_moved = False
        if event.button != 1 or getattr(active, "mode", PICK) != PICK:
            return
        yield
        while event.type == "mouse_move":
            has_moved |= np.abs(event.pos - start).max() > CLICK_SLACK
            yield
        if not has_moved and self._selection.document and self._viewer.dims.ndisplay == 2:
            self.pick_at(position)

    def pick_at(self, position: Any) -> None:
        """Pick the hole at a place in the world, or none."""
        document = self._selection.required
        image = document.image
        repair = document.repair
        at = inputs.position_in(self._viewer, image, position)
        zoom = inputs.camera_of(self._viewer).zoom
        reach = CLICK_SLACK / (zoom * inputs.pixel_size(self._viewer, image))
        shown = inputs.displayed_axes(self._viewer, image)
        point = {axis + document.is_split: at[axis] for axis in range(image.ndim)}
        slack = {a + document.is_split: 0.5 + reach * (a in shown) for a in range(image.ndim)}
        repair.pick(repair.holes.nearest(point, slack))
        self.show_current()
        if repair.picked is None:
            self._tell_of_earlier(document, np.rint(at).astype(int).tolist())

    def _tell_of_earlier(self, document: Document, at: list[int]) -> None:
        earlier = document.repair.holes.earlier
        shape = inputs.pixel_shape(document.image)
        if earlier is None or not all(0 <= n < side for n, side in zip(at, shape, strict=True)):
            return
        marks = document.sheets[0].marks(earlier.marks, own=False)
        if SparseMask.of(shape, [np.array(at)[:, None]]).lies_in(marks).all():
            place = [n for axis, n in enumerate(at) if axis != document.slider_axis]
            found = earlier_hole(earlier, place) or earlier_hole(earlier, at)
            how = f": {how_filled([found[0]], found[1], document.channel_name)}" if found else "."
            self.words.setText(f"Filled before it was opened{how} Paint over it to fill it anew.")
