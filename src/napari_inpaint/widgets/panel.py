"""What the panels share: a worker thread, a progress bar with Cancel, and a line of status."""

from collections.abc import Callable, Iterable
from datetime import timedelta
from time import monotonic
from typing import Any

from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import (
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from napari_inpaint.engine.result import Progress
from napari_inpaint.widgets.controls import LayerChoice, Status
from napari_inpaint.widgets.task import TaskRunner, Work, one_sentence


def row_of(*widgets: QWidget) -> QWidget:
    """Put controls side by side."""
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return row


def form_of(rows: Iterable[tuple[str, QWidget, str]]) -> QFormLayout:
    """Lay out titled controls with their tooltips. One with no title takes the full width."""
    form = QFormLayout()
    form.setContentsMargins(0, 0, 0, 0)
    form.setVerticalSpacing(4)
    for title, control, tip in rows:
        control.setToolTip(tip)
        if title:
            form.addRow(title, control)
        else:
            form.addRow(control)
    return form


class _Scroller(QScrollArea):
    def sizeHint(self) -> QSize:  # noqa: N802
        content = self.widget()
        return QSize(270, content.sizeHint().height() + 40 if content else 0)


class Panel(QWidget):
    """Settings that scroll if they must, above buttons that stay in view."""

    def __init__(self, napari_viewer: Any, action: str) -> None:
        super().__init__()
        # napari hands plugins a proxy, whose layers would not compare equal to the real ones.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.image = LayerChoice(self.viewer, Image, missing="There is no image: open one first.")
        self.run_button, self.cancel_button = QPushButton(action), QPushButton("Cancel")
        self.bar, self.status, self._task = QProgressBar(), Status(), TaskRunner(self)
        self._started = self._first_progress = 0.0
        self._finish: Callable[[Any], str] = str

        scroller, content = _Scroller(), QWidget()
        self.settings_column, self.action_column = QVBoxLayout(content), QVBoxLayout()
        self.settings_column.setContentsMargins(0, 0, 0, 0)
        scroller.setWidget(content)
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        self._running = row_of(self.bar, self.cancel_button)
        column = QVBoxLayout(self)
        column.addWidget(scroller, 1)
        column.addLayout(self.action_column)
        column.addWidget(self._running)
        column.addWidget(self.status)

        self.run_button.clicked.connect(self.guarded(self.run))
        self.cancel_button.clicked.connect(self._cancel)
        self._task.reported.connect(self.on_progress)
        self._task.succeeded.connect(self._on_result)
        self._task.failed.connect(self.abandon)
        self._task.cancelled.connect(self._on_cancelled)
        self._running.hide()

    def mask_choice(self, blank: str | None = None) -> LayerChoice:
        """Return a list of the layers that can serve as a mask."""
        missing = (
            "There is no mask: press New mask in the Inpaint panel, and paint over the damage."
        )
        return LayerChoice(self.viewer, (Labels, Shapes), blank, missing)

    def guarded(self, action: Callable[[], object]) -> Callable[..., None]:
        """Wrap an action so that a failure appears as a sentence."""

        def slot(*_: object) -> None:
            try:
                action()
            except Exception as error:
                self.status.setText(one_sentence(error))

        return slot

    @property
    def busy(self) -> bool:
        """Whether work is running."""
        return self._task.busy

    def run(self) -> None:
        """Do what the main button says."""
        raise NotImplementedError

    def start(self, work: Work, finish: Callable[[Any], str]) -> None:
        """Run work in the worker. `finish` gets its result here, and returns the status."""
        self._finish, self._started, self._first_progress = finish, monotonic(), 0.0
        self.run_button.setEnabled(False)
        self.cancel_button.setEnabled(True)
        self.bar.setValue(0)
        self.bar.setFormat("%p%")
        self._running.show()
        self.status.setText("Starting...")
        self._task.start(work)

    @property
    def seconds(self) -> float:
        """The time since the work started."""
        return monotonic() - self._started

    def on_progress(self, events: list[Progress]) -> None:
        """Show how far the work has come, and how long the rest should take."""
        fraction, now = events[-1].fraction, monotonic()
        if not fraction:  # loading and downloading say nothing of the pace
            self._first_progress = 0.0
        elif not self._first_progress:
            self._first_progress, self._first_fraction = now, fraction
        elif fraction > self._first_fraction and now - self._first_progress > 1:
            left = (now - self._first_progress) * (1 - fraction) / (fraction - self._first_fraction)
            self.bar.setFormat(
                f"%p%, {str(timedelta(seconds=round(left))).removeprefix('0:')} left"
            )
        self.bar.setValue(round(100 * fraction))
        self.status.setText(f"Working: {events[-1].stage}")

    def abandon(self, message: str) -> None:
        """End work that gave no result."""
        self.set_idle(message)

    def set_idle(self, message: str) -> None:
        """Make the panel usable again."""
        self.run_button.setEnabled(True)
        self._running.hide()
        self.status.setText(message)

    def closing(self) -> None:
        """Stop whatever is going on."""
        self._task.cancel()

    def event(self, event: QEvent) -> bool:
        """Notice the panel being closed, or napari taking it out of its dock."""
        undocked = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if undocked or event.type() == QEvent.Type.Close:
            self.closing()
        return super().event(event)

    def _cancel(self) -> None:
        self._task.cancel()
        self.cancel_button.setEnabled(False)
        self.status.setText("Cancelling...")

    def _on_cancelled(self) -> None:
        self.abandon("Cancelled.")

    def _on_result(self, result: Any) -> None:
        try:
            message = self._finish(result)
        except Exception as error:
            self.abandon(one_sentence(error))
        else:
            self.set_idle(message)
