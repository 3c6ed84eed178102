"""The panel's keys, on the viewer and on the current mask."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

COMMAND = "Meta" if sys.platform == "darwin" else "Control"
RUN = "Shift-I"
FLIP = "Shift-B"
ACCEPT = "Enter"
DISCARD = "Escape"
UNDO = f"{COMMAND}-Z"
REDO = f"{COMMAND}-Shift-Z"


class Keys:
    """Keys that are bound to one viewer or layer at a time, and given back as they were."""

    def __init__(self, actions: Mapping[str, Callable[..., None]]) -> None:
        self._actions = actions
        self._holder = None
        self._replaced: dict[Any, Any] = {}

    def bind(self, holder: Any) -> None:
        """Move the keys to a viewer or a layer, or for None take them away."""
        if holder is self._holder:
            return
        if self._holder is not None:
            keymap = self._holder.keymap
            for key in [key for key, action in keymap.items() if action in self._actions.values()]:
                del keymap[key]
                keymap.update({key: self._replaced[key]} if key in self._replaced else {})
        self._holder = holder
        self._replaced = {} if holder is None else dict(holder.keymap)
        for key, action in self._actions.items() if holder is not None else ():
            holder.bind_key(key, action, overwrite=True)
