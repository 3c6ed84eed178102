"""The options of a method or a finder as a magicgui form, made from their declarations."""

from collections.abc import Mapping
from typing import Any, Protocol

from magicgui.widgets import Container, FileEdit, LineEdit, create_widget
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.toolkit.options import Option, describe

DECIMALS = 3
LARGEST = 2**31 - 1
"""Qt's spin boxes go no further."""


class Owner(Protocol):
    """A method or a finder."""

    @property
    def name(self) -> str:
        """Tells it from the others."""

    @property
    def options(self) -> type:
        """Its dataclass of options."""


def _control(option: Option) -> Any:
    common = {"name": option.name, "label": option.name.replace("_", " "), "tooltip": option.help}
    control: Any
    if option.picker:
        control = FileEdit(mode="d" if option.picker == "folder" else "r", **common)  # type: ignore[arg-type]
        control.choose_btn.text = "..."
        control.line_edit.native.setPlaceholderText(option.unset)
    elif option.default is None:
        control = LineEdit(**common)  # type: ignore[arg-type]
        control.native.setPlaceholderText(option.unset)
    elif option.choices:
        control = create_widget(option.default, options={"choices": option.choices, **common})
    else:
        limits = {"min": max(option.low or 0, -LARGEST), "max": min(option.high or 0, LARGEST)}
        # magicgui's box for whole numbers cannot show a word for its least value.
        steps = {"step": 1} if option.kind is int else {}
        control = create_widget(option.default, float, options={**limits, **steps, **common})
        control.native.setDecimals(0 if option.kind is int else DECIMALS)
        control.native.setSpecialValueText(option.unset)
        control.native.setMinimumWidth(60)
    _set(control, option.default)
    return control


def _get(control: Any, option: Option) -> Any:
    if option.picker:  # as a path, an empty one would be the current folder
        return control.line_edit.value
    if option.default is not None:
        return option.kind(control.value)
    try:
        return option.kind(control.value) if control.value.strip() else None
    except ValueError:
        raise InpaintError(f"{control.label} must be {option.allowed}, or empty.") from None


def _set(control: Any, value: Any) -> None:
    control = getattr(control, "line_edit", control)
    if isinstance(control, LineEdit):
        value = "" if value is None else str(value)
    elif not isinstance(value, str) and round(value, control.native.decimals()) != value:
        control.native.setDecimals(len(f"{value:.12f}".rstrip("0").partition(".")[2]))
    control.value = value


class OptionsForm(QWidget):
    """Shows the options of one owner at a time. Each remembers its values."""

    def __init__(self) -> None:
        super().__init__()
        self._forms: dict[str, Container[Any]] = {}
        self._declared: list[Option] = []
        self._shown = ""
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)

    def show_owner(self, owner: Owner) -> None:
        """Show the controls of a method or a finder."""
        self._declared = describe(owner.options)
        self._shown = owner.name
        if owner.name not in self._forms:
            form = self._forms[owner.name] = Container(widgets=list(map(_control, self._declared)))
            form.margins = (0, 0, 0, 0)
            self._column.addWidget(form.native)
        for name, form in self._forms.items():
            form.native.setVisible(name == owner.name)

    @property
    def controls(self) -> dict[str, Any]:
        """The shown magicgui widgets, by their options' names."""
        return {control.name: control for control in self._forms[self._shown]}

    @property
    def values(self) -> dict[str, Any]:
        """The shown options."""
        return {option.name: _get(self.controls[option.name], option) for option in self._declared}

    @values.setter
    def values(self, values: Mapping[str, Any]) -> None:
        for name in values.keys() & self.controls.keys():
            _set(self.controls[name], values[name])

    def adopt(self, values: Mapping[str, Any]) -> None:
        """Set some options, and the others to their defaults."""
        given = {name: value for name, value in values.items() if value is not None}
        self.values = {option.name: option.default for option in self._declared} | given
