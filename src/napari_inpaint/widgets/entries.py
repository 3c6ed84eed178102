"""The entries in napari's menus. Each gives the viewer's one panel, at its own step."""

from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary, ref

from qtpy.QtWidgets import QWidget

from napari_inpaint.widgets.layers.napari_internals import unwrapped
from napari_inpaint.widgets.panel.window import Panel

_PANELS: WeakKeyDictionary[Any, ref[Panel]] = WeakKeyDictionary()


def panel_at(viewer: Any, step: str) -> Panel:
    """Return a viewer's panel, out of any dock, for napari to put into a new one."""
    panel = _PANELS[viewer]() if viewer in _PANELS else None
    if panel is None or panel.is_closed:
        panel = Panel(viewer)
        _PANELS[viewer] = ref(panel)
    else:
        panel.is_moving = True
        with suppress(LookupError):  # it was never docked
            viewer.window.remove_dock_widget(panel)
        panel.is_moving = False
    panel.steps[step].open()
    return panel


class InpaintWidget(QWidget):
    """napari wants a class of widget for each entry. Calling this one gives the panel instead."""

    step = "Fill"

    def __new__(cls, napari_viewer: Any) -> Panel:  # type: ignore[misc]
        """Return the panel."""
        return panel_at(unwrapped(napari_viewer), cls.step)

    def __init__(self, napari_viewer: Any) -> None:
        """Never called. napari reads here that the viewer is wanted."""


class FindDamageWidget(InpaintWidget):
    """The panel, at the step Find."""

    step = "Find"


class CompareWidget(InpaintWidget):
    """The panel, at the step Compare."""

    step = "Compare"
