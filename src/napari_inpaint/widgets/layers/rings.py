"""Rings on the canvas, around what is too small to be seen or has just been picked."""

from typing import Any

import numpy as np
from qtpy.QtCore import QEvent, QObject, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen
from qtpy.QtWidgets import QWidget

from napari_inpaint._util.arrays import Array
from napari_inpaint.widgets.layers.inputs import camera_of, grid_of, position_in, to_viewer
from napari_inpaint.widgets.layers.napari_internals import canvas_of
from napari_inpaint.widgets.qt.connections import Connections

MARGIN = 6
"""Between a hole and its ring, in pixels of the screen, so that it is seen at any zoom."""
ROUNDING = 8
"""The radius of its corners, in the same."""
MOST_DRAWN = 3000


class Rings(QWidget):
    """A clear sheet over the canvas. A layer would fill the list, and is slow to come and go."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(canvas := canvas_of(viewer))
        self._viewer = viewer
        self._connections = Connections()
        self._over: Any = None
        self._firsts = self._lasts = np.zeros((0, 2))
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent")
        self.hide()
        canvas.installEventFilter(self)

    def around(self, over: Any, firsts: Array, lasts: Array) -> None:
        """Ring some boxes, given by their first and last pixels in a layer, (boxes, axes)."""
        self.clear()
        if len(firsts):
            self._over = over
            self._firsts = firsts - 0.5
            self._lasts = lasts + 0.5
            for source in (camera_of(self._viewer), self._viewer.dims, grid_of(self._viewer)):
                self._connections.add(source.events, self._redraw)
            self.setGeometry(canvas_of(self._viewer).rect())
            self.show()

    def clear(self) -> None:
        """Take the rings away."""
        self._connections.cut()
        self._over = None
        self.hide()

    def _redraw(self) -> None:
        self.update()

    def on_screen(self) -> Array:
        """Return the rings in view, as (rings, 2, 2): their first and last row and column."""
        viewer = self._viewer
        over = self._over
        is_plain = viewer.dims.ndisplay == 2 and not grid_of(viewer).enabled
        if over is None or not is_plain or over not in viewer.layers:
            return np.zeros((0, 2, 2))
        shown = [axis - (viewer.dims.ndim - over.ndim) for axis in viewer.dims.displayed]
        if min(shown) < 0:
            return np.zeros((0, 2, 2))
        at = position_in(viewer, over, viewer.dims.point)
        is_here = np.delete((self._firsts <= at) & (at < self._lasts), shown, 1).all(1)
        matrix = to_viewer(viewer, over)
        camera = camera_of(viewer)
        middles = (self._firsts + self._lasts)[is_here] / 2 @ matrix[shown, :-1].T
        halves = (self._lasts - self._firsts)[is_here] / 2 @ np.abs(matrix[shown, :-1]).T
        signs = [-1 if str(way) in ("up", "left") else 1 for way in camera.orientation2d]
        size = np.array([self.height(), self.width()])
        from_centre = middles + matrix[shown, -1] - camera.center[-2:]
        middles = from_centre * camera.zoom * signs + size / 2
        halves = halves * camera.zoom + MARGIN
        boxes = np.stack([middles - halves, middles + halves], 1)
        return np.asarray(boxes[((boxes[:, 1] > 0) & (boxes[:, 0] < size)).all(1)])

    def paintEvent(self, event: QPaintEvent) -> None:  # noqa: N802
        """Draw each ring in orange, edged with black for a bright image."""
        boxes = self.on_screen()
        painter = QPainter(self)
        boxes = boxes[:: len(boxes) // MOST_DRAWN + 1]
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for colour, width in (("black", 3.0), ("orange", 1.5)):
            painter.setPen(QPen(QColor(colour), width))
            for (top, left), (bottom, right) in boxes.tolist():
                ring = QRectF(left, top, right - left, bottom - top)
                painter.drawRoundedRect(ring, ROUNDING, ROUNDING)
        painter.end()

    def eventFilter(self, canvas: QObject, event: QEvent) -> bool:  # noqa: N802
        """Keep the canvas's size."""
        if event.type() == QEvent.Type.Resize and isinstance(canvas, QWidget):
            self.setGeometry(canvas.rect())
        return False
