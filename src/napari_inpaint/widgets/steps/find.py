"""The step Find."""

from dataclasses import replace
from functools import partial, reduce
from operator import or_
from typing import Any

from napari_inpaint._util.progress import Callback, follow
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.io.settings import SavedSettings
from napari_inpaint.masks.registry import FINDERS
from napari_inpaint.widgets.layers.document import Document
from napari_inpaint.widgets.qt.controls import Choice, Form, Status
from napari_inpaint.widgets.qt.options_form import OptionsForm
from napari_inpaint.widgets.steps.fill import FillStep
from napari_inpaint.widgets.steps.step import Step, Workspace


class FindStep(Step):
    """Run a finder, and paint what it finds into the mask as one stroke."""

    title = "Find"

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self._loaded: dict[str, dict[str, Any]] = {}
        self.finder = Choice()
        self.summary = Status()
        self.options = OptionsForm()
        self.run_button = self.action("Find", "Add what is found to the mask.", self.run)
        self.finder.offer([(name.replace("_", " "), one) for name, one in FINDERS.items()], None)
        rows = [("Find", self.finder, "The kind of damage."), ("", self.summary, "")]
        self.column.addLayout(Form(rows))
        self.column.addWidget(self.options)
        self.column.addStretch()
        self.column.addWidget(self.run_button)
        self.finder.currentIndexChanged.connect(self._show_finder)
        self._show_finder()

    def _show_finder(self) -> None:
        self.summary.setText(self.finder.chosen.summary)
        self.options.show_owner(self.finder.chosen)

    def saved(self, settings: SavedSettings) -> tuple[SavedSettings, str]:
        """Add the finders that have painted into the mask, or else those that were loaded."""
        asked = self.space.step(FillStep).asked()
        if asked.marks is None or asked.document.mask is None:
            return replace(settings, find=self._loaded), ""
        marks = asked.marks.read()
        origins = sorted(asked.document.mask.standing_origins(marks), key=lambda one: one[1].count)
        widest = {
            note["finder"]: (note["options"], own)
            for note, own in origins
            if note.get("finder") in FINDERS
        }
        if not widest:
            return replace(settings, find=self._loaded), ""
        found = reduce(or_, (own for _, own in widest.values()))
        differs = (found - marks).count or (marks - found).count
        find = {name: options for name, (options, _) in widest.items()}
        return replace(settings, find=find), "what the mask has besides its finders' marks" * bool(
            differs
        )

    def adopt(self, settings: SavedSettings) -> None:
        """Set the options of each finder that is named, and show the first."""
        self._loaded = settings.find
        for name in filter(FINDERS.__contains__, reversed(settings.find)):
            self.finder.chosen = FINDERS[name]
            self.options.adopt(settings.find[name])

    def run(self) -> None:
        """Search the original."""
        asked = self.space.step(FillStep).asked()
        document = asked.document
        finder = self.finder.chosen
        options = self.options.values
        fetch = self.fetching(finder.weights)

        def work(report: Callback) -> tuple[SparseMask, dict[str, Any]]:
            fetch(report)
            found = follow(finder.search(asked.search(), options), report)
            marks = found.sparse(asked.channels is not None)
            return document.sheets[0].marks(marks, own=False), found.notes

        self.work.start(
            work, partial(self._paint, document, {"finder": finder.name, "options": options})
        )

    def _paint(
        self, document: Document, note: dict[str, Any], outcome: tuple[SparseMask, dict[str, Any]]
    ) -> str:
        found, more = outcome
        if not found.count:
            return "Found nothing." + " A lower threshold finds more." * (
                "threshold" in note["options"]
            )
        return self.mark(document, found, more | note)
