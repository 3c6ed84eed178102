"""Completion from a collection of pictures, after Gilbert, Collomosse, Jin and Price."""

from dataclasses import dataclass
from typing import Literal

from napari_inpaint.methods import texto
from napari_inpaint.methods.style_aware import tuning
from napari_inpaint.networks.weights import VGG
from napari_inpaint.toolkit.interface import Demand, Method, Problem, Run, Stage
from napari_inpaint.toolkit.options import option, path_option
from napari_inpaint.toolkit.vgg_options import VggOptions

NETWORK_BYTES = 8e8
"""For the VGG and its passes over pictures, whatever the size of the hole."""
BYTES_PER_PIXEL = 5000
"""For the features of each pixel of the hole."""


@dataclass(frozen=True, kw_only=True)
class StyleAwareOptions(VggOptions):
    """The options of `style_aware`."""

    preset: Literal["default", "paper"] = option(
        "default",
        "The default copies a print, or joins large pieces. The paper chooses among small patches.",
    )
    collection: str = path_option(
        "",
        "A folder of pictures to borrow from, or an index of one. If empty: this image.",
        "folder",
        "this image",
    )
    embeddings: str = path_option(
        "", "A checkpoint from train-embeddings. An index brings its own.", "file", "untrained"
    )
    terms: Literal["baseline", "structure", "style", "stylisation"] = option(
        "stylisation", "The last of the method's four parts to use. Each adds to those before it."
    )
    iterations: int = option(
        0,
        "Adam steps of stylisation. 0 takes the preset's: 6, or 30 for paper.",
        0,
        5000,
        "as the preset",
    )


def _run(problem: Problem, options: StyleAwareOptions) -> Run:
    from napari_inpaint.methods.style_aware.fill import fill

    return fill(problem, options)


def _memory(demand: Demand) -> float:
    return texto.METHOD.memory(demand) + NETWORK_BYTES + BYTES_PER_PIXEL * demand.pixels


METHOD = Method(
    name="style_aware",
    summary="Borrows from other fields or prints of a specimen. With none, it is like auto.",
    citation="style-aware image completion; Gilbert, Collomosse, Jin and Price, 2018",
    options=StyleAwareOptions,
    stages=(Stage("coarse"), Stage("selected"), Stage("fine")),
    run=_run,
    margin=lambda extent, thin: max(tuning.MARGIN, texto.METHOD.margin(extent, thin)),
    memory=_memory,
    separates_thin=lambda options: False,
    volumes=False,
    weights=(VGG,),
)
