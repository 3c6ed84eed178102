"""Show how far the automatic growing would widen the marks that are not filled yet."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QObject, QTimer

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Callback, follow
from napari_inpaint.masks.halo import with_halos
from napari_inpaint.widgets.layers.on_screen import OnScreen
from napari_inpaint.widgets.layers.overlay import Patch, Tint
from napari_inpaint.widgets.layers.selection import Selection
from napari_inpaint.widgets.qt.connections import Connections
from napari_inpaint.widgets.qt.task import TaskRunner

COLOUR = "#FF9020"
WAIT_MILLISECONDS = 150


class HaloPreview(QObject):
    """It has a thread of its own, so that it never holds up a fill."""

    def __init__(
        self, selection: Selection, on_screen: Callable[[], OnScreen | None], parent: QObject
    ) -> None:
        super().__init__(parent)
        self.tint = Tint(selection.viewer, COLOUR)
        self._on_screen = on_screen
        self._is_closed = False
        self._task = TaskRunner(self)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._connections = Connections()
        self._connections.add(selection.viewer.dims.events.point, self.refresh)
        self._timer.timeout.connect(self._measure)
        self._task.succeeded.connect(self._show)
        for signal in (selection.changed, selection.stroked, selection.rewound):
            signal.connect(self.refresh)

    @property
    def busy(self) -> bool:
        """Whether it is behind the mask."""
        return self._task.busy or self._timer.isActive()

    def close_down(self) -> None:
        """Let go of the viewer."""
        self._is_closed = True
        self._connections.cut()
        self._timer.stop()
        self._task.cancel()
        self.tint.clear()
        self.tint.deleteLater()

    def refresh(self) -> None:
        """Measure again, soon."""
        self._task.cancel()
        if not self._is_closed:
            self._timer.start(WAIT_MILLISECONDS)

    def _measure(self) -> None:
        if self._task.busy:
            self.refresh()
            return
        screen = None
        with suppress(InpaintError):  # Inpaint says what is wrong
            screen = self._on_screen()
        if screen is None or screen.asked.marks is None:
            self.tint.clear()
            return
        asked = screen.asked
        document = asked.document
        holes = document.repair.holes

        def work(report: Callback) -> Any:
            marks = screen.part_of(asked.required_marks.read(asked.label))
            marks -= screen.part_of(document.sheets[0].marks(holes.marks, own=False))
            if not marks.count:
                return screen, []
            whole = document.widened(screen.lifted(marks)).collapsed(document.channel_axis)
            wider = follow(with_halos(asked.search(preload=False), whole), report)
            return screen, Patch.of(
                screen.part_of(document.sheets[0].marks(wider, own=False)) - marks
            )

        self._task.start(work)

    def _show(self, outcome: tuple[OnScreen, list[Patch]]) -> None:
        screen, patches = outcome
        self.tint.clear()
        if patches:
            self.tint.lay(screen.asked.document.image, screen.plane, patches)
