"""The registry of methods. Importing it does not load torch."""

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.methods import (
    auto,
    cnn_texture,
    kriging,
    neural_patch,
    smooth,
    style_aware,
    texto,
)
from napari_inpaint.toolkit.interface import Method

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        auto.METHOD,
        kriging.METHOD,
        texto.METHOD,
        cnn_texture.METHOD,
        neural_patch.METHOD,
        style_aware.METHOD,
        smooth.METHOD,
    )
}


def find_method(name: object) -> Method:
    """Return the registered method called `name`."""
    if not isinstance(name, str) or name not in METHODS:
        raise InpaintError(f"There is no method {name!r}: choose from {', '.join(METHODS)}.")
    return METHODS[name]
