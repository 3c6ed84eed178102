"""Clear sheets over the canvas. A layer would fill the list, and is slow to come and go."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPaintEvent, QTransform
from qtpy.QtWidgets import QWidget

from napari_inpaint._util.arrays import Array
from napari_inpaint.geometry.sparse import SparseMask, ceil_divide
from napari_inpaint.widgets.layers.inputs import camera_of, grid_of, slider_position, to_viewer
from napari_inpaint.widgets.layers.napari_internals import canvas_of
from napari_inpaint.widgets.qt.connections import Connections

LARGEST_SIDE = 2048
"""A larger mask is drawn in cells of several pixels."""


class Overlay(QWidget):
    """It lies over one layer at a time, and follows the camera."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(canvas := canvas_of(viewer))
        self._viewer = viewer
        self._connections = Connections()
        self._over: Any = None
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent")
        self.hide()
        canvas.installEventFilter(self)

    def _cover(self, over: Any) -> None:
        self.clear()
        self._over = over
        for source in (camera_of(self._viewer), self._viewer.dims, grid_of(self._viewer)):
            self._connections.add(source.events, self._redraw)
        self.setGeometry(canvas_of(self._viewer).rect())
        self.show()

    def clear(self) -> None:
        """Show nothing."""
        self._connections.cut()
        self._over = None
        self.hide()

    def _redraw(self) -> None:
        self.update()

    def eventFilter(self, canvas: QObject, event: QEvent) -> bool:  # noqa: N802
        """Keep the canvas's size."""
        if event.type() == QEvent.Type.Resize and isinstance(canvas, QWidget):
            self.setGeometry(canvas.rect())
        return False


def to_screen(viewer: Any, layer: Any) -> tuple[list[int], Array] | None:
    """Return a layer's displayed axes, and the matrix from its data to the canvas's row and column.

    There is none unless one plane of it is shown in the ordinary way.
    """
    if viewer.dims.ndisplay != 2 or grid_of(viewer).enabled or layer not in viewer.layers:
        return None
    shown = [axis - (viewer.dims.ndim - layer.ndim) for axis in viewer.dims.displayed]
    if min(shown) < 0:
        return None
    camera = camera_of(viewer)
    canvas = canvas_of(viewer)
    signs = [-1 if str(way) in ("up", "left") else 1 for way in camera.orientation2d]
    matrix = to_viewer(viewer, layer)[shown]
    matrix[:, -1] -= camera.center[-2:]
    matrix *= camera.zoom * np.array(signs)[:, None]
    matrix[:, -1] += np.array([canvas.height(), canvas.width()]) / 2
    return shown, matrix


@dataclass(frozen=True)
class Patch:
    """A mask in a part of a plane. Its first cell begins at `corner`, and each is `steps` large."""

    cells: Array
    corner: Sequence[float]
    steps: Sequence[float]

    @classmethod
    def of(cls, mask: SparseMask) -> list["Patch"]:
        """Cover the pixels of a plane."""
        if not mask.count:
            return []
        corner = mask.points.min(1)
        step = ceil_divide(np.ptp(mask.points, axis=1).max() + 1, LARGEST_SIDE)
        places = (mask.points - corner[:, None]) // step
        cells = np.zeros(places.max(1) + 1, bool)
        cells[*places] = True
        return [cls(cells, corner.tolist(), (step, step))]


class Tint(Overlay):
    """A mask that is only proposed, in one colour with a stronger edge."""

    def __init__(self, viewer: Any, colour: str) -> None:
        super().__init__(viewer)
        self._colour = QColor(colour)
        self._plane: Mapping[int, int] = {}
        self._pictures: list[QImage] = []
        self.patches: list[Patch] = []

    def lay(self, over: Any, plane: Mapping[int, int], patches: Sequence[Patch]) -> None:
        """Show patches in a plane of a layer, which has an index along each of its other axes."""
        self._cover(over)
        self._plane = plane
        self.patches = list(patches)
        self._pictures = []
        for cells in (patch.cells for patch in patches):
            padded = np.pad(cells, 1, "edge")
            is_inner = padded[2:, 1:-1] & padded[:-2, 1:-1] & padded[1:-1, 2:] & padded[1:-1, :-2]
            shades = np.ascontiguousarray(cells * (2 - is_inner), np.uint8)
            rows, columns = shades.shape
            picture = QImage(
                shades.tobytes(), columns, rows, columns, QImage.Format.Format_Indexed8
            ).copy()
            picture.setColorTable([self._colour.rgb() & 0xFFFFFF | a << 24 for a in (0, 110, 230)])
            self._pictures.append(picture)

    def clear(self) -> None:
        """Show nothing."""
        super().clear()
        self.patches = []

    def paintEvent(self, event: QPaintEvent) -> None:  # noqa: N802
        """Draw the patches, if their plane is the one on screen."""
        if self._over is None or (found := to_screen(self._viewer, self._over)) is None:
            return
        shown, matrix = found
        at = slider_position(self._viewer, self._over)
        if any(axis in shown or at[axis] != index for axis, index in self._plane.items()):
            return
        own = matrix[:, sorted(shown)]
        origin = matrix[:, -1] + sum(matrix[:, axis] * n for axis, n in self._plane.items())
        painter = QPainter(self)
        for patch, picture in zip(self.patches, self._pictures, strict=True):
            (y_row, y_column), (x_row, x_column) = (own * patch.steps).tolist()
            y, x = (origin + own @ np.subtract(patch.corner, 0.5)).tolist()
            painter.setTransform(QTransform(x_column, y_column, x_row, y_row, x, y))
            painter.drawImage(0, 0, picture)
        painter.end()
