"""Listen to napari's events for a while."""

from collections.abc import Callable
from typing import Any


class Connections:
    """Connections to napari's events, which are all cut at once."""

    def __init__(self) -> None:
        self._made: list[tuple[Any, Callable[..., object]]] = []

    def add(self, emitter: Any, slot: Callable[..., object]) -> None:
        """Connect one, after napari's own."""
        emitter.connect(slot, position="last")
        self._made.append((emitter, slot))

    def cut(self) -> None:
        """Disconnect all."""
        while self._made:
            emitter, slot = self._made.pop()
            emitter.disconnect(slot)
