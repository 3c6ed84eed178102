"""The Inpaint panel's settings."""

from typing import Any

from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QListWidget, QListWidgetItem, QPushButton, QSpinBox, QWidget
from superqt import QCollapsible

from napari_inpaint.io.settings import SavedSettings
from napari_inpaint.methods import METHODS
from napari_inpaint.methods.options import describe
from napari_inpaint.widgets import inputs
from napari_inpaint.widgets.controls import OptionsForm, Status
from napari_inpaint.widgets.outputs import RECORD_KEY, STAGE_KEY
from napari_inpaint.widgets.panel import Panel, form_of, row_of
from napari_inpaint.widgets.request import (
    EVERY_PLANE,
    SCOPES,
    THIS_PLANE,
    VOLUME,
    Request,
    geometry,
)

LARGEST_INT = 2**31 - 1


class SettingsPanel(Panel):
    """The controls that make up a `Request`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Inpaint")
        self.mask_layer, self.source = self.mask_choice(), self.mask_choice(blank="anywhere")
        self.new_mask, self.new_flat_mask = QPushButton("New mask"), QPushButton("New 2-D mask")
        self.new_mask.setToolTip("Add a Labels layer that fits the image, and pick up the brush.")
        self.new_flat_mask.setToolTip("Add one mask for every frame, as for dust on the sensor.")
        self.label, self.seed, self.grow = QSpinBox(), QSpinBox(), QSpinBox()
        self.label.setSpecialValueText("all labels")
        self.grow.setSuffix(" px")
        for box, most in ((self.label, LARGEST_INT), (self.seed, LARGEST_INT), (self.grow, 1000)):
            box.setRange(0, most)
        self.method, self.device, self.scope = QComboBox(), QComboBox(), QComboBox()
        self.method.addItems(list(METHODS))
        self.device.addItems(["auto", "cpu", "cuda", "mps"])
        self.scope.addItems(list(SCOPES))
        self.channels, self.summary, self.options = QListWidget(), Status(), OptionsForm()
        self._others: list[Any] = []
        self._lay_out()

        self.new_mask.clicked.connect(self.guarded(lambda: self._add_mask(flat=False)))
        self.new_flat_mask.clicked.connect(self.guarded(lambda: self._add_mask(flat=True)))
        self.method.currentTextChanged.connect(self._show_method)
        self.image.currentIndexChanged.connect(self._show_image)
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._show_image, position="last")
        self._show_method()
        self._show_image()

    def _lay_out(self) -> None:
        self._form = form_of(
            [
                ("Image", self.image, "The layer to repair. It is never changed."),
                ("With", self.channels, "Tick other channels to fill them jointly with the image."),
                ("Mask", self.mask_layer, "A Labels or Shapes layer that marks the damage."),
                ("", row_of(self.new_mask, self.new_flat_mask), ""),
                (
                    "Planes",
                    self.scope,
                    "Fill planes separately, only the one on screen, or in 3-D.",
                ),
                ("Grow", self.grow, "Widen the mask by this much, to catch halos."),
                ("Method", self.method, "How to fill."),
                ("", self.summary, ""),
            ]
        )
        more, content = QCollapsible("Label, source, seed, device"), QWidget()
        content.setLayout(
            form_of(
                [
                    ("Fill", self.label, "Fill every label of the mask, or only this one."),
                    ("Source", self.source, "A layer that marks where texture may be learnt from."),
                    ("Seed", self.seed, "Another seed gives another, equally likely, fill."),
                    ("Device", self.device, "Where to compute. auto takes a GPU if there is one."),
                ]
            )
        )
        more.addWidget(content)
        more.setDuration(0)
        self.more = more
        self.settings_column.addLayout(self._form)
        for fold in (self.options, more):
            if layout := fold.layout():
                layout.setContentsMargins(0, 0, 0, 0)
            self.settings_column.addWidget(fold)
        self.settings_column.addStretch()

    def _show_row(self, control: QWidget, visible: bool) -> None:
        control.setVisible(visible)
        self._form.labelForField(control).setVisible(visible)

    def _show_method(self) -> None:
        method = METHODS[self.method.currentText()]
        self.summary.setText(method.summary)
        self.options.show_method(method)

    def _ticked(self) -> list[Any]:
        states = (self.channels.item(row).checkState() for row in range(self.channels.count()))
        return [
            o
            for o, state in zip(self._others, states, strict=True)
            if state == Qt.CheckState.Checked
        ]

    def _show_image(self) -> None:
        image, ticked = self.image.layer, self._ticked()

        def is_sibling(layer: Any) -> bool:
            plain = isinstance(layer, Image) and not layer.rgb and STAGE_KEY not in layer.metadata
            alike = plain and (RECORD_KEY in layer.metadata) == (RECORD_KEY in image.metadata)
            return (
                alike
                and layer is not image
                and inputs.pixel_shape(layer) == inputs.pixel_shape(image)
            )

        self._others = (
            [] if image is None or image.rgb else list(filter(is_sibling, self.viewer.layers))
        )
        self.channels.clear()
        for layer in self._others:
            state = Qt.CheckState.Checked if layer in ticked else Qt.CheckState.Unchecked
            QListWidgetItem(layer.name, self.channels).setCheckState(state)
        self.channels.setFixedHeight(8 + 22 * min(len(self._others), 3))
        self._show_row(self.channels, bool(self._others))
        is_stack = image is not None and image.ndim > 2
        self._show_row(self.scope, is_stack)
        self.new_flat_mask.setVisible(is_stack)

    def _add_mask(self, flat: bool) -> None:
        self.mask_layer.layer = inputs.add_mask(self.viewer, self.image.required, flat)

    def request(self) -> Request:
        """Return what the controls now say."""
        image = self.image.required
        shown = inputs.displayed_axes(self.viewer, image)
        settings = SavedSettings(
            method=self.method.currentText(),
            grow=self.grow.value(),
            seed=self.seed.value(),
            device=self.device.currentText(),
            options=self.options.values,
            label=self.label.value(),
            **geometry(self.viewer, image, self.scope.currentText(), shown),
        )
        return Request.of(
            [image, *self._ticked()], self.mask_layer.required, self.source.layer, settings
        )

    def adopt(self, settings: SavedSettings) -> None:
        """Set the controls."""
        self.method.setCurrentText(settings.method)
        defaults = {
            option.name: option.default for option in describe(METHODS[settings.method].options)
        }
        self.options.values = defaults | {
            k: v for k, v in settings.options.items() if v is not None
        }
        if self.device.findText(settings.device) < 0:
            self.device.addItem(settings.device)
        self.device.setCurrentText(settings.device)
        for box, value in (
            (self.grow, settings.grow),
            (self.seed, settings.seed),
            (self.label, settings.label),
        ):
            box.setValue(value)
        is_volume = len(settings.axes or ()) == 3
        self.scope.setCurrentText(
            VOLUME if is_volume else THIS_PLANE if settings.plane else EVERY_PLANE
        )
