"""What the steps that propose a mask have in common: a preview, which one key accepts."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

from qtpy.QtCore import QSignalBlocker, QTimer
from qtpy.QtWidgets import QPushButton

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.networks.weights import Weights
from napari_inpaint.widgets.layers.asking import THIS_PLANE
from napari_inpaint.widgets.layers.on_screen import OnScreen
from napari_inpaint.widgets.layers.overlay import Tint
from napari_inpaint.widgets.qt.controls import Choice, button
from napari_inpaint.widgets.qt.keys import ACCEPT, DISCARD, Keys
from napari_inpaint.widgets.steps.fill import FillStep
from napari_inpaint.widgets.steps.step import Step, Workspace

COLOUR = "#FFD000"
MODEL_TIP = "The pretrained network is right more often. Filters are quicker, and need no download."


class ProposingStep(Step):
    """While its tool is on, it works out a proposal when asked to, once the worker is free."""

    weights: ClassVar[Weights]

    def __init__(self, space: Workspace, title: str, tip: str) -> None:
        super().__init__(space)
        self.viewer = self.selection.viewer
        self.tint = Tint(self.viewer, COLOUR)
        self.tool: QPushButton = button(title, tip)
        self.tool.setCheckable(True)
        self.model = Choice()
        is_here = False
        with suppress(InpaintError):
            self.weights.check_usable()
            is_here = self.weights.local() is not None
        self.model.offer([(self.weights.title, True), ("filters only", False)], is_here)
        self.accept_button = button(
            "Accept", "Add what is shown to the mask, as one stroke (Enter)."
        )
        self.accept_button.setEnabled(False)
        self._due: Callable[[], object] | None = None
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        guarded = self.work.guarded
        accept = guarded(lambda: self.soon(self.accept, after_the_rest=True))
        self._next: Callable[[], object] | None = None
        keys = {ACCEPT: accept, DISCARD: guarded(self.discard)}
        self._keys = (Keys(keys), Keys(keys))
        self.accept_button.clicked.connect(accept)
        self.tool.toggled.connect(self._on_tool)
        self.model.currentIndexChanged.connect(guarded(self.refresh))
        self._timer.timeout.connect(self._go_on)
        self.work.changed.connect(self._on_work)
        self.selection.changed.connect(self._bind_keys)
        self.space.tabs.currentChanged.connect(self._on_tab)
        self.viewer.mouse_drag_callbacks.append(self._on_drag)

    def close_down(self) -> None:
        """Let go of the canvas and the keys."""
        self.tool.setChecked(False)
        self.viewer.mouse_drag_callbacks.remove(self._on_drag)
        self.tint.deleteLater()

    @property
    def busy(self) -> bool:
        """Whether something waits for the worker."""
        return self._due is not None or self._next is not None

    def on_screen(self) -> OnScreen:
        """Return the plane that is shown."""
        if self.viewer.dims.ndisplay == 3:
            raise InpaintError("This works on one plane: go back to the 2-D display.")
        return OnScreen.of(self.viewer, self.space.step(FillStep).asked(THIS_PLANE))

    def soon(
        self, act: Callable[[], object], milliseconds: int = 0, after_the_rest: bool = False
    ) -> None:
        """Act once the worker is free, in place of whatever else was waiting."""
        if after_the_rest and self._due is not None:
            self._next = act
        else:
            self._due = act
            self._timer.start(milliseconds)

    def _on_work(self) -> None:
        if self.busy and not self._timer.isActive():
            self._timer.start(0)

    def _go_on(self) -> None:
        if not self.work.busy and (act := self._due) is not None:
            self._due = self._next
            self._next = None
            self.work.guarded(act)()
            self._on_work()

    def _on_tab(self) -> None:
        if self.space.tabs.currentWidget() is not self:
            self.tool.setChecked(False)

    def _bind_keys(self) -> None:
        document = self.selection.document if self.tool.isChecked() else None
        self._keys[0].bind(document and self.viewer)
        self._keys[1].bind(document and document.mask and document.mask.layer)

    def _on_tool(self, is_on: bool) -> None:
        self._due = self._next = None
        self.withdraw()
        if is_on:
            try:
                self.begin()
            except InpaintError as error:
                self.work.say(str(error))
                with QSignalBlocker(self.tool):
                    self.tool.setChecked(False)
        self._bind_keys()

    def withdraw(self) -> None:
        """Take the proposal away."""
        self.tint.clear()
        self.accept_button.setEnabled(False)

    def discard(self) -> None:
        """Answer Escape."""
        self.work.cancel()
        self.tool.setChecked(False)

    def begin(self) -> None:
        """Take up the tool."""
        raise NotImplementedError

    def refresh(self) -> None:
        """Work the proposal out again, if there is one."""
        raise NotImplementedError

    def accept(self) -> None:
        """Paint the proposal into the mask."""
        raise NotImplementedError

    def _on_drag(self, viewer: Any, event: Any) -> Any:
        raise NotImplementedError
