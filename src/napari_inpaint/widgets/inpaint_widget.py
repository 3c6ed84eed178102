"""The Inpaint panel."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication, QCheckBox, QFileDialog, QMenu, QPushButton

from napari_inpaint.engine.record import methods_sentence
from napari_inpaint.engine.result import Progress
from napari_inpaint.engine.run import Callback
from napari_inpaint.errors import InpaintError
from napari_inpaint.io.settings import load_settings, save_settings
from napari_inpaint.widgets.layer_data import stage_data
from napari_inpaint.widgets.live import LiveSession
from napari_inpaint.widgets.outputs import RECORD_KEY, Outputs, output_of, raise_to_top
from napari_inpaint.widgets.panel import row_of
from napari_inpaint.widgets.request import Request
from napari_inpaint.widgets.settings_form import SettingsPanel
from napari_inpaint.widgets.thumbnails import Donors, donor_thumbnails
from napari_inpaint.widgets.weights_offer import agree_on_weights

RUN_KEY, FLIP_KEY = "Shift-I", "Shift-B"


class InpaintWidget(SettingsPanel):
    """Choose an image and a mask, and fill in a worker thread."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._outputs: list[Outputs] = []
        self._streams_stages = False
        self._watched: Any = None
        self._session: LiveSession | None = None
        self._live_timer = QTimer(self)
        self._live_timer.setSingleShot(True)
        self._live_timer.timeout.connect(self._refill)
        self._add_actions()
        self.mask_layer.currentIndexChanged.connect(self._watch_mask)
        self._watch_mask()
        self._keys = {RUN_KEY: self.guarded(self.run), FLIP_KEY: self.guarded(self.flip)}
        for key, action in self._keys.items():
            self.viewer.bind_key(key, action, overwrite=True)
        self.set_idle("Paint over the damage in a mask, then press Inpaint.")

    def _add_actions(self) -> None:
        self.show_stages, self.live = QCheckBox("Show stages"), QCheckBox("Live")
        self.another, self.flip_button = (
            QPushButton("Another sample"),
            QPushButton("Before / after"),
        )
        self.export, self.donors = QPushButton("Save, copy"), Donors()
        self.show_stages.setChecked(True)
        for control, tip in (
            (self.show_stages, "Add the method's intermediate results as layers."),
            (self.live, "Refill each hole as soon as its stroke ends, and follow undo."),
            (self.run_button, f"Fill the mask ({RUN_KEY})."),
            (self.another, "Fill again with the next seed."),
            (self.flip_button, f"Hide or show the result ({FLIP_KEY})."),
        ):
            control.setToolTip(tip)
        menu = QMenu(self.export)
        for title, action in (
            ("Save settings...", self._save_settings),
            ("Load settings...", self._load_settings),
            ("Copy Python call", lambda: self._copy(self.request().python_call())),
            (
                "Copy methods sentence",
                lambda: self._copy(methods_sentence(self._result().metadata[RECORD_KEY])),
            ),
        ):
            menu.addAction(title).triggered.connect(self.guarded(action))
        self.export.setMenu(menu)
        self.action_column.addWidget(self.donors)
        for row in (
            (self.show_stages, self.live),
            (self.run_button, self.another),
            (self.flip_button, self.export),
        ):
            self.action_column.addWidget(row_of(*row))
        self.another.clicked.connect(self.guarded(self._another_sample))
        self.flip_button.clicked.connect(self.guarded(self.flip))
        self.live.toggled.connect(self._toggle_live)

    def _agreed_request(self) -> Request:
        self.request()  # any mistake in the layers comes before the question
        if "weights" in self.options.values:
            self.options.values = {
                "weights": agree_on_weights(self, self.options.values["weights"])
            }
        return self.request()

    def run(self) -> None:
        """Fill the whole mask."""
        if self.busy:
            return
        if self.live.isChecked():
            self._session = None
            self._refill()
            return
        request = self._agreed_request()
        fill = request.work(self.show_stages.isChecked())
        self._outputs = [
            Outputs(self.viewer, image, n > 0) for n, image in enumerate(request.images)
        ]
        self._streams_stages = len(request.images) == 1 and not request.images[0].multiscale

        def work(report: Callback) -> Any:
            result, layers = fill(report)
            return result.record, layers, donor_thumbnails(result.record)

        self.start(work, self._show_result)

    def on_progress(self, events: list[Progress]) -> None:
        """Show the stages that have finished."""
        super().on_progress(events)
        finished = {event.stage: event.data for event in events if event.data is not None}
        for name, stage in finished.items() if self._outputs and self._streams_stages else ():
            self._outputs[0].show_stage(name, stage_data(stage), visible=True)

    def _show_result(self, outcome: Any) -> str:
        record, layers, donors = outcome
        shown = [
            outputs.show_result(data) for outputs, data in zip(self._outputs, layers, strict=True)
        ]
        self.donors.show_pictures(donors)
        pixels = record["pixels_filled"]
        return f'Filled {pixels:,} pixels in {self.seconds:.1f} s: see "{shown[0].name}".'

    def abandon(self, message: str) -> None:
        """Take away the stages of an unfinished run, and leave live mode."""
        for outputs in self._outputs:
            outputs.discard()
        self.live.setChecked(False)
        super().abandon(message)

    def set_idle(self, message: str) -> None:
        """Look for strokes that ended while the worker was busy."""
        self._outputs = []
        super().set_idle(message)
        self._look_for_changes()

    def closing(self) -> None:
        """Give the keys back, too."""
        super().closing()
        self.live.setChecked(False)
        for key, action in self._keys.items():
            if action in self.viewer.keymap.values():
                self.viewer.bind_key(key, None, overwrite=True)

    def _another_sample(self) -> None:
        if not self.busy:
            self.seed.setValue((self.seed.value() + 1) % self.seed.maximum())
            self.run()

    def _result(self) -> Any:
        image = self.image.required
        layer = output_of(self.viewer, image) or (image if RECORD_KEY in image.metadata else None)
        if layer is None:
            raise InpaintError("There is no result yet: press Inpaint first.")
        return layer

    def flip(self) -> None:
        """Hide the results, or show them again."""
        visible = not self._result().visible
        for image in (self.image.layer, *self._ticked()):
            if (layer := output_of(self.viewer, image)) is not None:
                layer.visible = visible
                raise_to_top(self.viewer, layer)
        if self.mask_layer.layer is not None:  # or it would hide the damage in turn
            self.mask_layer.layer.visible = visible
        self.status.setText("Showing: after." if visible else "Showing: before.")

    def _copy(self, text: str) -> None:
        QApplication.clipboard().setText(text)
        self.status.setText("Copied to the clipboard.")

    def _save_settings(self) -> None:
        settings = self.request().settings
        if path := QFileDialog.getSaveFileName(self, "Save settings", "inpaint.json", "*.json")[0]:
            save_settings(Path(path), settings)
            self.status.setText(f"Saved {path}.")

    def _load_settings(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Load settings", "", "*.json")[0]:
            self.adopt(load_settings(Path(path)))
            self.status.setText(f"Loaded {path}.")

    def _watch_mask(self) -> None:
        slots = {"paint": self._on_paint, "set_data": self._look_for_changes}
        for name, slot in slots.items():
            with suppress(AttributeError):  # no layer, or shapes
                getattr(self._watched.events, name).disconnect(slot)
            with suppress(AttributeError):
                getattr(self.mask_layer.layer.events, name).connect(slot)
        self._watched = self.mask_layer.layer

    def _on_paint(self, event: Any) -> None:
        if self._session is not None:
            self._session.note_stroke(event.value)
            self._look_for_changes()
        else:
            raise_to_top(self.viewer, self._watched)  # or the last result would hide the stroke

    def _toggle_live(self) -> None:
        self._session = None
        self._look_for_changes()

    def _look_for_changes(self) -> None:
        if self.live.isChecked():
            self._live_timer.start(0)

    def _refill(self) -> None:
        if self.busy or not self.live.isChecked():
            return
        if QApplication.mouseButtons() != Qt.MouseButton.NoButton:  # the stroke has not ended
            self._live_timer.start(20)
            return
        self.guarded(self._start_refill)()

    def _start_refill(self) -> None:
        try:
            if self._session is None or self._session.request != self.request():
                self._session = LiveSession(self.viewer, self._agreed_request())
        except Exception:
            self.live.setChecked(False)
            raise
        session = self._session
        if work := session.next_work():
            self.start(
                work,
                lambda update: (
                    f"Live: refilled {session.show(update):,} pixels in {self.seconds:.2f} s."
                ),
            )
