"""Controls that the panels are built from."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import ComboBox, Container, FloatSpinBox, LineEdit, PushButton, SpinBox
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QFileDialog, QLabel, QSizePolicy, QWidget
from superqt import QCollapsible

from napari_inpaint.errors import InpaintError
from napari_inpaint.methods.base import Method
from napari_inpaint.methods.options import Option, describe
from napari_inpaint.widgets.outputs import STAGE_KEY


class LayerChoice(QComboBox):
    """A list of the viewer's layers of one type, which follows the viewer."""

    def __init__(self, viewer: Any, kind: Any, blank: str | None = None, missing: str = "") -> None:
        super().__init__()
        self._viewer, self._kind, self._blank = viewer, kind, blank
        self._missing = missing
        self._layers: list[Any] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(12)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._refresh)
        self._refresh()

    @property
    def layer(self) -> Any:
        """The chosen layer, or None."""
        return self._layers[self.currentIndex()] if self.currentIndex() >= 0 else None

    @layer.setter
    def layer(self, layer: Any) -> None:
        self.setCurrentIndex(self._layers.index(layer))

    @property
    def required(self) -> Any:
        """The chosen layer, which must exist."""
        if self.layer is None:
            raise InpaintError(self._missing)
        return self.layer

    def _refresh(self) -> None:
        chosen = self.layer
        offered = [
            layer
            for layer in self._viewer.layers
            if isinstance(layer, self._kind) and STAGE_KEY not in layer.metadata
        ]
        self.blockSignals(True)
        self.clear()
        self._layers = offered if self._blank is None else [None, *offered]
        self.addItems([getattr(layer, "name", self._blank or "") for layer in self._layers])
        if chosen in self._layers:
            self.layer = chosen
        self.blockSignals(False)
        if self.layer is not chosen:
            self.currentIndexChanged.emit(self.currentIndex())


class Status(QLabel):
    """A line of plain text, which may hold layer names and paths."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)


class PathEdit(Container[Any]):
    """A path that is typed or browsed for. Unlike magicgui's own, it may be empty, or a word."""

    def __init__(self, option: Option) -> None:
        self._text, browse = (
            LineEdit(value=option.default, tooltip=option.help),
            PushButton(text="..."),
        )
        self._picks_folder = option.picker == "folder"
        browse.tooltip, browse.max_width = f"Choose a {option.picker}.", 30
        browse.clicked.connect(self._browse)
        super().__init__(
            widgets=[self._text, browse],
            layout="horizontal",
            labels=False,
            name=option.name,
            tooltip=option.help,
        )
        self.margins = (0, 0, 0, 0)

    @property
    def value(self) -> str:
        """The text."""
        return str(self._text.value)

    @value.setter
    def value(self, text: str) -> None:
        self._text.value = text

    def _browse(self) -> None:
        if self._picks_folder:
            chosen = QFileDialog.getExistingDirectory(self.native, "Choose a folder")
        else:
            chosen = QFileDialog.getOpenFileName(self.native, "Choose a file")[0]
        self.value = chosen or self.value


def _control(option: Option) -> Any:
    common: dict[str, Any] = {"name": option.name, "value": option.default, "tooltip": option.help}
    if option.choices:
        return ComboBox(choices=option.choices, **common)
    if option.picker:
        return PathEdit(option)
    common |= {"min": option.low, "max": option.high}
    return SpinBox(step=1, **common) if option.kind is int else FloatSpinBox(step=0.05, **common)


class OptionsForm(QCollapsible):
    """A method's own options, folded away. Each method remembers its values."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__("Method options", parent)
        self._forms: dict[str, Container[Any]] = {}
        self._method = ""
        self.setContentsMargins(0, 0, 0, 0)
        self.setDuration(0)

    def show_method(self, method: Method) -> None:
        """Show the controls of one method."""
        if method.name not in self._forms:
            form = Container(widgets=[_control(option) for option in describe(method.options)])
            form.margins = (0, 0, 0, 0)
            self._forms[method.name] = form
            self.addWidget(form.native)
        self._method = method.name
        for name, form in self._forms.items():
            form.native.setVisible(name == method.name)
        self.setVisible(len(self._forms[method.name]) > 0)
        if self.isExpanded():
            self.expand(animate=False)  # fits the new height

    @property
    def values(self) -> dict[str, Any]:
        """The shown options."""
        return {control.name: control.value for control in self._forms[self._method]}

    @values.setter
    def values(self, values: Mapping[str, Any]) -> None:
        for control in self._forms[self._method]:
            control.value = values.get(control.name, control.value)
