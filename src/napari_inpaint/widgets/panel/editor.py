"""The actions on a repair: fill, redraw, restore, undo and redo."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.words import counted
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.repair.document import Change, Draft, NothingMarkedError
from napari_inpaint.repair.fill import Preview, Report
from napari_inpaint.repair.holes import RunHoles
from napari_inpaint.repair.views import RESULT
from napari_inpaint.widgets.layers.display import Display
from napari_inpaint.widgets.layers.document import Document
from napari_inpaint.widgets.layers.following import bring_to_front
from napari_inpaint.widgets.layers.outputs import FIRST_STAGES, ORIGINAL
from napari_inpaint.widgets.layers.selection import Selection
from napari_inpaint.widgets.layers.tracked_masks import Mask
from napari_inpaint.widgets.panel.hole_words import fill_methods, hidden_share
from napari_inpaint.widgets.qt.thumbnails import donor_thumbnails
from napari_inpaint.widgets.qt.work_bar import WorkBar
from napari_inpaint.widgets.steps.fill import LARGEST_INT, FillStep


def _summary(change: Change, seconds: float) -> str:
    said = [f"Restored {counted(change.restored, 'hole')}."] if change.restored else []
    if change.added is not None:
        entries = change.added.entries
        pixels = counted(sum(entry["pixels"] for entry in entries), "pixel")
        methods = fill_methods(entries)
        filled = f"{counted(len(entries), 'hole')} ({pixels})"
        done = f"Filled {filled} with {methods}"
        if any(entry.get("corrected") for entry in entries):
            done = (
                f"Corrected {filled}"
                + f", filling {hidden_share(entries)} with {methods}," * bool(methods)
            )
        said.insert(0, f"{done} in {seconds:.1f} s.")
        if change.added.fill.discards_structure:
            said.append(
                "The specimen shows through. To keep it, set Damage to translucent and Inpaint."
            )
        if any(entry.get("recovery", {}).get("planes") for entry in entries):
            said.insert(1, "It drew on neighbouring planes.")
    if change.is_still_marked:
        said.append("Other holes need its marks, so they stay, and Inpaint would fill it again.")
    return " ".join(said)


def _serves_others(document: Document, current: RunHoles, mask: Mask) -> bool:
    """Tell whether some holes' marks also make holes in other planes or layers."""
    holes = document.repair.holes
    places = [
        SparseMask.union(
            holes.shape, (p.marks for p in parts if p.fill.request.mask is mask)
        ).points
        for parts in ([current], [part.without(current) for part in holes.parts])
    ]
    stop = document.is_split + document.image.ndim
    own = slice(stop - mask.layer.ndim, stop)
    mine, theirs = (SparseMask.of(holes.shape[own], [lines[own]]) for lines in places)
    return bool((mine & theirs).count)


class Editor(QObject):
    """Works on the current document's repair. Live mode only presses Inpaint."""

    stepped = Signal()
    """A repair or its history has changed."""

    def __init__(
        self, selection: Selection, display: Display, work: WorkBar, step: FillStep
    ) -> None:
        super().__init__(step)
        self._selection = selection
        self._display = display
        self._work = work
        self._step = step
        self._working_on: Document | None = None
        self._has_strokes = False
        selection.stroked.connect(self._on_stroke)
        step.live.toggled.connect(self._on_stroke)
        work.changed.connect(self._on_work)
        work.reported.connect(self._on_preview)

    def close_down(self) -> None:
        """Show no stage of a run that will not finish."""
        if (document := self._working_on) is not None:
            self._working_on = document.outputs.preview = None
            document.outputs.flip(self._selection.viewer, document.active)

    def _start(self, document: Document, act: Callable[[Draft, Report], Change | None]) -> None:
        draft = document.repair.draft()
        self._working_on = document

        def work(report: Report) -> Any:
            if (change := act(draft, report)) is None:
                return None
            _ = change.holes.history  # counted here, and not in the window's thread
            return change, donor_thumbnails(change.added.entries if change.added else [])

        self._work.start(work, lambda outcome: outcome and self._commit(document, draft, *outcome))

    def _commit(self, document: Document, draft: Draft, change: Change, donors: Any) -> str:
        document.repair.commit(draft, change)
        if change.added is not None and isinstance(mask := change.added.fill.request.mask, Mask):
            mask.is_confirmed = True
        bring_to_front(self._selection.viewer, document)
        document.outputs.preview = None
        if document.outputs.shown == ORIGINAL:
            document.outputs.shown = RESULT
        if change.is_redrawn and change.added is not None:  # so that saved settings give it
            self._step.seed.setValue(change.added.fill.request.settings.seed % LARGEST_INT)
        self._step.donors.show_pictures(donors)
        self._show(document)
        return _summary(change, self._work.seconds)

    def _show(self, document: Document) -> None:
        if document.mask is not None and not document.mask.layer.visible:
            document.mask.layer.visible = True
        self._display.update(document)
        self.stepped.emit()

    def inpaint(self, only_new: bool = False) -> None:
        """Fill what is new or changed in the mask, or else the current holes."""
        if self._work.busy:
            return
        document = self._selection.required
        self._selection.take_strokes(everywhere=not only_new)
        self._has_strokes = False
        _ = self._step.asked().required_marks  # any mistake in the layers comes before the question
        self._step.agree_on_weights()
        asked = self._step.asked()

        def act(draft: Draft, report: Report) -> Change | None:
            try:
                return draft.inpaint(asked.request(), report, only_new)
            except NothingMarkedError:
                raise asked.complaint() from None

        self._start(document, act)

    def redraw(self) -> None:
        """Draw another sample of the current holes."""
        document = self._selection.required
        if (current := document.repair.current) and current.fill.run["method"] == "smooth":
            raise InpaintError("smooth has nothing random to redraw: choose another method.")
        if current and not fill_methods(current.entries):
            raise InpaintError(
                "These holes were only corrected, so there is nothing random to redraw."
            )
        if not self._work.busy:
            self._start(document, Draft.redraw)

    def restore(self) -> None:
        """Give the current holes their pixels back, and take them out of their mask."""
        if self._work.busy:
            return
        document = self._selection.required
        self._selection.take_strokes(everywhere=True)
        if (current := document.repair.current) is None:
            raise InpaintError("There is no hole to restore.")
        mask = current.fill.request.mask
        marks = None
        is_there = isinstance(mask, Mask) and mask.layer in self._selection.viewer.layers
        if isinstance(mask, Mask) and is_there and not _serves_others(document, current, mask):
            mask.erase(document.narrowed(current.marks), document.image)
            if (stroke := mask.look()) is not None:
                document.repair.note(stroke)
                marks = mask.snapshot(document.image)

        def act(draft: Draft, report: Report) -> Change:
            change = draft.restore(None if marks is None else document.widened(marks.read()))
            return replace(change, is_still_marked=is_there and marks is None)

        self._start(document, act)

    def undo(self) -> None:
        """Take back the last stroke or step, or stop the one that is being made."""
        self._move("undo")

    def redo(self) -> None:
        """Make again what was last taken back."""
        self._move("redo")

    def _move(self, way: str) -> None:
        self._has_strokes = False
        if self._work.busy:
            if way == "undo" and self._working_on is not None:
                self._work.cancel()
            return
        document = self._selection.required
        self._selection.take_strokes(everywhere=True)
        if not getattr(document.repair, f"can_{way}"):
            raise InpaintError(f"There is nothing to {way}.")
        getattr(document.repair, way)()
        self._show(document)
        self._work.say(f"{way.capitalize()}ne.")
        self._selection.rewound.emit()

    def _on_stroke(self) -> None:
        self._has_strokes = True
        self.stepped.emit()
        self._go_on()

    def _go_on(self) -> None:
        document = self._selection.document
        is_due = self._has_strokes and self._step.live.isChecked() and not self._work.busy
        if is_due and document is not None and document.mask is not None:
            self._work.guarded(lambda: self.inpaint(only_new=True))()

    def _on_work(self) -> None:
        if self._work.busy:
            return
        document = self._working_on
        self._working_on = None
        if document is not None and document.outputs.preview is not None:
            document.outputs.preview = None
            self._display.update(document)
        self._go_on()

    def _on_preview(self, preview: Preview) -> None:
        if self._working_on is not None and preview.stage in FIRST_STAGES:
            self._working_on.outputs.preview = preview
            self._display.update(self._working_on)
