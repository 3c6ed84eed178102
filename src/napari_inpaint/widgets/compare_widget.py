"""The Compare methods panel."""

from typing import Any

from qtpy.QtCore import QSize
from qtpy.QtWidgets import (
    QAbstractItemView,
    QCheckBox,
    QGridLayout,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
)

from napari_inpaint.comparison import COLUMNS, DEFAULT_METHODS, Comparison, cells, compare_with
from napari_inpaint.engine.run import Callback
from napari_inpaint.io.settings import SavedSettings
from napari_inpaint.methods import METHODS
from napari_inpaint.methods.vgg_options import VggOptions
from napari_inpaint.widgets.inputs import displayed_axes
from napari_inpaint.widgets.panel import Panel, form_of
from napari_inpaint.widgets.request import Request
from napari_inpaint.widgets.thumbnails import SIDE, as_bytes, icon_of
from napari_inpaint.widgets.weights_offer import agree_on_weights

TIPS = (
    "Click a row to use its method.",
    "Closeness pixel by pixel, in dB. Higher is better, but blur scores well.",
    "Similarity of structure: 1 is identical.",
    "Difference in texture: 0 is the same, and a blur has about 0.7.",
    "The fill's noise over the real noise: 1 is right.",
    "Time for one trial.",
)


class CompareWidget(Panel):
    """Try methods on intact pixels beside the damage, and pick one with a click."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Compare")
        self.mask_layer, self._rows = self.mask_choice(), list[Comparison]()
        self.ticks, grid = {name: QCheckBox(name) for name in METHODS}, QGridLayout()
        for number, (name, tick) in enumerate(self.ticks.items()):
            tick.setChecked(name in DEFAULT_METHODS)
            tick.setToolTip(METHODS[name].summary)
            grid.addWidget(tick, *divmod(number, 3))
        self.table = QTableWidget(0, len(COLUMNS))
        for column, (title, tip) in enumerate(zip(COLUMNS, TIPS, strict=True)):
            header = QTableWidgetItem(title.replace("seconds", "s"))
            header.setToolTip(tip)
            self.table.setHorizontalHeaderItem(column, header)
        self.table.setIconSize(QSize(SIDE, SIDE))
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(SIDE + 4)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.cellClicked.connect(self._pick)
        rows = [
            ("Image", self.image, "The layer to try methods on."),
            ("Mask", self.mask_layer, "The damage."),
        ]
        self.settings_column.addLayout(form_of(rows))
        self.settings_column.addLayout(grid)
        self.settings_column.addWidget(self.table, 1)
        self.action_column.addWidget(self.run_button)
        self.setMinimumWidth(420)
        self.set_idle(
            "Hides intact areas beside the damage, and scores each method's fill of them."
        )

    def run(self) -> None:
        """Compare the ticked methods."""
        image, names = (
            self.image.required,
            [name for name, tick in self.ticks.items() if tick.isChecked()],
        )
        needs_weights = any(issubclass(METHODS[name].options, VggOptions) for name in names)
        options = {"weights": agree_on_weights(self, "")} if needs_weights else {}
        settings = SavedSettings(axes=displayed_axes(self.viewer, image), options=options)
        request = Request.of([image], self.mask_layer.required, None, settings)
        read, self._compared = request.arrays(), (image, request.mask)

        def work(report: Callback) -> list[Comparison]:
            return compare_with(*read(), names, request.settings, report)

        self.start(work, self._show)

    def _show(self, rows: list[Comparison]) -> str:
        self._rows, truth = rows, rows[0].truth
        self.table.clearContents()
        self.table.setRowCount(len(rows) + 1)
        shown = [*((cells(row), row.preview) for row in rows), (("real pixels",), truth)]
        for number, (texts, pixels) in enumerate(shown):
            items = [QTableWidgetItem(text) for text in texts]
            items[0].setIcon(icon_of(as_bytes(pixels, truth)))
            for column, item in enumerate(items):
                self.table.setItem(number, column, item)
        return f"{rows[0].method} looks best here. Click a row to use its method."

    def _pick(self, number: int) -> None:
        if number < len(self._rows):
            _, panel = self.viewer.window.add_plugin_dock_widget(
                "napari-inpaint", "Inpaint", tabify=True
            )
            for choice, layer in zip((panel.image, panel.mask_layer), self._compared, strict=True):
                if layer in self.viewer.layers:
                    choice.layer = layer
            panel.method.setCurrentText(self._rows[number].method)
            self.status.setText(f"The Inpaint panel now uses {self._rows[number].method}.")
