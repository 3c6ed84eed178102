"""What the panel's steps have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

from qtpy.QtWidgets import QPushButton, QTabWidget, QVBoxLayout, QWidget

from napari_inpaint.io.settings import SavedSettings
from napari_inpaint.widgets.layers.rings import Rings
from napari_inpaint.widgets.layers.selection import Selection
from napari_inpaint.widgets.qt.controls import button
from napari_inpaint.widgets.qt.work_bar import WorkBar

S = TypeVar("S", bound="Step")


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
