"""Repair images with fills that have the right structure and the right noise."""

from importlib import import_module
from typing import TYPE_CHECKING

from napari_inpaint import masks, metrics
from napari_inpaint._util import forks
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.image import Image
from napari_inpaint._util.progress import Progress
from napari_inpaint._util.version import VERSION as __version__  # noqa: N811
from napari_inpaint.engine.api import inpaint, inpaint_stages
from napari_inpaint.engine.assembling.record import methods_sentence
from napari_inpaint.engine.assembling.result import Result
from napari_inpaint.engine.comparison import Comparison, compare
from napari_inpaint.methods.style_aware.indexing import index_collection
from napari_inpaint.training.content import train_content
from napari_inpaint.training.embeddings import train_embeddings

__all__ = [
    "Comparison",
    "Image",
    "InpaintError",
    "Progress",
    "Result",
    "__version__",
    "compare",
    "index_collection",
    "inpaint",
    "inpaint_stages",
    "masks",
    "methods_sentence",
    "metrics",
    "read",
    "train_content",
    "train_embeddings",
    "write",
]

if TYPE_CHECKING:
    from napari_inpaint.io.api import read, write


def __getattr__(name: str) -> object:
    """Import the file formats, which take half a second, only for those who use them."""
    if name not in ("read", "write"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("napari_inpaint.io.api"), name)


forks.make_forks_safe()
