"""The one panel, put together from its parts."""

from typing import Any

from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import QLabel, QMenu, QSizePolicy, QTabWidget, QVBoxLayout, QWidget

from napari_inpaint.engine.checking.recipe import STAGE_KINDS
from napari_inpaint.repair.views import OUTLINE, RESULT, is_picture
from napari_inpaint.widgets.layers.display import Display
from napari_inpaint.widgets.layers.outputs import ORIGINAL
from napari_inpaint.widgets.layers.rings import Rings
from napari_inpaint.widgets.layers.selection import Selection
from napari_inpaint.widgets.panel.editor import Editor
from napari_inpaint.widgets.panel.exports import Exports
from napari_inpaint.widgets.panel.holes_box import HolesBox
from napari_inpaint.widgets.panel.subject_box import SubjectBox
from napari_inpaint.widgets.qt import keys, preload
from napari_inpaint.widgets.qt.controls import Choice, button, row_of
from napari_inpaint.widgets.qt.legend import Legend
from napari_inpaint.widgets.qt.work_bar import WorkBar
from napari_inpaint.widgets.steps import STEPS
from napari_inpaint.widgets.steps.fill import FillStep
from napari_inpaint.widgets.steps.step import Workspace

WIDTH = 380
PRELOAD_MILLISECONDS = 300
"""Long enough for the window to be drawn first."""

MEANINGS = {
    OUTLINE: "Yellow pixels are synthetic. Green ones were measured, and then corrected.",
    "uncertainty": "The standard deviation of each changed pixel, in the image's units.",
    "transmission": "The share of the specimen's light that the damage let through.",
    "offset": "What the damage added, in the image's units.",
}


class Panel(QWidget):
    """Choose an image and a mask; find, fill and compare; look at the holes; save."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer = viewer
        self.is_closed = False
        self.is_moving = False
        self.work = WorkBar()
        self._display = Display(viewer, self)
        self.rings = Rings(viewer)
        self.selection = Selection(viewer, self._display, self)
        self.subject = SubjectBox(self.selection, self.work)
        self.tabs = QTabWidget()
        space = Workspace(self.selection, self.work, self.rings, self.tabs)
        space.steps.extend(kind(space) for kind in STEPS)
        self.steps = {step.title: step for step in space.steps}
        self.fill = space.step(FillStep)
        self.holes = HolesBox(self.selection, self.work, self.rings)
        self.editor = Editor(self.selection, self._display, self.work, self.fill)
        self._exports = Exports(space, self)
        self.shown = Choice()
        self.legend = Legend()
        self.shown.setToolTip(f"What is on the canvas. {keys.FLIP} flips to the original and back.")
        self.undo = button("Undo", "Take back the last stroke or fill (Ctrl-Z).")
        self.redo = button("Redo", "Make it again (Ctrl-Shift-Z).")
        self.save = button("Save...", "Write the result with its pixel size, channels and record.")
        self.export = button("Settings, copy", "Settings, Python, and a sentence for your paper.")
        self._lay_out()
        self._connect()
        self._bind_keys()
        self.work.say("Paint over the damage, then press Inpaint.")
        self.selection.open()
        QTimer.singleShot(PRELOAD_MILLISECONDS, preload.start)

    def _lay_out(self) -> None:
        for title, step in self.steps.items():
            self.tabs.addTab(step, title)
        self.tabs.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        column = QVBoxLayout(self)
        column.setContentsMargins(6, 4, 6, 4)
        column.addWidget(self.subject)
        column.addWidget(self.tabs, 1)
        column.addWidget(self.holes)
        column.addWidget(row_of(QLabel("Show"), self.shown, self.undo, self.redo))
        column.addWidget(self.legend)
        column.addWidget(row_of(self.save, self.export))
        column.addWidget(self.work)
        self.setMinimumWidth(WIDTH)

    def _connect(self) -> None:
        guarded = self.work.guarded
        editor = self.editor
        exports = self._exports
        for control, action in (
            (self.fill.run_button, editor.inpaint),
            (self.fill.another, editor.redraw),
            (self.holes.restore, editor.restore),
            (self.undo, editor.undo),
            (self.redo, editor.redo),
            (self.save, exports.save_image),
        ):
            control.clicked.connect(guarded(action))
        menu = QMenu(self.export)
        for title, action in (
            ("Save settings...", exports.save_settings),
            ("Load settings...", exports.load_settings),
            ("Copy Python call", exports.copy_python),
            ("Copy methods sentence", exports.copy_sentence),
        ):
            menu.addAction(title).triggered.connect(guarded(action))
        self.export.setMenu(menu)
        self.shown.currentIndexChanged.connect(guarded(lambda: self.show_role(self.shown.chosen)))
        self.selection.remarked.connect(self.work.say)
        self._display.failed.connect(self.work.say)
        editor.stepped.connect(self._on_step)
        for signal in (self.selection.changed, self.work.changed, self._display.settled):
            signal.connect(self._show_state)

    def _bind_keys(self) -> None:
        guarded = self.work.guarded
        history = {keys.UNDO: guarded(self.editor.undo), keys.REDO: guarded(self.editor.redo)}
        actions = {keys.RUN: guarded(self.editor.inpaint), keys.FLIP: guarded(self.flip)}
        # A Labels layer's own keys come before the viewer's.
        self._viewer_keys = keys.Keys(history | actions)
        self._mask_keys = keys.Keys(history)
        self._viewer_keys.bind(self.viewer)

    @property
    def busy(self) -> bool:
        """Whether anything is still to be computed or shown."""
        parts: tuple[Any, ...] = (self.work, self._display, self.selection, *self.steps.values())
        return any(part.busy for part in parts)

    def _on_step(self) -> None:
        document = self.selection.document
        is_stroke = document is not None and document.repair.has_strokes
        if not is_stroke and (document is None or document.repair.picked is None):
            self.rings.clear()
        self.holes.show_current()
        self.fill.halos.refresh()
        self._show_state()

    def _show_state(self) -> None:
        if self.is_closed:
            return
        document = self.selection.document
        is_idle = not self.work.busy
        repair = document.repair if document else None
        has_holes = repair is not None and len(repair.holes) > 0
        has_record = has_holes or (repair is not None and repair.holes.earlier is not None)
        for control, is_possible in (
            (self.fill.run_button, not self._display.busy),
            (self.subject.open_button, True),
            (self.fill.another, has_holes),
            (self.save, has_record),
            (self.undo, repair is not None and repair.can_undo),
            (self.redo, repair is not None and repair.can_redo),
        ):
            control.setEnabled(is_idle and is_possible)
        stages = sorted(repair.holes.stages, key=is_picture) if repair else []
        roles = [("result", RESULT), ("original", ORIGINAL), ("changed pixels", OUTLINE)]
        self.shown.offer(
            roles + [(name, name) for name in stages], document and document.outputs.shown
        )
        self.shown.setEnabled(has_record)
        role = self.shown.chosen
        is_measure = role in STAGE_KINDS and not is_picture(role)
        measure = document.outputs.layer(role, document.active) if document and is_measure else None
        self.legend.follow(measure)
        self._mask_keys.bind(document.mask.layer if document and document.mask else None)

    def show_role(self, role: str) -> None:
        """Show the result, the original, the outline or a stage."""
        document = self.selection.required
        document.outputs.shown = role
        self._display.update(document)
        self._show_state()
        if role in MEANINGS:
            self.work.say(MEANINGS[role])

    def flip(self) -> None:
        """Show the original, or the result again."""
        is_before = self.selection.required.outputs.shown == ORIGINAL
        self.show_role(RESULT if is_before else ORIGINAL)

    def close_down(self) -> None:
        """Stop all work, and leave nothing of the panel in the viewer."""
        if not self.is_closed:
            self.is_closed = True
            self.fill.live.setChecked(False)
            self.work.cancel()
            self._display.stop()
            parts: tuple[Any, ...] = (
                self.selection,
                self.subject,
                self.holes,
                self.editor,
                *self.steps.values(),
            )
            for part in parts:
                part.close_down()
            self.legend.follow(None)
            self.rings.clear()
            self.rings.deleteLater()
            self._viewer_keys.bind(None)
            self._mask_keys.bind(None)

    def event(self, event: QEvent) -> bool:
        """Notice the panel being closed, or napari taking it out of its dock."""
        is_undocked = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if (is_undocked and not self.is_moving) or event.type() == QEvent.Type.Close:
            self.close_down()
            if is_undocked:
                self.deleteLater()
        return super().event(event)
