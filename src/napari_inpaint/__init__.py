"""Repair images with fills that have the right structure and the right noise."""

from napari_inpaint.engine.api import inpaint, inpaint_stages
from napari_inpaint.engine.record import VERSION as __version__  # noqa: N811
from napari_inpaint.engine.result import Progress, Result
from napari_inpaint.errors import InpaintError

__all__ = ["InpaintError", "Progress", "Result", "__version__", "inpaint", "inpaint_stages"]
