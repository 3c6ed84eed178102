"""Rings on the canvas, around what is too small to be seen or has just been picked."""

from typing import Any

import numpy as np
from qtpy.QtCore import QRectF
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen

from napari_inpaint._util.arrays import Array
from napari_inpaint.widgets.layers.inputs import position_in
from napari_inpaint.widgets.layers.overlay import Overlay, to_screen

MARGIN = 6
"""Between a hole and its ring, in pixels of the screen, so that it is seen at any zoom."""
ROUNDING = 8
"""The radius of its corners, in the same."""
MOST_DRAWN = 3000


class Rings(Overlay):
    """Rings around boxes of a layer."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self._firsts = self._lasts = np.zeros((0, 2))

    def around(self, over: Any, firsts: Array, lasts: Array) -> None:
        """Ring some boxes, given by their first and last pixels in a layer, (boxes, axes)."""
        self.clear()
        if len(firsts):
            self._firsts = firsts - 0.5
            self._lasts = lasts + 0.5
            self._cover(over)

    def on_screen(self) -> Array:
        """Return the rings in view, as (rings, 2, 2): their first and last row and column."""
        if self._over is None or (found := to_screen(self._viewer, self._over)) is None:
            return np.zeros((0, 2, 2))
        shown, matrix = found
        at = position_in(self._viewer, self._over, self._viewer.dims.point)
        is_here = np.delete((self._firsts <= at) & (at < self._lasts), shown, 1).all(1)
        middles = (self._firsts + self._lasts)[is_here] / 2 @ matrix[:, :-1].T + matrix[:, -1]
        halves = (self._lasts - self._firsts)[is_here] / 2 @ np.abs(matrix[:, :-1]).T + MARGIN
        boxes = np.stack([middles - halves, middles + halves], 1)
        size = np.array([self.height(), self.width()])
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
