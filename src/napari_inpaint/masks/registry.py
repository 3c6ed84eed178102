"""The finders that the panel and the command offer."""

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.masks import cosmic, hot, lines, saturation, static, transient, unmeasured
from napari_inpaint.masks.finder import Finder

FINDERS: dict[str, Finder] = {
    module.FINDER.name: module.FINDER
    for module in (hot, cosmic, lines, saturation, unmeasured, static, transient)
}


def finder_named(name: object) -> Finder:
    """Return a registered finder."""
    if not isinstance(name, str) or name not in FINDERS:
        raise InpaintError(f"There is no finder {name!r}: choose from {', '.join(FINDERS)}.")
    return FINDERS[name]
