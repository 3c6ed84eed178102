"""Which image and mask the panel is working on. It follows the viewer's active layer."""

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer, Signal  # type: ignore[attr-defined]

from napari_inpaint import io
from napari_inpaint._util.arrays import Slices
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.words import counted
from napari_inpaint.io import origins
from napari_inpaint.repair.views import is_picture
from napari_inpaint.widgets.layers.channels import is_mask
from napari_inpaint.widgets.layers.display import WAIT_MILLISECONDS, Display, is_mouse_down
from napari_inpaint.widgets.layers.document import Document
from napari_inpaint.widgets.layers.documents import Documents
from napari_inpaint.widgets.layers.following import PLACING, move_with
from napari_inpaint.widgets.layers.inputs import pixel_shape, to_world
from napari_inpaint.widgets.layers.mask_layers import is_shapes
from napari_inpaint.widgets.layers.napari_internals import painted_box
from napari_inpaint.widgets.layers.notes import STAGE_KEY
from napari_inpaint.widgets.layers.reader import calibration
from napari_inpaint.widgets.layers.tracked_masks import Mask, is_blank
from napari_inpaint.widgets.qt.connections import Connections
from napari_inpaint.widgets.qt.task import TaskRunner, one_sentence


class Selection(QObject):
    """The current document. It also turns changes of that one's mask into strokes."""

    changed = Signal()
    rewound = Signal()
    """Something has been undone or redone."""
    stroked = Signal()
    """The user has finished a change to the mask."""
    remarked = Signal(str)

    def __init__(self, viewer: Any, display: Display, parent: QObject) -> None:
        super().__init__(parent)
        self.viewer = viewer
        self.documents = Documents.of(viewer)
        self._display = display
        self.document: Document | None = None
        self._is_moving = False
        self._of_viewer = Connections()
        self._of_layers = Connections()
        self._touched: list[tuple[Document, Mask, Slices | None]] = []
        self._timer = QTimer(self)
        self._describer = TaskRunner(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._on_timer)
        self._describer.succeeded.connect(self._on_described)

    def open(self) -> None:
        """Begin to follow the viewer."""
        layers = self.viewer.layers
        self._of_viewer.add(layers.selection.events.active, self._follow)
        self._of_viewer.add(layers.events.inserted, self._on_inserted)
        self._of_viewer.add(layers.events.removed, self._on_removed)
        self._of_viewer.add(layers.events.renamed, self.refresh)
        self._follow()

    def close_down(self) -> None:
        """Let go of the viewer."""
        self._of_viewer.cut()
        self._of_layers.cut()
        self._timer.stop()
        self._describer.cancel()

    @property
    def busy(self) -> bool:
        """Whether strokes or a file's description are still to be taken in."""
        return self._timer.isActive() or self._describer.busy

    @property
    def required(self) -> Document:
        """The current document, which must exist."""
        if self.document is None or self.document not in self.documents:
            self.refresh()
        if self.document is None:
            raise InpaintError("There is no image: open one first.")
        return self.document

    def _follow(self) -> None:
        layer = self.viewer.layers.selection.active
        document = self.document
        if self._display.is_changing:
            return
        if layer is not None and layer in self.viewer.layers:
            is_known = document is not None and layer in document.masks
            document = document if is_known else self.documents.owner(layer) or document
        if document is not None and layer is not None:
            self._activate(document, layer)
        self.choose(document)

    def _activate(self, document: Document, layer: Any) -> None:
        key = document.outputs.key_of(layer)
        if layer in document.images or (key is not None and is_picture(key[0])):
            document.active = document.images.index(layer) if key is None else key[1]
            if len(document.ticked) == 1:
                document.ticked = {document.active}
            return
        could_be = is_mask(layer) and layer.ndim <= document.image.ndim
        is_free = could_be and (document.mask is None or is_blank(document.mask.layer))
        is_wanted = is_free or (layer in document.masks and document.masks[layer].is_confirmed)
        if is_wanted and layer is not document.source:
            self._use_mask(document, layer)

    def _use_mask(self, document: Document, layer: Any) -> None:
        try:
            document.use_mask(layer)
        except InpaintError as error:  # too much is marked in it
            self.remarked.emit(str(error))

    def choose(self, document: Document | None) -> None:
        """Work on a document, or if that is gone, on the uppermost image."""
        if document is None or document not in self.documents:
            images = self.documents.images
            own = [image for image in images if document is not None and image in document.images]
            document = self.documents.of_image((own or images)[-1]) if images else None
        is_other = document is not self.document
        self.document = document
        self._of_layers.cut()
        if document is not None:
            if document.mask is None or document.mask.layer not in self.viewer.layers:
                self._use_mask(document, self.documents.own_mask(document))
            self._watch(document)
            self._describe(document)
            if is_other:
                self._introduce(document)
        self.changed.emit()

    def refresh(self) -> None:
        """Take in changes to the current document's layers."""
        self.choose(self.document)

    def claim(self, document: Document, layer: Any) -> None:
        """Make a new layer a document's mask, though another may have taken it for its own."""
        if (other := self.document) is not None and other is not document:
            other.masks.pop(layer, None)
            other.mask = other.mask if other.mask in other.masks.values() else None
        document.use_mask(layer)
        self.choose(document)

    def introduction(self) -> str:
        """Say what is known of the image's past."""
        if self.document is None or not self.document.repair.is_untouched:
            return ""
        if (earlier := self.document.repair.holes.earlier) is None:
            return self.document.remark
        count = counted(earlier.record["pixels_synthetic"], "synthetic pixel")
        if corrected := earlier.record.get("pixels_corrected"):
            count += f" and {counted(corrected, 'corrected one')}"
        return f"This image has {count} already. Their record is carried on."

    def _introduce(self, document: Document) -> None:
        self.take_strokes()
        if document.mask is not None:
            document.mask.look()  # what was painted for another image is not undone from this one
        if not document.repair.is_untouched:
            self._display.update(document)
        elif words := self.introduction():
            self.remarked.emit(words)

    def _on_inserted(self, event: Any) -> None:
        if not self._display.is_changing:
            self._follow()
        elif self.document is not None:
            self._watch_layer(event.value)

    def _on_removed(self, event: Any) -> None:
        if self.document is not None:
            self.document.outputs.forget(event.value)
        if not self._display.is_changing and STAGE_KEY not in event.value.metadata:
            self.refresh()

    def _watch_layer(self, layer: Any) -> None:
        self._of_layers.add(layer.events.visible, self._on_visible)
        for name in PLACING:
            self._of_layers.add(getattr(layer.events, name), self._on_moved)

    def _on_moved(self, event: Any) -> None:
        if self.document is not None and self.document.holds(event.source):
            self._move_with(self.document, event.source)

    def _move_with(self, document: Document, leader: Any) -> None:
        if not self._is_moving:
            self._is_moving = True
            try:
                move_with(document, leader)
            finally:
                self._is_moving = False

    def _watch(self, document: Document) -> None:
        is_moved = not np.array_equal(to_world(document.image), document.world)
        if is_moved or document.image.units != document.units:  # while it was not watched
            self._move_with(document, document.image)
        for layer in document.outputs.layers:
            self._watch_layer(layer)
        if (mask := document.mask) is not None:
            self._of_layers.add(mask.layer.events.data, self._on_data)
            if not is_shapes(mask.layer):
                self._of_layers.add(mask.layer.events.paint, self._on_paint)

    def _on_visible(self, event: Any) -> None:
        if self.document is not None:
            self._display.notice(self.document, event.source)

    def _on_paint(self, event: Any) -> None:
        if (box := painted_box(event, pixel_shape(event.source))) is not None:
            self._touch(box)

    def _on_data(self, event: Any) -> None:
        if str(getattr(event, "action", "changed")).endswith("ed"):  # not while a shape is drawn
            self._touch(None)

    def _touch(self, box: Slices | None) -> None:
        """Look later, since napari may tell of a change before it makes it."""
        if self.document is not None and self.document.mask is not None:
            self._touched.append((self.document, self.document.mask, box))
            self._timer.start(0)

    def _on_timer(self) -> None:
        if is_mouse_down():
            self._timer.start(WAIT_MILLISECONDS)
            return
        try:
            if self.take_strokes():
                self.stroked.emit()
        except Exception as error:
            self.remarked.emit(one_sentence(error))

    def take_strokes(self, everywhere: bool = False) -> bool:
        """Add the mask's changes to the history, and tell whether there were any.

        They are looked for where napari has told of them, or `everywhere`.
        """
        if everywhere:
            self._touch(None)
        touched = self._touched
        self._touched = []
        found = False
        self._timer.stop()
        for document, mask, box in touched:
            if (stroke := mask.look(box)) is not None:
                document.repair.note(stroke)
                found = True
        return found

    def _describe(self, document: Document) -> None:
        if not document.is_described and not self._describer.busy:
            self._describer.start(partial(_description, document))

    def _on_described(self, outcome: tuple[Document, tuple[io.Metadata, str] | None]) -> None:
        """Take from a layer's file what napari's own reader leaves out."""
        document, found = outcome
        is_open = not document.is_described and document.repair.is_untouched
        document.is_described = True
        if found is not None:
            document.file_metadata, letters = found
            if is_open and document.may_have_slider and "C" in letters[:-2]:
                document.slider_axis = letters.index("C")
            if is_open and document.repair.holes.earlier is not None:
                self._calibrate(document, found[0], letters[document.is_split :])
        self.refresh()

    def _calibrate(self, document: Document, metadata: io.Metadata, letters: str) -> None:
        """Give a reopened result its pixel size, unless it has one or lies over other layers."""
        image = document.image
        is_alone = all(document.holds(layer) for layer in self.viewer.layers)
        if is_alone and metadata.micrometres and (to_world(image) == np.eye(image.ndim + 1)).all():
            for layer in document.outputs.layers:
                for name, value in calibration(metadata, letters[: image.ndim]).items():
                    setattr(layer, name, value)
            self.viewer.reset_view()


def _description(document: Document, report: object) -> tuple[Document, Any]:
    assert document.file is not None
    try:
        return document, origins.described(document.file, document.repair.holes.shape)
    except Exception:  # it was opened by another plugin, which may know what we do not
        return document, None
