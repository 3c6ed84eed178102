"""The finders that the panel and the command offer."""

import os
from pathlib import Path

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.masks import cosmic, hot, lines, saturation, static, transient, unmeasured
from napari_inpaint.masks.finder import Finder
from napari_inpaint.masks.teaching import finder_in

FINDERS: dict[str, Finder] = {
    module.FINDER.name: module.FINDER
    for module in (hot, cosmic, lines, saturation, unmeasured, static, transient)
}


def finder_named(name: str) -> Finder:
    """Return a registered finder, or the one that is saved at a path."""
    if name in FINDERS:
        return FINDERS[name]
    if not os.path.isfile(name):  # noqa: PTH113, as that raises for a long name
        raise InpaintError(
            f"There is no finder {name!r}: choose from {', '.join(FINDERS)}, or name a saved one."
        )
    return finder_in(Path(name))
