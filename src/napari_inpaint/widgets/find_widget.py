"""The Find damage panel."""

from collections.abc import Callable
from inspect import signature
from typing import Any

import numpy as np
from napari.layers import Labels
from qtpy.QtWidgets import QComboBox, QDoubleSpinBox

from napari_inpaint.engine.result import Progress
from napari_inpaint.engine.sparse import SparseMask
from napari_inpaint.errors import InpaintError
from napari_inpaint.masks import FINDERS
from napari_inpaint.widgets import inputs
from napari_inpaint.widgets.controls import LayerChoice, Status
from napari_inpaint.widgets.mask_layers import is_aligned
from napari_inpaint.widgets.outputs import raise_to_top
from napari_inpaint.widgets.panel import Panel, form_of


class FindDamageWidget(Panel):
    """Run a finder, and paint what it finds into a Labels layer as one undoable stroke."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Find")
        self.finder, self.threshold, self.summary = QComboBox(), QDoubleSpinBox(), Status()
        for name in FINDERS:
            self.finder.addItem(name.replace("_", " "), name)
        self.threshold.setRange(2, 100)
        self.threshold.setDecimals(1)
        self.mask_layer = LayerChoice(self.viewer, Labels, blank="a new mask")
        rows = [
            ("Image", self.image, "The layer to search."),
            ("Find", self.finder, "The kind of damage."),
            ("", self.summary, ""),
            ("Threshold", self.threshold, "How far damage must stand out. Lower finds more."),
            (
                "Add to",
                self.mask_layer,
                "The Labels layer that gets the pixels, in its current label.",
            ),
        ]
        self.settings_column.addLayout(form_of(rows))
        self.settings_column.addStretch()
        self.action_column.addWidget(self.run_button)
        self.finder.currentIndexChanged.connect(self._show_finder)
        self._show_finder()

    def _show_finder(self) -> None:
        finder = FINDERS[self.finder.currentData()]
        self.summary.setText((finder.__doc__ or "").partition("\n")[0])
        threshold = signature(finder).parameters.get("threshold")
        self.threshold.setEnabled(threshold is not None)
        if threshold is not None:
            self.threshold.setValue(threshold.default)

    def run(self) -> None:
        """Search the image."""
        image, finder, target = (
            self.image.required,
            FINDERS[self.finder.currentData()],
            self.mask_layer.layer,
        )
        if target is not None and not is_aligned(target, image):
            raise InpaintError(
                f'"{target.name}" does not line up with the image: add to a new mask.'
            )
        data, keywords = inputs.full_resolution(image), {"channel_axis": -1 if image.rgb else None}
        threshold = {"threshold": self.threshold.value()} if self.threshold.isEnabled() else {}

        def work(report: Callable[[Progress], None]) -> SparseMask:
            report(Progress(0, "searching"))
            return SparseMask.scan(finder(data, **keywords, **threshold))

        self.start(work, lambda found: self._paint(found, image, target))

    def _paint(self, found: SparseMask, image: Any, target: Any) -> str:
        if not found.count:
            return "Found nothing." + " A lower threshold finds more." * self.threshold.isEnabled()
        if target is None or target not in self.viewer.layers:
            shape = inputs.pixel_shape(image)[-len(found.shape) :]
            place = inputs.placement(image, len(shape))
            target = self.viewer.add_labels(
                np.zeros(shape, np.uint8), name=f"{image.name} mask", **place
            )
            self.mask_layer.layer = target
        # A mask with fewer axes gets whatever was found in any frame.
        points = (
            SparseMask.of(found.shape[-target.ndim :], [found.points[-target.ndim :]])
            .broadcast(target.data.shape)
            .points
        )
        fresh = points[:, np.asarray(target.data)[tuple(points)] == 0]
        target.data_setitem(tuple(fresh), target.selected_label or 1)
        raise_to_top(self.viewer, target)
        self.viewer.layers.selection.active = target
        return f'Added {fresh.shape[1]:,} pixels to "{target.name}". Undo takes them out.'
