"""A colour scale with its range."""

from typing import Any

from qtpy.QtWidgets import QHBoxLayout, QLabel, QWidget

from napari_inpaint.widgets.qt.connections import Connections

STOPS = 9


class Legend(QWidget):
    """Follows one layer. napari's own colour bar holds up the window while it makes its font."""

    def __init__(self) -> None:
        super().__init__()
        self.low = QLabel()
        self._scale = QLabel()
        self.high = QLabel()
        self._layer: Any = None
        self._connections = Connections()
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for part in (self.low, self._scale, self.high):
            row.addWidget(part, int(part is self._scale))
        self.setToolTip("In the image's own units.")
        self.hide()

    def follow(self, layer: Any) -> None:
        """Show a layer's colours and range, or for None nothing."""
        self._connections.cut()
        self._layer = layer
        self.setVisible(layer is not None)
        if layer is not None:
            for event in (layer.events.contrast_limits, layer.events.colormap, layer.events.gamma):
                self._connections.add(event, self._show)
            self._show()

    def _show(self) -> None:
        layer = self._layer
        stops = []
        for label, limit in zip((self.low, self.high), layer.contrast_limits, strict=True):
            label.setText(f"{limit:.3g}")
        for place in (max(n / (STOPS - 1), 1e-3) for n in range(STOPS)):
            red, green, blue = (255 * layer.colormap.map([place**layer.gamma])[0, :3]).astype(int)
            stops.append(f"stop:{place} rgb({red}, {green}, {blue})")
        self._scale.setStyleSheet(f"background: qlineargradient(x1:0, x2:1, {', '.join(stops)})")
