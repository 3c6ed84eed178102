"""Repair images with fills that have the right structure and the right noise."""

from napari_inpaint.engine.api import inpaint, inpaint_stages
from napari_inpaint.engine.record import VERSION as __version__  # noqa: N811
from napari_inpaint.engine.result import Progress, Result
from napari_inpaint.errors import InpaintError
from napari_inpaint.learn.collections import index_collection
from napari_inpaint.learn.content import train_content
from napari_inpaint.learn.embeddings import train_embeddings

__all__ = [
    "InpaintError",
    "Progress",
    "Result",
    "__version__",
    "index_collection",
    "inpaint",
    "inpaint_stages",
    "train_content",
    "train_embeddings",
]
