"""Multi-scale neural patch synthesis, after Yang, Lu, Lin, Shechtman, Wang and Li.

The paper is https://doi.org/10.1109/CVPR.2017.434. A patch is here 3 x 3 features of a VGG's layer.
"""

from dataclasses import dataclass
from typing import Literal

from napari_inpaint.methods import texto
from napari_inpaint.methods.neural_patch import tuning
from napari_inpaint.networks.weights import VGG
from napari_inpaint.toolkit.interface import Demand, Method, Problem, Run, Stage
from napari_inpaint.toolkit.options import option, path_option
from napari_inpaint.toolkit.vgg_options import VggOptions

# The values of the option `content` that are not paths.
NETWORK = "network"
SELF = "self"
TEXTO = "texto"

NETWORK_BYTES = 1.2e9
"""The memory that is allowed for the networks and the optimisation of one tile."""


@dataclass(frozen=True, kw_only=True)
class NeuralPatchOptions(VggOptions):
    """The options of `neural_patch`."""

    preset: Literal["default", "paper"] = option(
        "default",
        "The default refines the most typical of several fills. The paper sharpens a network's "
        "guess, scale by scale.",
    )
    content: str = path_option(
        NETWORK,
        "What guesses the structure: network (the one shipped), self (that, fine-tuned on this "
        "image), texto, or a checkpoint from train-content.",
        "file",
        "network, self, texto or a file",
    )
    alpha: float = option(
        1.0, "The texture term's weight. Lower keeps structure; higher adds detail.", 0, 1000
    )
    content_weight: float = option(1.0, "The content term's weight. 0 leaves it out.", 0, 1)
    iterations: int = option(
        0,
        "L-BFGS steps at each level. 0 takes the preset's: 10, or 24 for paper.",
        0,
        5000,
        "as the preset",
    )
    training_steps: int = option(tuning.TRAINING_STEPS, "How long content=self trains.", 1, 100_000)


def _run(problem: Problem, options: NeuralPatchOptions) -> Run:
    from napari_inpaint.methods.neural_patch.fill import fill

    return fill(problem, options)


def _memory(demand: Demand) -> float:
    return texto.METHOD.memory(demand) + NETWORK_BYTES


METHOD = Method(
    name="neural_patch",
    summary="Continues edges and objects with neural networks. Smoother than auto. Slow.",
    citation="multi-scale neural patch synthesis; Yang et al., 2017",
    options=NeuralPatchOptions,
    stages=(Stage("content"), Stage("coarse"), Stage("fine")),
    run=_run,
    margin=texto.METHOD.margin,
    memory=_memory,
    separates_thin=lambda options: False,
    volumes=False,
    weights=(VGG,),
)
