"""Texture synthesis by a CNN, after Laube, Grunwald, Franz and Umlauf.

The paper is https://doi.org/10.48550/arXiv.1712.03111. What it and the options call a patch is
here a tile: a part of the hole, up to 256 px across, that is optimised at once.
"""

from dataclasses import dataclass
from typing import Literal

from napari_inpaint.methods import texto
from napari_inpaint.methods.cnn_texture import tuning
from napari_inpaint.networks.weights import VGG
from napari_inpaint.toolkit.interface import Demand, Method, Problem, Run, Stage
from napari_inpaint.toolkit.options import option
from napari_inpaint.toolkit.vgg_options import VggOptions

NETWORK_BYTES = 8e8
"""The memory that is allowed for the VGG and the optimisation of one tile."""
BYTES_PER_PIXEL = 600
"""And for each pixel of the job."""


@dataclass(frozen=True, kw_only=True)
class CnnTextureOptions(VggOptions):
    """The options of `cnn_texture`."""

    preset: Literal["default", "paper"] = option(
        "default",
        "The default keeps only the layout of a texto fill. The paper starts from the mean colour.",
    )
    iterations: int = option(
        0,
        "Most L-BFGS steps for each patch. 0 takes the preset's: 25, or 100 for paper.",
        0,
        5000,
        "as the preset",
    )
    poolings: int = option(
        0,
        "How often the global branch halves the image (Q). 0 chooses by the hole's size.",
        0,
        6,
        "by the hole",
    )
    global_weight: float = option(
        tuning.GLOBAL_WEIGHT, "The global branch's weight in the fine stage.", 0, 1
    )
    texture: Literal["regular", "stochastic"] = option(
        "regular", "stochastic gives the global branch pool3 to pool5, for very random textures."
    )


def _run(problem: Problem, options: CnnTextureOptions) -> Run:
    from napari_inpaint.methods.cnn_texture.fill import fill

    return fill(problem, options)


def _margin(extent: tuple[int, ...], thin: bool) -> int:
    nearest, furthest = tuning.REACH_PIXELS
    reach = min(max(tuning.REACH_LENGTHS * max(extent), nearest), furthest)
    return max(reach, texto.METHOD.margin(extent, thin))


def _memory(demand: Demand) -> float:
    return texto.METHOD.memory(demand) + NETWORK_BYTES + BYTES_PER_PIXEL * demand.pixels


METHOD = Method(
    name="cnn_texture",
    summary="Synthesises new detail with a neural network, on a copied layout. Slow.",
    citation="CNN texture synthesis; Laube, Grunwald, Franz and Umlauf, 2018",
    options=CnnTextureOptions,
    stages=(Stage("coarse"), Stage("fine")),
    run=_run,
    margin=_margin,
    memory=_memory,
    separates_thin=lambda options: False,
    volumes=False,
    weights=(VGG,),
)
