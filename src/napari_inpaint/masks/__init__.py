"""Find damage. Each finder takes an image, and returns a boolean mask without the channel axis.

The last two other axes are the image's rows and columns, unless `axes` names them. A pixel is
flagged if any channel is, unless a mask is asked for `by_channel`. Pixels that were not measured
are no evidence, and a mosaic is searched site by site.
"""

from napari_inpaint.masks.cosmic import cosmic_rays
from napari_inpaint.masks.hot import hot_pixels
from napari_inpaint.masks.lines import scan_lines
from napari_inpaint.masks.saturation import saturated
from napari_inpaint.masks.selecting import select
from napari_inpaint.masks.static import static_defects
from napari_inpaint.masks.teaching import TaughtFinder, learn, load
from napari_inpaint.masks.transient import transients
from napari_inpaint.masks.unmeasured import non_finite

__all__ = [
    "TaughtFinder",
    "cosmic_rays",
    "hot_pixels",
    "learn",
    "load",
    "non_finite",
    "saturated",
    "scan_lines",
    "select",
    "static_defects",
    "transients",
]
