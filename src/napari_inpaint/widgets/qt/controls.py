"""Controls that the panel is built from."""

from collections.abc import Iterable, Sequence
from typing import Any

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QWidget,
)


def row_of(*widgets: QWidget) -> QWidget:
    """Put controls side by side."""
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return row


def button(title: str, tip: str) -> QPushButton:
    """Make a button with a tooltip."""
    made = QPushButton(title)
    made.setToolTip(tip)
    return made


class Form(QFormLayout):
    """Titled controls with their tooltips. One with no title takes the full width."""

    def __init__(self, rows: Iterable[tuple[str, QWidget, str]]) -> None:
        super().__init__()
        self.setContentsMargins(0, 0, 0, 0)
        self.setVerticalSpacing(4)
        for title, control, tip in rows:
            control.setToolTip(tip)
            if title:
                self.addRow(title, control)
            else:
                self.addRow(control)

    def show_row(self, control: QWidget, visible: bool) -> None:
        """Show or hide a control with its title."""
        for widget in (control, self.labelForField(control)):
            widget.setVisible(visible)


class Choice(QComboBox):
    """A list of things by their titles, which tells only of what the user chooses."""

    def __init__(self) -> None:
        super().__init__()
        self._things: list[Any] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def offer(self, titled: Sequence[tuple[str, Any]], chosen: Any) -> None:
        """Replace the list, in silence."""
        titles = [title for title, _ in titled]
        self._things = [thing for _, thing in titled]
        with QSignalBlocker(self):
            if titles != [self.itemText(row) for row in range(self.count())]:
                self.clear()
                self.addItems(titles)
            self.setCurrentIndex(self._things.index(chosen) if chosen in self._things else 0)

    @property
    def chosen(self) -> Any:
        """The chosen thing, or None."""
        return self._things[self.currentIndex()] if self.currentIndex() >= 0 else None

    @chosen.setter
    def chosen(self, thing: Any) -> None:
        self.setCurrentIndex(self._things.index(thing))


class Status(QLabel):
    """A line of plain text, which may hold layer names and paths."""

    def __init__(self, lines: int = 0) -> None:
        """Keep room for some `lines`, so that the controls around do not jump."""
        super().__init__()
        self.setMinimumHeight(lines * (self.fontMetrics().lineSpacing() + 1))
        self.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
