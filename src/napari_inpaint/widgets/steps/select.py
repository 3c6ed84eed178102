"""The step Select."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Callback, follow
from napari_inpaint.geometry.sparse import SparseMask, lie_within
from napari_inpaint.masks.selecting import checked_prompts
from napari_inpaint.networks.weights import SAM
from napari_inpaint.widgets.layers.inputs import camera_of
from napari_inpaint.widgets.layers.on_screen import OnScreen
from napari_inpaint.widgets.layers.overlay import Patch
from napari_inpaint.widgets.qt.controls import Form, Status, row_of
from napari_inpaint.widgets.steps.proposing import MODEL_TIP, ProposingStep
from napari_inpaint.widgets.steps.step import Workspace

CLICK_SLACK = 6
"""How far, in pixels of the screen, the mouse may move during a click."""
IDLE = "pan_zoom"
HELP = (
    "Click on the damage, or Shift-drag a box around it. Click again to add what is missing, and "
    "right-click to take some away. Enter accepts, and Escape starts over."
)


@dataclass(frozen=True, eq=False)
class _Prompts:
    """The clicks so far. The view is that of the first, so that the others can reuse its work."""

    screen: OnScreen
    points: tuple[Array, ...] = ()
    negative: tuple[Array, ...] = ()
    box: Array | None = None


class SelectStep(ProposingStep):
    """Turn clicks on the canvas into the mask of an object."""

    title = "Select"
    weights = SAM

    def __init__(self, space: Workspace) -> None:
        super().__init__(space, "Select by clicking", "Have the outline of whatever you click on.")
        self._prompts: _Prompts | None = None
        self._proposal: tuple[_Prompts, SparseMask, dict[str, Any]] | None = None
        words = Status()
        words.setText(HELP)
        self.column.addLayout(Form([("", words, ""), ("With", self.model, MODEL_TIP)]))
        self.column.addStretch()
        self.column.addWidget(row_of(self.tool, self.accept_button))
        self.selection.changed.connect(self._on_selection)

    def _on_selection(self) -> None:
        prompts = self._prompts
        if prompts is not None and prompts.screen.asked.document is not self.selection.document:
            self.withdraw()

    def begin(self) -> None:
        """Put down the brush, so that a click paints nothing."""
        self.on_screen()
        if (active := self.viewer.layers.selection.active) is not None:
            active.mode = IDLE
        self.work.say("Click on the damage.")

    def withdraw(self) -> None:
        """Forget the clicks too."""
        super().withdraw()
        self._prompts = self._proposal = None

    def discard(self) -> None:
        """Start over, or with no clicks put the tool down."""
        if self._prompts is None:
            super().discard()
        self.withdraw()

    def _on_drag(self, viewer: Any, event: Any) -> Iterator[None]:
        if (
            not self.tool.isChecked()
            or getattr(viewer.layers.selection.active, "mode", IDLE) != IDLE
        ):
            return
        start = np.array(event.pos)
        first = event.position
        is_left = event.button == 1
        has_shift = "Shift" in event.modifiers
        has_moved = False
        camera = camera_of(viewer)
        could_pan = camera.mouse_pan
        camera.mouse_pan = could_pan and not has_shift  # also once Shift is let go
        try:
            yield
            while event.type == "mouse_move":
                has_moved |= np.abs(event.pos - start).max() > CLICK_SLACK
                if has_moved and has_shift:
                    self.work.guarded(partial(self._ring, first, event.position))()
                yield
        finally:
            camera.mouse_pan = could_pan
        if has_moved and has_shift and is_left:
            self.space.rings.clear()
            self.work.guarded(partial(self.box, first, event.position))()
        elif not has_moved:
            self.work.guarded(partial(self.click, first, is_left and not has_shift))()

    def _ring(self, *positions: Any) -> None:
        screen = self.on_screen()
        corners = [[screen.plane.get(axis, 0) for axis in range(len(screen.layer_shape))]] * 2
        box = np.array(corners)
        box[:, screen.axes] = np.sort([screen.pixel_at(self.viewer, at) for at in positions], 0)
        self.space.rings.around(screen.asked.document.image, box[:1], box[1:])

    def _so_far(self) -> _Prompts:
        screen = self.on_screen()
        is_same = self._prompts is not None and screen.is_at(self._prompts.screen)
        return self._prompts if self._prompts and is_same else _Prompts(screen)

    def click(self, position: Any, is_inside: bool) -> None:
        """Add a point in the world to the object, or take it away."""
        prompts = self._so_far()
        point = prompts.screen.pixel_at(self.viewer, position)
        if not lie_within(point[:, None], prompts.screen.shape)[0]:
            raise InpaintError("That is outside the image.")
        points, negative = (
            tuple(one for one in own if (one != point).any()) + (point,) * is_new
            for own, is_new in ((prompts.points, is_inside), (prompts.negative, not is_inside))
        )
        if not points and prompts.box is None:
            self.withdraw()
            raise InpaintError("Click on the damage first, with the left button.")
        box = prompts.box
        if is_inside and box is not None:
            box = np.array([np.minimum(box.min(0), point), np.maximum(box.max(0), point)])
        self._prompts = replace(prompts, points=points, negative=negative, box=box)
        self.refresh()

    def box(self, *positions: Any) -> None:
        """Start over, with a box between two places in the world."""
        screen = self.on_screen()
        self._prompts = _Prompts(
            screen, box=np.array([screen.pixel_at(self.viewer, at) for at in positions])
        )
        self.refresh()

    def refresh(self) -> None:
        """Select anew."""
        if self._prompts is not None:
            self.soon(self._select)

    def _select(self) -> None:
        if (prompts := self._prompts) is None:
            return
        self._prompts = (
            self._proposal and self._proposal[0]
        )  # if this fails, the click is forgotten
        screen = prompts.screen
        checked = checked_prompts(prompts.points, prompts.negative, prompts.box, screen.shape)
        with_network = self.model.chosen
        fetch = self.fetching([SAM] * with_network)
        self._prompts = prompts

        def work(report: Callback) -> Any:
            fetch(report)
            from napari_inpaint.masks.selecting.views import select_in

            try:
                search = screen.asked.search()
                return follow(
                    select_in(search, screen.frame, checked, with_network, screen.view), report
                )
            except InpaintError as error:
                return error

        self.work.start(work, partial(self._show, prompts))

    def _show(self, prompts: _Prompts, outcome: Any) -> str | None:
        if isinstance(outcome, InpaintError):
            if self._prompts is prompts:
                self._prompts = self._proposal and self._proposal[0]
            raise outcome
        if self._prompts is None:
            return None
        mask, note = outcome
        self._proposal = (prompts, mask, note)
        self.tint.lay(prompts.screen.asked.document.image, prompts.screen.plane, Patch.of(mask))
        self.accept_button.setEnabled(True)
        return "Press Enter to accept this, or click to correct it."

    def accept(self) -> None:
        """Paint it, and be ready for the next object."""
        if self._proposal is not None:
            prompts, mask, note = self._proposal
            self.withdraw()
            self.work.say(
                self.mark(prompts.screen.asked.document, prompts.screen.lifted(mask), note)
            )
