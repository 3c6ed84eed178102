"""Repair images with fills that have the right structure and the right noise."""

from napari_inpaint import forks, masks, metrics
from napari_inpaint.comparison import Comparison, compare
from napari_inpaint.engine.api import inpaint, inpaint_stages
from napari_inpaint.engine.assembling.record import VERSION as __version__  # noqa: N811
from napari_inpaint.engine.assembling.record import methods_sentence
from napari_inpaint.engine.assembling.result import Result
from napari_inpaint.errors import InpaintError
from napari_inpaint.indexing import index_collection
from napari_inpaint.progress import Progress
from napari_inpaint.training.content import train_content
from napari_inpaint.training.embeddings import train_embeddings

__all__ = [
    "Comparison",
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
    "train_content",
    "train_embeddings",
]

forks.make_forks_safe()
