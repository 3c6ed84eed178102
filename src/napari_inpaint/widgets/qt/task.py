"""Run one function in a worker thread, and report back on the GUI thread."""

import logging
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal  # type: ignore[attr-defined]

from napari_inpaint._util.errors import InpaintError, one_line

POLL_MILLISECONDS = 10
Work = Callable[[Callable[[Any], None]], Any]


class _CancelledError(Exception):
    pass


def one_sentence(error: BaseException) -> str:
    """Describe an error for the panel."""
    if not isinstance(error, InpaintError):
        logging.getLogger("napari_inpaint").error("Unexpected failure", exc_info=error)
    return one_line(error)


def _work_on(work: Work, messages: SimpleQueue[tuple[str, Any]], stop: threading.Event) -> None:
    def report(event: Any) -> None:
        if stop.is_set() or not threading.main_thread().is_alive():
            raise _CancelledError
        messages.put(("event", event))

    try:
        messages.put(("returned", work(report)))
    except BaseException as error:
        messages.put(("raised", error))


class TaskRunner(QObject):
    """Runs `work(report)`, one at a time. The work stops at its next report once cancelled.

    The thread holds no Qt object, so the runner may be deleted at any time. napari's generator
    workers are not used because they swallow a `RuntimeError`, torch's usual error.
    """

    reported = Signal(list)
    succeeded = Signal(object)
    failed = Signal(str)
    cancelled = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._messages: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._stop = stop = threading.Event()
        self._timer = QTimer(self)
        self._timer.setInterval(POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)
        self.destroyed.connect(lambda: stop.set())

    @property
    def busy(self) -> bool:
        """Whether work has started and its outcome has not yet been signalled."""
        return self._timer.isActive()

    def start(self, work: Work) -> None:
        """Start the work."""
        self._stop.clear()
        arguments = (work, self._messages, self._stop)
        threading.Thread(target=_work_on, args=arguments, name="napari-inpaint").start()
        self._timer.start()

    def cancel(self) -> None:
        """Ask the work to stop, and discard whatever it still produces."""
        self._stop.set()

    def _poll(self) -> None:
        messages = [self._messages.get() for _ in range(self._messages.qsize())]
        events = [value for kind, value in messages if kind == "event"]
        if not messages:
            return
        kind, value = messages[-1]
        if kind != "event":
            self._timer.stop()
        if events and not self._stop.is_set():
            self.reported.emit(events)
        if kind == "event":
            return
        if self._stop.is_set():
            self.cancelled.emit()
        elif kind == "returned":
            self.succeeded.emit(value)
        else:
            self.failed.emit(one_sentence(value))
