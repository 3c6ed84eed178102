"""What the panel's steps have in common."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np
from qtpy.QtWidgets import QPushButton, QTabWidget, QVBoxLayout, QWidget

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.progress import Callback, follow
from napari_inpaint._util.words import counted
from napari_inpaint.geometry.components import components, corners_of
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.io.settings import SavedSettings
from napari_inpaint.networks.weights import Weights, download
from napari_inpaint.widgets.layers.document import Document
from napari_inpaint.widgets.layers.rings import Rings
from napari_inpaint.widgets.layers.selection import Selection
from napari_inpaint.widgets.layers.tracked_masks import LabelsMask, add_mask
from napari_inpaint.widgets.qt.controls import button
from napari_inpaint.widgets.qt.weights_offer import agree_on_weights
from napari_inpaint.widgets.qt.work_bar import WorkBar

S = TypeVar("S", bound="Step")
LARGEST_SPECK = 25


def _specks(marks: SparseMask, fresh: SparseMask) -> Array:
    """Return the first and last pixels, (2, specks, axes), of new groups too small to be seen."""
    groups = components(marks, range(len(marks.shape))[-2:])
    corners = corners_of(marks, groups)
    is_new = np.bincount(groups, ~marks.lies_in(fresh)) == 0
    return np.asarray(corners[(np.bincount(groups) <= LARGEST_SPECK) & is_new].transpose(1, 0, 2))


@dataclass(frozen=True)
class Workspace:
    """What a step is given."""

    selection: Selection
    work: WorkBar
    rings: Rings
    tabs: QTabWidget
    steps: list["Step"] = field(default_factory=list)

    def step(self, kind: type[S]) -> S:
        """Return another step. They all exist once the panel is built."""
        return next(step for step in self.steps if isinstance(step, kind))


class Step(QWidget):
    """A tab of the panel. Its controls go into `column`."""

    title: ClassVar[str]

    def __init__(self, space: Workspace) -> None:
        super().__init__()
        self.space = space
        self.selection = space.selection
        self.work = space.work
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(6, 6, 6, 6)

    def action(self, title: str, tip: str, act: Callable[[], object]) -> QPushButton:
        """Make a button that waits while there is work, and whose failures appear as status."""
        made = button(title, tip)
        made.clicked.connect(self.work.guarded(act))
        self.work.changed.connect(lambda: made.setEnabled(not self.work.busy))
        return made

    @property
    def busy(self) -> bool:
        """Whether it has work of its own still to do."""
        return False

    def fetching(self, weights: Iterable[Weights]) -> Callable[[Callback], None]:
        """Ask about any weights that are not here, and return the work that downloads them."""
        wanted = list(weights)
        for one in wanted:
            if path := agree_on_weights(self, one):
                os.environ[one.variable] = path

        def fetch(report: Callback) -> None:
            for one in (one for one in wanted if one.local() is None):
                follow(download(one), report)

        return fetch

    def mark(self, document: Document, found: SparseMask, note: dict[str, Any]) -> str:
        """Paint pixels of the image's layer into its mask as one stroke, and say so."""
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
        own, fresh = mask.add(found, document.image)
        if not fresh.count:
            return f'All that was found is in "{mask.layer.name}" already.'
        viewer.layers.selection.active = mask.layer
        firsts, lasts = _specks(own, fresh)
        self.space.rings.around(mask.layer, firsts, lasts)
        ringed = " Specks have rings until the next fill." if len(firsts) else ""
        return f'Added {counted(fresh.count, "pixel")} to "{mask.layer.name}".{ringed}'

    def open(self) -> None:
        """Come to the front."""
        self.space.tabs.setCurrentWidget(self)

    def saved(self, settings: SavedSettings) -> tuple[SavedSettings, str]:
        """Add to the settings that are being saved, and say what of the repair they leave out."""
        return settings, ""

    def adopt(self, settings: SavedSettings) -> None:
        """Set the controls from settings that were loaded."""

    def close_down(self) -> None:
        """Let go of the viewer."""
