"""Work in a thread, with a progress bar, Cancel, and a line of status."""

from collections.abc import Callable
from datetime import timedelta
from time import monotonic
from typing import Any

from qtpy.QtCore import Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QProgressBar, QPushButton, QVBoxLayout, QWidget

from napari_inpaint._util.progress import Progress
from napari_inpaint.widgets.qt import preload
from napari_inpaint.widgets.qt.controls import Status, row_of
from napari_inpaint.widgets.qt.task import TaskRunner, Work, one_sentence


class WorkBar(QWidget):
    """Runs one task at a time."""

    changed = Signal()
    """Work has begun or ended."""
    reported = Signal(object)
    """The latest of what the work has reported that is not progress."""

    def __init__(self) -> None:
        super().__init__()
        self.bar = QProgressBar()
        self.cancel_button = QPushButton("Cancel")
        self.status = Status(2)
        self._task = TaskRunner(self)
        self._running = row_of(self.bar, self.cancel_button)
        self._started = self._first_progress = self._first_fraction = 0.0
        self._finish: Callable[[Any], str | None] = str
        self._earlier_status = ""
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.status)
        column.addWidget(self._running)
        policy = self._running.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self._running.setSizePolicy(policy)
        self._running.hide()
        self.cancel_button.clicked.connect(self.cancel)
        self._task.reported.connect(self._on_reports)
        self._task.succeeded.connect(self._on_result)
        self._task.failed.connect(self._end)
        self._task.cancelled.connect(self._on_cancelled)

    def say(self, message: str) -> None:
        """Show a line of status."""
        self.status.setText(message)

    def guarded(self, action: Callable[[], object]) -> Callable[..., None]:
        """Wrap an action so that a failure appears as a sentence."""

        def slot(*_: object) -> None:
            try:
                action()
            except Exception as error:
                self.say(one_sentence(error))

        return slot

    @property
    def busy(self) -> bool:
        """Whether work is running."""
        return self._task.busy

    @property
    def seconds(self) -> float:
        """The time since the work started."""
        return monotonic() - self._started

    def start(self, work: Work, finish: Callable[[Any], str | None]) -> None:
        """Run work in the worker. `finish` gets its result here, and may return a status."""

        def once_loaded(report: Callable[[Any], None]) -> Any:
            preload.wait()
            return work(report)

        self._finish = finish
        self._started = monotonic()
        self._first_progress = 0.0
        self._earlier_status = self.status.text()
        self.cancel_button.setEnabled(True)
        self.bar.setValue(0)
        self.bar.setFormat("%p%")
        self._running.show()
        self.say("Starting...")
        self._task.start(once_loaded)
        self.changed.emit()

    def cancel(self) -> None:
        """Stop the work at its next report."""
        if self.busy:
            self._task.cancel()
            self.cancel_button.setEnabled(False)
            self.say("Cancelling...")

    def _on_reports(self, events: list[Any]) -> None:
        if others := [event for event in events if not isinstance(event, Progress)]:
            self.reported.emit(others[-1])
        if progress := [event for event in events if isinstance(event, Progress)]:
            self._show_progress(progress[-1])

    def _show_progress(self, event: Progress) -> None:
        fraction = event.fraction
        now = monotonic()
        if not fraction:  # loading and downloading say nothing of the pace
            self._first_progress = 0.0
        elif not self._first_progress:
            self._first_progress = now
            self._first_fraction = fraction
        elif fraction > self._first_fraction and now - self._first_progress > 1:
            left = (now - self._first_progress) * (1 - fraction) / (fraction - self._first_fraction)
            clock = str(timedelta(seconds=round(left))).removeprefix("0:")
            self.bar.setFormat(f"%p%, {clock} left")
        self.bar.setValue(round(100 * fraction))
        self.say(f"Working: {event.stage}")

    def _end(self, message: str | None) -> None:
        self._finish = str
        self._running.hide()
        self.say(self._earlier_status if message is None else message)
        self.changed.emit()

    def _on_cancelled(self) -> None:
        self._end("Cancelled.")

    def _on_result(self, result: Any) -> None:
        try:
            message = self._finish(result)
        except Exception as error:
            message = one_sentence(error)
        self._end(message)
