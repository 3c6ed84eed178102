"""The top of the panel: the image, its channels, its mask, and the tools for that."""

from pathlib import Path
from typing import Any

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QFileDialog, QListWidget, QListWidgetItem, QMenu, QSpinBox, QWidget

from napari_inpaint import io
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.io.records import RECORD_SUFFIX
from napari_inpaint.widgets.layers.channels import is_mask
from napari_inpaint.widgets.layers.document import Document
from napari_inpaint.widgets.layers.following import bring_to_front
from napari_inpaint.widgets.layers.inputs import pixel_shape, pixel_size
from napari_inpaint.widgets.layers.mask_layers import is_shapes
from napari_inpaint.widgets.layers.reader import LayerData, read_layers
from napari_inpaint.widgets.layers.selection import Selection
from napari_inpaint.widgets.layers.tracked_masks import add_mask
from napari_inpaint.widgets.qt.connections import Connections
from napari_inpaint.widgets.qt.controls import Choice, Form, button, row_of
from napari_inpaint.widgets.qt.work_bar import WorkBar

PAINT = "paint"
ERASE = "erase"
PICK = "pan_zoom"
MOST_ROWS = 4
LIST_FRAME = 10


class SubjectBox(QWidget):
    """Shows the selection, and changes it."""

    def __init__(self, selection: Selection, work: WorkBar) -> None:
        super().__init__()
        self._selection = selection
        self._work = work
        self._viewer = selection.viewer
        self._of_mask = Connections()
        self.image, self.mask_layer, self.slider_axis, self.damaged = (Choice() for _ in range(4))
        self.channels = QListWidget()
        self.brush_size = QSpinBox()
        self.open_button = button(
            "Open...", "Open a file with its pixel size, channels and record."
        )
        self.new_button = button("New", "Add a mask that fits the image.")
        self.tools = {
            PAINT: button("Brush", "Paint over the damage. This adds a mask if there is none."),
            ERASE: button("Eraser", "Erase from the mask. Inpaint then gives the pixels back."),
            PICK: button("Pick", "Click a filled hole to see how it was filled. Drag to pan."),
        }
        self.brush_size.setRange(1, 4000)
        self.brush_size.setSuffix(" px")
        self.brush_size.setKeyboardTracking(False)
        self.brush_size.setToolTip("The width of the brush, in pixels of the image.")
        self._new_menu = QMenu(self.new_button)
        self._axis_row = row_of(self.slider_axis, self.damaged)
        self.slider_axis.setToolTip("Which slider, if any, goes through channels.")
        self.damaged.setToolTip("Which channels are damaged.")
        self._form = Form(
            [
                ("Image", row_of(self.image, self.open_button), "It is never changed."),
                (
                    "Channels",
                    self.channels,
                    "Tick those that are damaged. They are filled jointly.",
                ),
                ("Channels", self._axis_row, ""),
                ("Mask", row_of(self.mask_layer, self.new_button), "A Labels or Shapes layer."),
                ("", row_of(*self.tools.values(), self.brush_size), ""),
            ]
        )
        self.setLayout(self._form)
        self._connect()

    def _connect(self) -> None:
        guarded = self._work.guarded
        for title, flat in (("Mask for each plane", False), ("One mask for all planes", True)):
            action = self._new_menu.addAction(title)
            action.triggered.connect(guarded(lambda flat=flat: self.new_mask(flat)))  # type: ignore[misc]
        for mode, tool in self.tools.items():
            tool.setCheckable(True)
            tool.clicked.connect(guarded(lambda mode=mode: self.take_tool(mode)))  # type: ignore[misc]
        self.new_button.clicked.connect(guarded(self.new_mask))
        self.open_button.clicked.connect(guarded(self._open))
        self.image.currentIndexChanged.connect(guarded(self._on_image))
        self.mask_layer.currentIndexChanged.connect(guarded(self._on_mask))
        self.slider_axis.currentIndexChanged.connect(guarded(self._on_channels))
        self.damaged.currentIndexChanged.connect(guarded(self._on_channels))
        self.channels.itemChanged.connect(guarded(self._on_ticks))
        self.brush_size.valueChanged.connect(guarded(self._on_size))
        self._selection.changed.connect(self._show)

    def close_down(self) -> None:
        """Let go of the mask."""
        self._of_mask.cut()

    @property
    def _mask(self) -> Any:
        document = self._selection.document
        return document.mask.layer if document and document.mask else None

    def _show(self) -> None:
        document = self._selection.document
        images = [(layer.name, layer) for layer in self._selection.documents.images]
        self.image.offer(images, document and document.image)
        ndim = document.image.ndim if document else 0
        masks = [(m.name, m) for m in self._viewer.layers if is_mask(m) and m.ndim <= ndim]
        self.mask_layer.offer(masks if self._mask else [("none yet", None), *masks], self._mask)
        self.new_button.setMenu(self._new_menu if ndim > 2 else None)  # type: ignore[arg-type]
        self._form.show_row(self.channels, bool(document and document.is_split))
        self._form.show_row(self._axis_row, bool(document and document.may_have_slider))
        if document is not None:
            self._show_channels(document)
        self._of_mask.cut()
        if self._mask is not None:
            self._of_mask.add(self._mask.events.mode, self._show_tools)
        if self._mask is not None and not is_shapes(self._mask):
            self._of_mask.add(self._mask.events.brush_size, self._show_tools)
        self._show_tools()

    def _show_channels(self, document: Document) -> None:
        names = [document.channel_name(n) for n in range(len(document.images))]
        with QSignalBlocker(self.channels):
            if names != [self.channels.item(row).text() for row in range(self.channels.count())]:
                self.channels.clear()
                for name in names:
                    QListWidgetItem(name, self.channels)
            for row in range(len(names)):
                is_ticked = row in document.ticked
                state = Qt.CheckState.Checked if is_ticked else Qt.CheckState.Unchecked
                self.channels.item(row).setCheckState(state)
        self.channels.viewport().update()
        row_height = self.channels.sizeHintForRow(0)
        self.channels.setFixedHeight(LIST_FRAME + row_height * min(len(names), MOST_ROWS))
        described = enumerate(
            zip(document.image.axis_labels, pixel_shape(document.image), strict=True)
        )
        axes = [(f"axis {label} ({length})", axis) for axis, (label, length) in described]
        self.slider_axis.offer([("no axis", None), *axes], document.slider_axis)
        self.damaged.offer([("all damaged", False), ("visible only", True)], document.only_visible)
        self.damaged.setEnabled(document.slider_axis is not None)

    def _zoom(self) -> float:
        """Return the pixels of the image to one of the mask."""
        viewer = self._selection.viewer
        return pixel_size(viewer, self._mask) / pixel_size(viewer, self._selection.required.image)

    def _show_tools(self) -> None:
        mask = self._mask
        in_hand = (
            mask.mode if mask is not None and self._viewer.layers.selection.active is mask else PICK
        )
        for mode, tool in self.tools.items():
            tool.setChecked(mode == in_hand)
        has_brush = mask is not None and not is_shapes(mask)
        self.brush_size.setEnabled(has_brush)
        if has_brush:
            with QSignalBlocker(self.brush_size):
                self.brush_size.setValue(round(mask.brush_size * self._zoom()))

    def _on_image(self) -> None:
        image = self.image.chosen
        document = self._selection.documents.of_image(image)
        document.active = document.images.index(image)
        self._selection.choose(document)
        self._viewer.layers.selection.active = image
        bring_to_front(self._viewer, document)

    def _on_mask(self) -> None:
        try:
            document = self._selection.required
            document.use_mask(self.mask_layer.chosen)
            if document.mask is not None:
                document.mask.is_confirmed = True
        finally:
            self._selection.refresh()

    def _on_channels(self) -> None:
        document = self._selection.required
        document.slider_axis = self.slider_axis.chosen
        document.only_visible = self.damaged.chosen
        document.is_described = True  # the user knows better than the file
        self._selection.refresh()

    def _on_ticks(self) -> None:
        items = (self.channels.item(row) for row in range(self.channels.count()))
        states = enumerate(item.checkState() for item in items)
        self._selection.required.ticked = {n for n, s in states if s == Qt.CheckState.Checked}

    def _on_size(self) -> None:
        self._mask.brush_size = max(round(self.brush_size.value() / self._zoom()), 1)

    def new_mask(self, flat: bool = False) -> Any:
        """Add a mask for the image, and pick up the brush."""
        document = self._selection.required
        layer = add_mask(self._viewer, document.image, f"{document.name} mask", flat)
        self._selection.claim(document, layer)
        layer.mode = PAINT
        return layer

    def take_tool(self, mode: str) -> None:
        """Make the mask the active layer, in one of its modes."""
        try:
            document = self._selection.required
            bring_to_front(self._viewer, document)
            if mode != PICK and not (document.mask and document.mask.is_confirmed):
                self.new_mask().mode = mode
            elif self._mask is not None:
                if is_shapes(self._mask) and mode != PICK:
                    raise InpaintError("The mask is shapes: use that layer's tools, or press New.")
                mask = self._mask
                mask.visible = True
                self._viewer.layers.selection.active = mask
                mask.mode = mode
                if mode == PAINT and not mask.selected_label:
                    mask.selected_label = 1
        finally:
            self._show_tools()

    def _open(self) -> None:
        patterns = " ".join(f"*{ending}" for ending in (*io.FORMATS, RECORD_SUFFIX, "zarr.json"))
        name = QFileDialog.getOpenFileName(self, "Open", "", f"Images ({patterns});;All files (*)")[
            0
        ]
        if name and not self._work.busy:
            path = Path(name)
            path = path.parent if path.name in io.zarr.MARKS else path
            self._work.start(lambda report: read_layers(path), self._add_layers)

    def _add_layers(self, layers: list[LayerData]) -> str:
        for data, meta, kind in layers:
            getattr(self._viewer, f"add_{kind}")(data, **meta)
        self._viewer.reset_view()
        return self._selection.introduction() or "Paint over the damage, then press Inpaint."
