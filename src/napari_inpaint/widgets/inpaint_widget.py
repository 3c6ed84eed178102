"""The Inpaint panel."""

from collections.abc import Callable
from time import monotonic
from typing import Any

from napari.layers import Image, Labels
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from napari_inpaint.engine.api import inpaint_stages
from napari_inpaint.engine.result import Progress, Result
from napari_inpaint.errors import InpaintError
from napari_inpaint.methods import METHODS
from napari_inpaint.widgets import inputs
from napari_inpaint.widgets.controls import LayerChoice, OptionsForm, Status
from napari_inpaint.widgets.outputs import Outputs, raise_to_top
from napari_inpaint.widgets.task import TaskRunner, Work, one_sentence

LARGEST_INT = 2**31 - 1


class InpaintWidget(QWidget):
    """Choose an image and a mask, and fill in a worker thread."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy, whose layers would not compare equal to the real ones.
        self._viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._outputs: Outputs | None = None
        self._watched: Any = None
        self._started = 0.0
        self._create_controls()
        self._lay_out()
        self._connect()

    def _create_controls(self) -> None:
        self.image = LayerChoice(self._viewer, Image)
        self.mask_layer = LayerChoice(self._viewer, Labels)
        self.source = LayerChoice(self._viewer, Labels, blank="anywhere")
        self.new_mask = QPushButton("New mask")
        self.new_mask.setToolTip("Add a Labels layer that fits the image, and pick up the brush.")
        self.label, self.seed, self.grow = QSpinBox(), QSpinBox(), QSpinBox()
        self.label.setSpecialValueText("all labels")
        self.grow.setSuffix(" px")
        for box, most in ((self.label, LARGEST_INT), (self.seed, LARGEST_INT), (self.grow, 200)):
            box.setRange(0, most)
        self.method, self.device = QComboBox(), QComboBox()
        self.method.addItems(list(METHODS))
        self.device.addItems(["auto", "cpu", "cuda", "mps"])
        self.summary, self.status = Status(), Status()
        self.options = OptionsForm()
        self.show_stages = QCheckBox("Show stages as layers")
        self.show_stages.setChecked(True)
        self.run_button, self.cancel_button = QPushButton("Inpaint"), QPushButton("Cancel")
        self.bar = QProgressBar()
        self._task = TaskRunner(self)

    def _lay_out(self) -> None:
        form = QFormLayout()
        for title, control, tip in (
            ("Image", self.image, "The layer to repair. It is never changed."),
            ("Mask", self.mask_layer, "A Labels layer, painted over the damage."),
            ("", self.new_mask, self.new_mask.toolTip()),
            ("Fill", self.label, "Fill every label of the mask, or only this one."),
            ("Grow", self.grow, "Widen the mask by this much, to catch halos."),
            ("Source", self.source, "A Labels layer that marks where texture may be learnt from."),
            ("Method", self.method, "How to fill."),
            ("", self.summary, ""),
            ("Seed", self.seed, "Another seed gives another, equally likely, fill."),
            ("Device", self.device, "Where to compute. auto takes a GPU if there is one."),
        ):
            control.setToolTip(tip)
            form.addRow(title, control)
        buttons = QHBoxLayout()
        buttons.addWidget(self.run_button, 2)
        buttons.addWidget(self.cancel_button, 1)
        column = QVBoxLayout(self)
        column.addLayout(form)
        column.addWidget(self.options)
        column.addWidget(self.show_stages)
        column.addLayout(buttons)
        column.addWidget(self.bar)
        column.addWidget(self.status)
        column.addStretch()

    def _connect(self) -> None:
        self.new_mask.clicked.connect(self._add_mask)
        self.run_button.clicked.connect(self._run)
        self.cancel_button.clicked.connect(self._cancel)
        self.method.currentTextChanged.connect(self._show_method)
        self.mask_layer.currentIndexChanged.connect(self._watch_mask)
        self._task.reported.connect(self._on_progress)
        self._task.succeeded.connect(self._on_result)
        self._task.failed.connect(self._abandon)
        self._task.cancelled.connect(self._on_cancelled)
        self._show_method()
        self._watch_mask()
        self._set_idle("Paint over the damage in a mask, then press Inpaint.")

    def event(self, event: QEvent) -> bool:
        """Stop the work when the panel is closed, or napari takes it out of its dock."""
        undocked = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if undocked or event.type() == QEvent.Type.Close:
            self._task.cancel()
        return super().event(event)

    def _show_method(self) -> None:
        method = METHODS[self.method.currentText()]
        self.summary.setText(method.summary)
        self.options.show_method(method)

    def _watch_mask(self) -> None:
        if self._watched is not None:
            self._watched.events.paint.disconnect(self._on_paint)
        self._watched = self.mask_layer.layer
        if self._watched is not None:
            self._watched.events.paint.connect(self._on_paint)

    def _on_paint(self) -> None:
        raise_to_top(self._viewer, self._watched)  # or the last result would hide the stroke

    def _chosen_image(self) -> Any:
        if self.image.layer is None:
            raise InpaintError("There is no image to repair: open one first.")
        return self.image.layer

    def _add_mask(self) -> None:
        try:
            self.mask_layer.layer = inputs.add_mask(self._viewer, self._chosen_image())
        except InpaintError as error:
            self.status.setText(one_sentence(error))

    def _prepare(self) -> Work:
        image = self._chosen_image()
        if self.mask_layer.layer is None:
            raise InpaintError("There is no mask: press New mask, and paint over the damage.")
        mask = inputs.read_mask(self.mask_layer.layer, image, self.label.value())
        source = None if self.source.layer is None else inputs.read_mask(self.source.layer, image)
        data, rgb = inputs.full_resolution(image), image.rgb
        settings = {
            "method": self.method.currentText(),
            "channel_axis": -1 if rgb else None,
            "axes": inputs.displayed_axes(self._viewer, image),
            "grow": self.grow.value(),
            "seed": self.seed.value(),
            "device": self.device.currentText(),
            **self.options.values,
        }
        self._outputs = Outputs(self._viewer, image)

        def work(report: Callable[[Progress], None]) -> Result:
            allowed = inputs.opaque_source(data, rgb, source)
            return inpaint_stages(data, mask, source=allowed, progress=report, **settings)

        return work

    def _run(self) -> None:
        if self._task.busy:
            return
        try:
            work = self._prepare()
        except Exception as error:
            self.status.setText(one_sentence(error))
            return
        self.run_button.setEnabled(False)
        self.cancel_button.setEnabled(True)
        self.bar.setValue(0)
        self.bar.show()
        self.status.setText("Starting...")
        self._started = monotonic()
        self._task.start(work)

    def _cancel(self) -> None:
        self._task.cancel()
        self.cancel_button.setEnabled(False)
        self.status.setText("Cancelling...")

    def _on_progress(self, events: list[Progress]) -> None:
        self.bar.setValue(round(100 * events[-1].fraction))
        self.status.setText(f"Working: {events[-1].stage}")
        if self._outputs is not None and self.show_stages.isChecked():
            finished = {event.stage: event.data for event in events if event.data is not None}
            for name, stage in finished.items():
                self._outputs.show_stage(name, stage)

    def _on_result(self, result: Result) -> None:
        assert self._outputs is not None
        try:
            layer = self._outputs.show_result(result, self.show_stages.isChecked())
        except Exception as error:
            self._abandon(one_sentence(error))
            return
        pixels, seconds = result.record["pixels_filled"], monotonic() - self._started
        self._set_idle(f'Filled {pixels:,} pixels in {seconds:.1f} s: see "{layer.name}".')

    def _on_cancelled(self) -> None:
        self._abandon("Cancelled.")

    def _abandon(self, message: str) -> None:
        if self._outputs is not None:
            self._outputs.discard()
        self._set_idle(message)

    def _set_idle(self, message: str) -> None:
        self._outputs = None
        self.run_button.setEnabled(True)
        self.cancel_button.setEnabled(False)
        self.bar.hide()
        self.status.setText(message)
