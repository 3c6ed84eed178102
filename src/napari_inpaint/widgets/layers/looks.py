"""How the layers of a repair look."""

from typing import Any

import numpy as np
from napari.utils.colormaps import (
    AVAILABLE_COLORMAPS,
    Colormap,
    CyclicLabelColormap,
    DirectLabelColormap,
)

from napari_inpaint.engine.assembling.stages import neutral
from napari_inpaint.widgets.layers.channels import COMPOSITE_BLENDINGS
from napari_inpaint.widgets.layers.inputs import pixel_shape
from napari_inpaint.widgets.layers.mask_layers import is_shapes

SHARED = (
    *("contrast_limits", "gamma", "colormap", "opacity", "blending"),
    *("interpolation2d", "interpolation3d", "rendering"),
)
"""What an image, its result and its stages have in common."""
LARGEST_OUTLINED = 1500**2
"""napari takes about 50 ms to outline a plane of this many pixels, at each move of a slider."""
FAINT = 0.3
STRONG = 0.8
MASK_COLOURS = ("#00E5FF", "#FF40D0", "#50FF50", "#FF9020", "#8090FF", "#FF5050")


def look_of(layer: Any) -> dict[str, Any]:
    """Return an image layer's display settings."""
    return {name: getattr(layer, name) for name in SHARED}


def mask_look() -> dict[str, Any]:
    """Return the look of a new mask. napari's first label is a brown that is hard to see."""
    return {"colormap": CyclicLabelColormap(colors=["transparent", *MASK_COLOURS]), "opacity": 0.5}


def outline_look() -> dict[str, Any]:
    """Return the look of the labels that mark synthetic pixels, and corrected ones."""
    colours = {None: "transparent", 0: "transparent", 1: "yellow", 2: "springgreen"}
    return {"colormap": DirectLabelColormap(color_dict=colours), "opacity": 1.0}


def measure_look(kind: str) -> dict[str, Any]:
    """Return the look of a stage that is no image. Outside the holes it is clear."""
    if kind == "spread":
        colours = AVAILABLE_COLORMAPS["viridis"].colors
        return {"colormap": Colormap(colours, name="inpaint spread", low_color=(0, 0, 0, 0))}
    colours = np.array([[0, 0.6, 1, 1], [0, 0, 0, 0], [1, 0.4, 0, 1]])
    return {"colormap": Colormap(colours, name="inpaint difference")}


def measure_range(kind: str, values: Any) -> tuple[float, float]:
    """Return contrast limits for such a stage, given its values in the holes."""
    centre = neutral(kind)
    reach = float(np.abs(values - centre).max(initial=0)) or 1.0
    return 0 if kind == "spread" else centre - reach, centre + reach


def see_through(mask: Any) -> None:
    """Let what lies under a mask be seen: draw its outline only, or where that is slow, faintly."""
    if not is_shapes(mask) and np.prod(pixel_shape(mask)[-2:]) <= LARGEST_OUTLINED:
        if not mask.contour:
            mask.contour = 1
            mask.opacity = max(mask.opacity, STRONG)
    else:
        mask.opacity = min(mask.opacity, FAINT)


def adds_up(layer: Any) -> bool:
    """Tell whether a layer would be seen twice over if a copy of it were shown too."""
    return bool(layer.blending in COMPOSITE_BLENDINGS or layer.opacity < 1)


def show_range(layer: Any, low: float, high: float) -> None:
    """Fit a layer's colours to a range, unless the user has set another."""
    if tuple(layer.contrast_limits) == tuple(layer.contrast_limits_range):
        layer.contrast_limits_range = layer.contrast_limits = (low, high)
