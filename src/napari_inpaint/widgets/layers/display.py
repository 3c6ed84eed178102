"""Keep the layers up to date with a repair, without holding up the window."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from qtpy.QtCore import QObject, Qt, QTimer, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QApplication

from napari_inpaint.repair.holes import Holes
from napari_inpaint.repair.views import RESULT, is_picture
from napari_inpaint.widgets.layers.document import Document
from napari_inpaint.widgets.layers.looks import see_through
from napari_inpaint.widgets.layers.napari_internals import canvas_of
from napari_inpaint.widgets.layers.outputs import ORIGINAL, Update, view_kept
from napari_inpaint.widgets.qt.task import TaskRunner, one_sentence

WAIT_MILLISECONDS = 20


def is_mouse_down() -> bool:
    """Tell whether a stroke may be under way."""
    return QApplication.mouseButtons() != Qt.MouseButton.NoButton


class Display(QObject):
    """Prepares layers in a thread, and puts them in one at a time: napari is slow to add one."""

    settled = Signal()
    failed = Signal(str)

    def __init__(self, viewer: Any, parent: QObject) -> None:
        super().__init__(parent)
        self._viewer = viewer
        self._task = TaskRunner(self)
        self._timer = QTimer(self)
        self._waiting: list[Document] = []
        self._steps: Iterator[None] | None = None
        self._is_held = False
        self.is_changing = False
        """Whether the viewer's events now come from here, and not from the user."""
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._step)
        self._task.succeeded.connect(self._begin)
        self._task.failed.connect(self._fail)

    @property
    def busy(self) -> bool:
        """Whether the layers are behind the repair."""
        return self._task.busy or self._steps is not None

    def update(self, document: Document) -> None:
        """Bring a document's layers up to date, soon."""
        if document not in self._waiting:
            self._waiting.append(document)
        self._next()

    def stop(self) -> None:
        """Do no more."""
        self._task.cancel()
        self._timer.stop()
        self._hold_drawing(False)
        self._waiting = []
        self._steps = None

    def _next(self) -> None:
        if self.busy:
            return
        if not self._waiting:
            self.settled.emit()
            return
        document = self._waiting.pop(0)
        holes = document.repair.holes
        updates = document.outputs.plan(holes, document.active)
        self._task.start(lambda report: (document, holes, list(updates), holes.history)[:3])

    def _begin(self, prepared: tuple[Document, Holes, list[Update]]) -> None:
        self._steps = self._presented(*prepared)
        self._step()

    def _fail(self, message: str) -> None:
        self._hold_drawing(False)
        self._steps = None
        self.failed.emit(message)
        self._next()

    def _step(self) -> None:
        self._hold_drawing(False)
        self.is_changing = True
        try:
            is_done = self._steps is None or next(self._steps, self) is self
        except Exception as error:
            self._fail(one_sentence(error))
            return
        finally:
            self.is_changing = False
        if is_done:
            self._steps = None
            self._next()
        else:
            self._timer.start(WAIT_MILLISECONDS)

    def _presented(self, document: Document, holes: Holes, updates: list[Update]) -> Iterator[None]:
        viewer = self._viewer
        outputs = document.outputs
        for update in updates:
            is_added = update.is_new and outputs.layer(*update.key) is None
            if is_added:
                layer = outputs.new_layer(viewer, update, holes)
                yield
                while is_mouse_down():  # a stroke would stutter
                    yield
                self._hold_drawing(True)
                outputs.add(viewer, update, layer)
                yield
            if not outputs.apply(replace(update, is_new=False) if is_added else update, holes):
                self._waiting.append(document)
            if is_added:
                self._uncover_mask(document)
                outputs.flip(viewer, document.active)
                yield
        outputs.remove_all_but(viewer, [update.key for update in updates])
        self._uncover_mask(document)
        outputs.flip(viewer, document.active)

    def _hold_drawing(self, is_held: bool) -> None:
        """Let the event loop run between adding a layer and drawing the window anew."""
        if is_held != self._is_held:
            self._is_held = is_held
            canvas_of(self._viewer).window().setUpdatesEnabled(not is_held)

    def _uncover_mask(self, document: Document) -> None:
        """Keep the mask above the repair. Once, make it one that the fill is seen through."""
        layers = self._viewer.layers
        mask = document.mask
        if mask is None or mask.layer not in layers or not len(document.repair.holes):
            return
        pictures = [one for one in document.outputs.layers if one in layers and hasattr(one, "rgb")]
        if layers.index(mask.layer) < (top := max(map(layers.index, pictures), default=0)):
            with view_kept(self._viewer):
                layers.move(layers.index(mask.layer), top + 1)
        if not mask.is_see_through:
            mask.is_see_through = True
            see_through(mask.layer)

    def notice(self, document: Document, layer: Any) -> None:
        """Follow the user's click on a layer's eye, so that a channel is never shown twice."""
        outputs = document.outputs
        if self.is_changing or not document.holds(layer):
            return
        role, number = outputs.key_of(layer) or (ORIGINAL, document.images.index(layer))
        if role == ORIGINAL and outputs.layer(RESULT, number) is None:
            return
        if layer.visible:
            is_overlaid = role == RESULT and not is_picture(outputs.shown)
            outputs.shown = outputs.shown if is_overlaid and outputs.shown != ORIGINAL else role
            self.update(document)
        elif role == outputs.shown and role != ORIGINAL and not is_picture(role):
            outputs.shown = RESULT
            self.update(document)
