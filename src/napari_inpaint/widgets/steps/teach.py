"""The step Teach."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import or_, sub
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary, ref

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QSlider
from skimage.draw import line

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Callback, Progress, follow
from napari_inpaint._util.words import counted
from napari_inpaint.geometry.growing import grown
from napari_inpaint.geometry.sparse import SparseMask, corner_of, lie_within
from napari_inpaint.io.guards import Inputs
from napari_inpaint.io.settings import SavedSettings
from napari_inpaint.masks.registry import FINDERS
from napari_inpaint.masks.search import Search
from napari_inpaint.masks.teaching import NAME, check_channels, examples_in, finder_of
from napari_inpaint.masks.teaching.model import Model
from napari_inpaint.networks.weights import DINO
from napari_inpaint.repair.document import Draft
from napari_inpaint.widgets.layers.document import Document
from napari_inpaint.widgets.layers.inputs import camera_of, pixel_size
from napari_inpaint.widgets.layers.notes import file_of
from napari_inpaint.widgets.layers.on_screen import OnScreen
from napari_inpaint.widgets.layers.overlay import Patch
from napari_inpaint.widgets.qt.connections import Connections
from napari_inpaint.widgets.qt.controls import Choice, Form, Status, row_of
from napari_inpaint.widgets.steps.proposing import MODEL_TIP, ProposingStep
from napari_inpaint.widgets.steps.step import Workspace

if TYPE_CHECKING:
    from napari_inpaint.masks.teaching.scoring import Scores

SETTLING_MILLISECONDS = 300
"""The view is searched anew once it has stood still for so long."""
LARGEST_PREVIEW = 4096
"""A larger view, in the pixels that the finder sees, is searched in its middle only."""
HELP = (
    "Mark a little of the damage, and have the rest found. Then paint what was missed, and erase "
    "over what is no damage: it learns again after each stroke."
)


@dataclass(frozen=True)
class _Lesson:
    """What one image has taught. Masks have the axes of its layer."""

    clean: SparseMask
    examples: tuple[Any, ...] = ()
    marks: SparseMask | None = None


class _CleanStroke(NamedTuple):
    undo: Callable[[], None]
    redo: Callable[[], None]


def _as_searched(document: Document, marks: SparseMask) -> SparseMask:
    """Give marks on a layer the axes of its repair's array, but for channels."""
    return document.widened(marks).without_axis(document.channel_axis)


class TeachStep(ProposingStep):
    """Learn from the marks of one image or several, and find more like them."""

    title = "Teach"
    weights = DINO

    def __init__(self, space: Workspace) -> None:
        super().__init__(
            space, "Find more like this", "Learn from the mask, and show what is alike."
        )
        self._lessons = WeakKeyDictionary[Document, _Lesson]()
        self._model: Model | None = None
        self._shown: tuple[OnScreen, Scores] | None = None
        self._of_view = Connections()
        self.threshold = QSlider(Qt.Orientation.Horizontal)
        self.threshold.setRange(2, 98)
        self.threshold.setValue(50)
        self.planes = Choice()
        self.planes.offer([("every plane", True), ("this plane", False)], True)
        words = Status()
        words.setText(HELP)
        self.save_button = self.action(
            "Save finder...", "For other images, and for the command's --find.", self.save
        )
        self.load_button = self.action("Load...", "Use a finder that was saved.", self.load)
        self.forget_button = self.action("Forget", "Drop what was taught or loaded.", self.forget)
        self._form = Form(
            [
                ("", words, ""),
                ("With", self.model, MODEL_TIP),
                ("Threshold", self.threshold, "Lower finds more."),
                ("Accept in", self.planes, "Where Accept searches."),
                ("", row_of(self.save_button, self.load_button, self.forget_button), ""),
            ]
        )
        self.column.addLayout(self._form)
        self.column.addStretch()
        self.column.addWidget(row_of(self.tool, self.accept_button))
        self.threshold.valueChanged.connect(self._draw)
        self.selection.stroked.connect(self.refresh)
        self.selection.rewound.connect(self.refresh)
        self.selection.changed.connect(self._on_selection)

    def _on_selection(self) -> None:
        document = self.selection.document
        self._form.show_row(self.planes, document is not None and document.image.ndim > 2)
        if self._shown is not None and self._shown[0].asked.document is not document:
            self.tool.setChecked(False)

    def begin(self) -> None:
        """Learn, and follow the view."""
        self.on_screen()
        for source in (self.viewer.dims, camera_of(self.viewer)):
            self._of_view.add(source.events, self._on_view)
        self.refresh()

    def withdraw(self) -> None:
        """Stop following the view."""
        super().withdraw()
        self._of_view.cut()
        self._shown = None

    def refresh(self) -> None:
        """Learn again, if the marks have changed."""
        if self.tool.isChecked():
            self.soon(self._look)

    def _on_view(self) -> None:
        if self._shown is not None:
            self.soon(self._look_if_moved, SETTLING_MILLISECONDS, after_the_rest=True)

    def _look_if_moved(self) -> None:
        if self._shown is not None:
            old, scores = self._shown
            new = self.on_screen()
            if not new.is_at(old) or not scores.covers(self._view(new, scores.plane.reduction)):
                self._look()

    @staticmethod
    def _view(screen: OnScreen, reduction: float) -> tuple[slice, slice]:
        start, stop = screen.view / reduction
        spare = np.maximum(stop - start - LARGEST_PREVIEW, 0) / 2
        rows, columns = map(
            slice, np.floor(start + spare).astype(int), np.ceil(stop - spare).astype(int)
        )
        return rows, columns

    def _lesson(self, screen: OnScreen) -> _Lesson:
        nothing = _Lesson(SparseMask.empty(screen.layer_shape))
        return self._lessons.get(screen.asked.document, nothing)

    def _on_drag(self, viewer: Any, event: Any) -> Iterator[None]:
        """Note where the eraser goes, since napari tells only of labels that it changes."""
        if (
            self._shown is None
            or getattr(layer := viewer.layers.selection.active, "mode", "") != "erase"
        ):
            return
        positions = [event.position]
        before = self._shown[0].asked.document.repair.draft()
        yield
        while event.type == "mouse_move":
            positions.append(event.position)
            yield
        self.work.guarded(partial(self._mark_clean, layer, positions, before))()

    def _mark_clean(self, layer: Any, positions: list[Any], before: Draft) -> None:
        screen = self.on_screen()
        pixels = [screen.pixel_at(self.viewer, position) for position in positions]
        path = [np.array(line(*a, *b)) for a, b in zip(pixels, pixels[1:] or pixels, strict=False)]
        zoom = pixel_size(self.viewer, layer) / pixel_size(self.viewer, screen.asked.document.image)
        stroke = grown(SparseMask.of(screen.shape, path), int(layer.brush_size * zoom / 2))
        added = screen.lifted(stroke) - self._lesson(screen).clean
        document = ref(screen.asked.document)  # its own history must not keep it alive

        def change(way: Callable[[SparseMask, SparseMask], SparseMask]) -> None:
            if (own := document()) is not None and (lesson := self._lessons.get(own)):
                self._lessons[own] = replace(lesson, clean=way(lesson.clean, added), marks=None)

        self._lessons[screen.asked.document] = self._lesson(screen)
        change(or_)
        self.selection.take_strokes()
        stroke_of_clean = _CleanStroke(partial(change, sub), partial(change, or_))
        screen.asked.document.repair.note(stroke_of_clean, since=before)
        self.selection.stroked.emit()

    def _look(self) -> None:
        self.selection.take_strokes(everywhere=True)
        screen = self.on_screen()
        asked = screen.asked
        document = asked.document
        old = self._lesson(screen)
        others = [
            e
            for own, lesson in self._lessons.items()
            if own is not document
            for e in lesson.examples
        ]
        known = self._model
        with_network = self.model.chosen
        fetch = self.fetching([DINO] * with_network)
        levels = document.sheets[0].levels
        level = getattr(document.image, "data_level", 0)
        least_reduction = levels[0].shape[screen.axes[1]] / levels[level].shape[screen.axes[1]]

        def learnt(search: Search, report: Callback) -> tuple[_Lesson, Model]:
            from napari_inpaint.masks.teaching.learning import learn_model

            marks = (
                SparseMask.empty(screen.layer_shape) if asked.marks is None else asked.marks.read()
            )
            is_same = old.marks is not None and np.array_equal(old.marks.indices, marks.indices)
            is_untaught = not marks.count and not old.clean.count
            is_loaded = known is not None and not others and not old.examples
            is_as_wanted = known is not None and bool(known.checksum) == with_network
            is_as_wanted &= not marks.count or (known and known.axes.shape[1]) == search.shape[0]
            if known is not None and (is_loaded or (is_as_wanted and (is_same or is_untaught))):
                return old, known
            # A mask that serves all planes teaches by the one on screen.
            shared = {
                a: n
                for a, n in screen.plane.items()
                if marks.with_axes(len(screen.layer_shape)).shape[a] == 1
            }
            placed = marks.in_plane(screen.layer_shape, shared)
            clean = old.clean - placed
            own = examples_in(search, _as_searched(document, placed), _as_searched(document, clean))
            alike = [one for one in others if one.plane.search.shape[0] == search.shape[0]]
            if not any(one.marks.count for one in (*own, *alike)):
                raise InpaintError("Mark a little of the damage first, with Select or the brush.")
            reduction = known.reduction if known and old.examples else least_reduction
            return _Lesson(clean, tuple(own), marks), follow(
                learn_model([*own, *alike], with_network, reduction), report
            )

        def work(report: Callback) -> Any:
            fetch(report)
            from napari_inpaint.masks.levels import Plane
            from napari_inpaint.masks.teaching.scoring import scores_of

            search = asked.search()
            lesson, model = learnt(search, report)
            check_channels(model, search)
            plane = Plane(search, screen.frame, model.reduction)
            scoring = scores_of(model, plane, view=self._view(screen, model.reduction))
            return (
                lesson,
                model,
                follow(scoring, lambda event: report(Progress(event.fraction, "searching"))),
            )

        self.work.start(work, partial(self._show, screen, old))

    def _show(self, screen: OnScreen, old: _Lesson, outcome: Any) -> str | None:
        lesson, self._model, scores = outcome
        now = self._lesson(screen)
        is_erased_since = now.clean.count != old.clean.count
        self._lessons[screen.asked.document] = now if is_erased_since else lesson
        if not self.tool.isChecked():
            return None
        self._shown = (screen, scores)
        self._draw()
        self.accept_button.setEnabled(True)
        firsts = (one.examples[0] for one in self._lessons.values() if one.examples)
        taught = sum(one.plane.search.shape[0] == scores.plane.search.shape[0] for one in firsts)
        if not taught:
            return "Press Enter to accept. This finder learns no more: Forget starts a new one."
        source = f"Taught by {counted(taught, 'image')}"
        return f"{source}. Correct it with the brush, the eraser or the slider, or press Enter."

    def _draw(self) -> None:
        if self._shown is None:
            return
        screen, scores = self._shown
        steps = np.divide(screen.shape, scores.plane.shape)
        clean = (screen.part_of(self._lesson(screen).clean).points / steps[:, None]).astype(int)
        patches = []
        for box, probability in scores.reduced():
            cells = probability > self.threshold.value() / 100
            corner = corner_of(box)
            own = clean - corner[:, None]
            cells[*own[:, lie_within(own, cells.shape)]] = False
            patches.append(Patch(cells, (corner * steps).tolist(), steps.tolist()))
        self.tint.lay(screen.asked.document.image, screen.plane, patches)

    def _taught(self) -> Model:
        if self._model is None:
            raise InpaintError(
                "Nothing is taught yet: mark some damage, and press Find more like this."
            )
        return replace(self._model, threshold=self.threshold.value() / 100)

    def accept(self) -> None:
        """Search the plane or all planes, and paint what is found."""
        if self._shown is None:
            return
        screen = self.on_screen()
        document = screen.asked.document
        finder = finder_of(self._taught())
        is_shared = document.mask is not None and document.mask.layer.ndim < document.image.ndim
        frames = None if self.planes.chosen and not is_shared else [screen.frame]
        clean = self._lesson(screen).clean

        def work(report: Callback) -> Any:
            found = follow(finder.search(replace(screen.asked.search(), only=frames), {}), report)
            return document.sheets[0].marks(found.sparse(False), own=False) - clean, found.notes

        def finish(outcome: Any) -> str:
            self.tool.setChecked(False)
            return self.mark(document, *outcome) if outcome[0].count else "Found nothing."

        self.work.start(work, finish)

    def save(self) -> None:
        """Write the finder, with the slider's threshold."""
        model = self._taught()
        if name := QFileDialog.getSaveFileName(self, "Save finder", "finder.npz", "*.npz")[0]:
            Inputs(filter(None, map(file_of, self.viewer.layers))).check(Path(name))
            model.save(Path(name))
            self.work.say(f"Saved {Path(name).name}. The command takes it after --find.")

    def load(self) -> None:
        """Read a finder, and show what it finds."""
        if name := QFileDialog.getOpenFileName(self, "Load finder", "", "*.npz;;All files (*)")[0]:
            self._adopt(Path(name))
            self.tool.setChecked(True)

    def _adopt(self, path: Path) -> None:
        model = Model.load(path)
        self.forget()
        self._model = replace(model, reduction=model.reduction * model.downsample, downsample=1)
        self.model.chosen = bool(model.checksum)
        self.threshold.setValue(round(100 * model.threshold))

    def saved(self, settings: SavedSettings) -> tuple[SavedSettings, str]:
        """Say so if a taught finder has marked anything."""
        document = self.selection.document
        origins = document.mask.origins if document and document.mask else []
        is_used = any(note.get("finder") == NAME for note, _ in origins)
        return settings, "the taught finder, which Save finder writes" * is_used

    def adopt(self, settings: SavedSettings) -> None:
        """Load the first saved finder that some settings name."""
        if path := next((name for name in settings.find if name not in FINDERS), None):
            self._adopt(Path(path))

    def forget(self) -> None:
        """Start anew."""
        self.tool.setChecked(False)
        self._lessons.clear()
        self._model = None
        self.work.say("Nothing is taught now.")
