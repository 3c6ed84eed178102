"""All that is taken from outside napari's public interface. Its tests notice a change."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qtpy.QtWidgets import QWidget

from napari_inpaint._util.arrays import Slices
from napari_inpaint.geometry.sparse import slices_between


def unwrapped(viewer: Any) -> Any:
    """Return the viewer behind the proxy that plugins get, whose layers are proxies too."""
    return getattr(viewer, "__wrapped__", viewer)


def canvas_of(viewer: Any) -> QWidget:
    """Return the widget in which layers are drawn."""
    canvas: QWidget = viewer.window._qt_viewer.canvas.native
    return canvas


def insert_unselected(viewer: Any, place: int, layer: Any) -> None:
    """Add a layer without making it the active one, which would take the brush out of hand."""
    layers = viewer.layers
    usual = layers._activate_on_insert
    layers._activate_on_insert = False
    try:
        layers.insert(place, layer)
    finally:
        layers._activate_on_insert = usual


def _span(index: Any, length: int) -> tuple[int, int]:
    """Return the start and the stop of a slice, or of some coordinates."""
    if isinstance(index, slice):
        start, stop, _ = index.indices(length)
        return start, stop
    return np.min(index), np.max(index) + 1


def painted_box(event: Any, shape: Sequence[int]) -> Slices | None:
    """Return the box around a paint event. Each of its parts begins with slices or coordinates."""
    spans = []  # (parts, axes, 2)
    for key, *_ in event.value:
        if np.size(key[0]):
            spans.append([_span(index, length) for index, length in zip(key, shape, strict=True)])
    return slices_between(np.min(spans, (0, 2)), np.max(spans, (0, 2))) if spans else None
