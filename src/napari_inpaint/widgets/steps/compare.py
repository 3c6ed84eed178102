"""The step Compare."""

from dataclasses import replace

from qtpy.QtCore import QSize
from qtpy.QtWidgets import (
    QAbstractItemView,
    QCheckBox,
    QGridLayout,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
)

from napari_inpaint._util.progress import Callback
from napari_inpaint.engine.comparison import DEFAULT_METHODS, Comparison, cells, compare_with
from napari_inpaint.methods import METHODS
from napari_inpaint.widgets.qt.thumbnails import SIDE, as_bytes, icon_of
from napari_inpaint.widgets.qt.weights_offer import agree_on_weights
from napari_inpaint.widgets.steps.fill import FillStep
from napari_inpaint.widgets.steps.step import Step, Workspace

COLUMNS = {
    "method": "Click a row to use its method.",
    "PSNR": "Closeness pixel by pixel, in dB. Higher is better, but blur scores well.",
    "SSIM": "Similarity of structure: 1 is identical.",
    "texture": "Difference in texture: 0 is the same, and a blur has about 0.7.",
    "noise": "The fill's noise over the real noise: 1 is right.",
    "s": "Seconds for one trial.",
}


class CompareStep(Step):
    """Try methods on intact pixels beside the damage, and pick one with a click."""

    title = "Compare"

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self._rows: list[Comparison] = []
        tip = "Hide intact areas beside the damage, and score each method's fill of them."
        self.run_button = self.action("Compare", tip, self.run)
        self.ticks = {name: QCheckBox(name) for name in METHODS}
        grid = QGridLayout()
        for number, (name, tick) in enumerate(self.ticks.items()):
            tick.setChecked(name in DEFAULT_METHODS)
            tick.setToolTip(METHODS[name].summary)
            grid.addWidget(tick, *divmod(number, 3))
        self.table = QTableWidget(0, len(COLUMNS))
        for place, (title, tip) in enumerate(COLUMNS.items()):
            header = QTableWidgetItem(title)
            header.setToolTip(tip)
            self.table.setHorizontalHeaderItem(place, header)
        self.table.setIconSize(QSize(SIDE, SIDE))
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(SIDE + 2)
        self.table.horizontalHeader().setMinimumSectionSize(20)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        column = self.column
        column.addLayout(grid)
        column.addWidget(self.table, 1)
        column.addWidget(self.run_button)
        self.table.cellClicked.connect(self._pick)

    def run(self) -> None:
        """Compare the ticked methods."""
        self.selection.take_strokes(everywhere=True)
        fill = self.space.step(FillStep)
        asked = fill.asked()
        names = [n for n, tick in self.ticks.items() if tick.isChecked()]
        marks = asked.required_marks
        repair = asked.document.repair
        options = {}
        for weights in {weights for name in names for weights in METHODS[name].weights}:
            given = fill.options.values.get("weights", "")
            options["weights"] = agree_on_weights(self, weights, given)

        def work(report: Callback) -> list[Comparison]:
            mask = asked.document.widened(marks.required()).without_axis(
                asked.settings.channel_axis
            )
            source = asked.request().source
            settings = replace(asked.settings, options=options)
            return compare_with(
                repair.original, mask, repair.learnable(source), names, settings, report
            )

        self.work.start(work, self._show)

    def _show(self, rows: list[Comparison]) -> str:
        self._rows = rows
        truth = rows[0].truth
        self.table.clearContents()
        self.table.setRowCount(len(rows) + 1)
        shown = [*((cells(row), row.preview) for row in rows), (("real",), truth)]
        for number, (texts, pixels) in enumerate(shown):
            items = [QTableWidgetItem(text) for text in texts]
            items[0].setIcon(icon_of(as_bytes(pixels, truth)))
            for column, item in enumerate(items):
                self.table.setItem(number, column, item)
        return f"{rows[0].method} looks best here. Click a row to use its method."

    def _pick(self, number: int) -> None:
        if number < len(self._rows):
            fill = self.space.step(FillStep)
            fill.method.setCurrentText(self._rows[number].method)
            fill.open()
            self.work.say(f"The method is now {self._rows[number].method}.")
