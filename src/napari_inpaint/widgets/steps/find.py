"""The step Find."""

from dataclasses import replace
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.progress import Callback, follow
from napari_inpaint._util.words import counted
from napari_inpaint.geometry.components import components, corners_of
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.io.settings import SavedSettings
from napari_inpaint.masks.registry import FINDERS
from napari_inpaint.widgets.layers.document import Document
from napari_inpaint.widgets.layers.tracked_masks import LabelsMask, add_mask
from napari_inpaint.widgets.qt.controls import Choice, Form, Status
from napari_inpaint.widgets.qt.options_form import OptionsForm
from napari_inpaint.widgets.qt.weights_offer import agree_on_weights
from napari_inpaint.widgets.steps.fill import FillStep
from napari_inpaint.widgets.steps.step import Step, Workspace

LARGEST_SPECK = 25


def _specks(marks: SparseMask) -> Array:
    """Return the first and last pixels, (2, specks, axes), of groups too small to be seen."""
    groups = components(marks, range(len(marks.shape))[-2:])
    corners = corners_of(marks, groups)
    return np.asarray(corners[np.bincount(groups) <= LARGEST_SPECK].transpose(1, 0, 2))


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
            note["finder"]: (note["options"], own) for note, own in origins if "finder" in note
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
        for name in reversed(settings.find):
            self.finder.chosen = FINDERS[name]
            self.options.adopt(settings.find[name])

    def run(self) -> None:
        """Search the original."""
        asked = self.space.step(FillStep).asked()
        document = asked.document
        finder = self.finder.chosen
        options = self.options.values
        for weights in finder.weights:
            agree_on_weights(self, weights)

        def work(report: Callback) -> SparseMask:
            found = follow(finder.search(asked.search(), options), report)
            return document.sheets[0].marks(found.sparse(asked.channels is not None), own=False)

        self.work.start(
            work, partial(self._paint, document, {"finder": finder.name, "options": options})
        )

    def _paint(self, document: Document, note: dict[str, Any], found: SparseMask) -> str:
        if not found.count:
            has_threshold = "threshold" in note["options"]
            return "Found nothing." + " A lower threshold finds more." * has_threshold
        viewer = self.selection.viewer
        is_paintable = isinstance(document.mask, LabelsMask) and document.mask.is_confirmed
        if not is_paintable or document.mask is None or document.mask.layer not in viewer.layers:
            is_flat = all(length == 1 for length in found.shape[:-2])
            layer = add_mask(viewer, document.image, f"{document.name} mask", is_flat)
            self.selection.claim(document, layer)
        mask = document.mask
        assert isinstance(mask, LabelsMask)
        mask.layer.visible = True
        mask.origins.append((note, found))
        fresh = mask.add(found, document.image)
        if not fresh.count:
            return f'All that was found is in "{mask.layer.name}" already.'
        viewer.layers.selection.active = mask.layer
        firsts, lasts = _specks(fresh)
        self.space.rings.around(mask.layer, firsts, lasts)
        ringed = " Specks have rings until the next fill." if len(firsts) else ""
        return f'Added {counted(fresh.count, "pixel")} to "{mask.layer.name}".{ringed}'
