"""The step Fill: its settings and its buttons."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFrame,
    QLineEdit,
    QScrollArea,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.missing import check_nodata
from napari_inpaint._util.mosaics import LARGEST_PERIOD, check_mosaic
from napari_inpaint.engine.checking.kinds import KINDS
from napari_inpaint.engine.checking.recipe import DAMAGES, Settings
from napari_inpaint.io.settings import SavedSettings
from napari_inpaint.methods import METHODS
from napari_inpaint.widgets.layers.asking import (
    EVERY_PLANE,
    SCOPES,
    THIS_PLANE,
    VOLUME,
    Asked,
    stack_axes,
)
from napari_inpaint.widgets.layers.channels import is_mask
from napari_inpaint.widgets.layers.on_screen import OnScreen
from napari_inpaint.widgets.qt.controls import Choice, Form, Status, button, row_of
from napari_inpaint.widgets.qt.options_form import OptionsForm
from napari_inpaint.widgets.qt.thumbnails import Donors
from napari_inpaint.widgets.qt.weights_offer import agree_on_weights
from napari_inpaint.widgets.steps.halos import HaloPreview
from napari_inpaint.widgets.steps.step import Step, Workspace

LARGEST_INT = 2**31 - 1
MOST_GROWTH = 1000
AUTO = -1
"""What the box for growing holds when it says auto."""
DAMAGE_TIP = (
    "Opaque damage is replaced. Translucent damage, such as ink, a shadow or a glow, is corrected, "
    "and only what it hides is replaced."
)
ALONG_TIP = (
    "Recover a hole from the neighbouring planes that saw the place. Mark the damage in every "
    "plane that has it, or it is copied back from them."
)


class FillStep(Step):
    """Settings that scroll if they must, above buttons that stay in view."""

    title = "Fill"

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self.label = QSpinBox()
        self.seed = QSpinBox()
        self.grow = QSpinBox()
        self.label.setSpecialValueText("all labels")
        self.grow.setSuffix(" px")
        for box in (self.label, self.seed, self.grow):
            box.setRange(*((AUTO, MOST_GROWTH) if box is self.grow else (0, LARGEST_INT)))
        self.grow.setSpecialValueText("auto")
        self.grow.setValue(AUTO)
        self.halos = HaloPreview(self.selection, self._with_halos, self)
        self.grow.valueChanged.connect(self.halos.refresh)
        self.work.changed.connect(self.halos.refresh)
        self.damage = QComboBox()
        self.damage.addItems(list(DAMAGES))
        self.method = QComboBox()
        self.device = QComboBox()
        self.scope = QComboBox()
        self.method.addItems(list(METHODS))
        self.device.addItems(["auto", "cpu", "cuda", "mps"])
        self.scope.addItems(list(SCOPES))
        self.values = QComboBox()
        self.mosaic = QSpinBox()
        self.nodata = QLineEdit()
        self.values.addItems(list(KINDS))
        self.mosaic.setRange(0, LARGEST_PERIOD)
        self.mosaic.setSpecialValueText("auto")
        self.nodata.setPlaceholderText("the file's")
        self.source = Choice()
        self.summary = Status()
        self.options = OptionsForm()
        self.options_fold = QCollapsible("Method options")
        self.along = Choice()
        self._draws_on_planes = True
        self.more = QCollapsible("More settings")
        self.donors = Donors()
        self.run_button = button(
            "Inpaint", "Fill what is new in the mask, or else the current holes again (Shift-I)."
        )
        self.another = button("Another sample", "Redraw the current holes with the next seed.")
        self.live = QCheckBox("Live")
        self.live.setToolTip("Press Inpaint whenever a stroke ends.")
        self._lay_out()
        self.method.currentTextChanged.connect(self._show_method)
        self.source.currentIndexChanged.connect(self._on_source)
        self.along.currentIndexChanged.connect(self._on_along)
        self.scope.currentIndexChanged.connect(self._show_along)
        self.selection.changed.connect(self._show_document)
        self._show_method()

    def _lay_out(self) -> None:
        self._form = Form(
            [
                ("Damage", self.damage, DAMAGE_TIP),
                ("Planes", self.scope, "Fill every plane, only the one on screen, or in 3-D."),
                ("Draw on", self.along, ALONG_TIP),
                (
                    "Grow",
                    self.grow,
                    "Widen the mask to catch halos. What auto adds is shown in orange.",
                ),
                ("Method", self.method, "How to fill."),
                ("", self.summary, ""),
            ]
        )
        rare = QWidget()
        content = QWidget()
        scroller = QScrollArea()
        rows = [
            ("Fill", self.label, "Fill every label of the mask, or only this one."),
            ("Source", self.source, "A layer that marks where texture may be learnt from."),
            ("Values", self.values, "What a filled pixel may be. auto judges by its surroundings."),
            (
                "Mosaic",
                self.mosaic,
                "The period of a raw colour or polarisation mosaic; 1 for none.",
            ),
            ("No data", self.nodata, "A value that means: not measured."),
            ("Seed", self.seed, "Another seed gives another, equally likely, fill."),
            ("Device", self.device, "Where to compute. auto takes a GPU for large jobs."),
        ]
        rare.setLayout(Form(rows))
        settings = QVBoxLayout(content)
        settings.setContentsMargins(0, 0, 0, 0)
        settings.addLayout(self._form)
        for fold, inside in ((self.options_fold, self.options), (self.more, rare)):
            fold.addWidget(inside)
            fold.setDuration(0)
            if layout := fold.layout():
                layout.setContentsMargins(0, 0, 0, 0)
            settings.addWidget(fold)
        settings.addWidget(self.donors)
        settings.addStretch()
        scroller.setWidget(content)
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.column.addWidget(scroller, 1)
        self.column.addWidget(row_of(self.run_button, self.another, self.live))

    @property
    def busy(self) -> bool:
        """Whether the halos that are shown are behind the mask."""
        return self.halos.busy

    def close_down(self) -> None:
        """Show no halos."""
        self.halos.close_down()

    def _with_halos(self) -> OnScreen | None:
        if self.grow.value() != AUTO or self.selection.document is None or self.work.busy:
            return None
        return OnScreen.of(self.selection.viewer, self.asked(THIS_PLANE))

    def _show_method(self) -> None:
        method = METHODS[self.method.currentText()]
        self.summary.setText(method.summary)
        self.options.show_owner(method)
        self.options_fold.setVisible(bool(self.options.controls))
        if self.options_fold.isExpanded():
            self.options_fold.expand(animate=False)  # fits the new height

    def _show_document(self) -> None:
        document = self.selection.document
        is_stack = (
            document is not None and document.image.ndim - (document.slider_axis is not None) > 2
        )
        self._form.show_row(self.scope, is_stack)
        self._show_along()
        masks = [(layer.name, layer) for layer in self.selection.viewer.layers if is_mask(layer)]
        self.source.offer([("anywhere", None), *masks], document and document.source)

    def _show_along(self) -> None:
        viewer = self.selection.viewer
        document = self.selection.document
        titled: list[tuple[str, int | None]] = []
        if document is not None:
            axes = stack_axes(viewer, document, self.scope.currentText())
            for axis in axes:
                label = document.image.axis_labels[axis]
                is_unnamed = label.removeprefix("axis ").lstrip("-").isdigit()
                name = f"axis {axis}" if is_unnamed else label
                titled.append(("neighbouring planes" + f" in {name}" * (len(axes) > 1), axis))
        chosen = self.along.chosen if self._draws_on_planes else None
        if self._draws_on_planes and chosen is None and titled:
            chosen = titled[0][1]
        self.along.offer([*titled, ("its own plane only", None)], chosen)
        self._form.show_row(self.along, bool(titled))

    def _on_along(self) -> None:
        self._draws_on_planes = self.along.chosen is not None

    def stack_axis(self) -> int | None:
        """Return the layer's axis whose planes are drawn on, as the viewer now stands."""
        self._show_along()
        axis: int | None = self.along.chosen
        return axis

    def _on_source(self) -> None:
        if (document := self.selection.document) is not None:
            document.source = self.source.chosen
            if document.mask is not None and document.mask.layer is document.source:
                document.use_mask(None)
            self.selection.refresh()

    def no_data_value(self) -> float | None:
        """Return the value that was typed, or else that of the image's file."""
        text = self.nodata.text().strip()
        metadata = self.selection.required.file_metadata
        of_file = metadata.no_data if metadata else None
        try:
            return check_nodata(float(text) if text else of_file)
        except ValueError:
            raise InpaintError(f"No data must be a number such as -9999, not {text!r}.") from None

    def asked(self, scope: str | None = None) -> Asked:
        """Return what the controls now say, for their own planes or for another `scope`."""
        settings = Settings(
            method=self.method.currentText(),
            grow="auto" if self.grow.value() == AUTO else self.grow.value(),
            damage=self.damage.currentText(),
            seed=self.seed.value(),
            device=self.device.currentText(),
            options=self.options.values,
            nodata=self.no_data_value(),
            values=self.values.currentText(),
            mosaic=self.mosaic.value() or "auto",
            along=None if scope else self.stack_axis(),
        )
        viewer = self.selection.viewer
        document = self.selection.required
        return Asked.of(
            viewer, document, settings, scope or self.scope.currentText(), self.label.value()
        )

    def agree_on_weights(self) -> None:
        """Ask where the method's weights are to come from, if it needs some and has none."""
        for weights in METHODS[self.method.currentText()].weights:
            given = self.options.values["weights"]
            self.options.values = {"weights": agree_on_weights(self, weights, given)}

    def adopt(self, settings: SavedSettings) -> None:
        """Set the controls."""
        if len(settings.labels) > 1:
            raise InpaintError(
                "These settings name several labels, and the panel fills one or all."
            )
        self.method.setCurrentText(settings.method)
        self.options.adopt(settings.options)
        if self.device.findText(settings.device) < 0:
            self.device.addItem(settings.device)
        self.device.setCurrentText(settings.device)
        self.values.setCurrentText(settings.values)
        self.mosaic.setValue(check_mosaic(settings.mosaic) or 0)
        self.nodata.setText("" if settings.nodata is None else str(settings.nodata))
        self.grow.setValue(AUTO if isinstance(settings.grow, str) else settings.grow)
        self.damage.setCurrentText(settings.damage)
        self.seed.setValue(settings.seed)
        self.label.setValue(max(settings.labels, default=0))
        is_volume = len(settings.mask_axes or settings.axes or ()) == 3
        planes = THIS_PLANE if settings.plane else EVERY_PLANE
        self.scope.setCurrentText(VOLUME if is_volume else planes)
        along = settings.mask_along if settings.along is None else settings.along
        if along is not None or (settings.ndim or 0) > 2 + (settings.channel_axis is not None):
            self._draws_on_planes = along is not None
            self.along.offer([("", along)], along)
            self._show_along()
