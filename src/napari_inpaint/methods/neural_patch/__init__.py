"""Multi-scale neural patch synthesis, after Yang, Lu, Lin, Shechtman, Wang and Li."""

from dataclasses import dataclass
from typing import Literal

from napari_inpaint.methods import texto
from napari_inpaint.methods.base import Demand, Method, Problem, Run, Stage
from napari_inpaint.methods.options import option, path_option
from napari_inpaint.methods.vgg_options import VggOptions


@dataclass(frozen=True, kw_only=True)
class NeuralPatchOptions(VggOptions):
    """The options of `neural_patch`."""

    preset: Literal["default", "paper"] = option(
        "default",
        "The default keeps its start's detail. The paper starts from a network's 64 px guess.",
    )
    content: str = path_option(
        "texto",
        "The first guess: texto, self (train a network on this image), or a checkpoint from "
        "train-content. The paper preset needs a network, and reads texto as self.",
        "file",
        "texto, self or a file",
    )
    alpha: float = option(
        1.0, "The texture term's weight. Lower keeps structure; higher adds detail.", 0, 1000
    )
    content_weight: float = option(1.0, "The content term's weight. 0 leaves it out.", 0, 1)
    iterations: int = option(
        0,
        "L-BFGS steps at each level. 0 takes the preset's: 6, or 50 for paper.",
        0,
        5000,
        "as the preset",
    )
    training_steps: int = option(200, "How long content=self trains.", 1, 100_000)


def _run(problem: Problem, options: NeuralPatchOptions) -> Run:
    from napari_inpaint.methods.neural_patch.fill import fill

    return fill(problem, options)


def _memory(demand: Demand) -> float:
    return texto.METHOD.memory(demand) + 1.2e9


METHOD = Method(
    name="neural_patch",
    summary="Makes a first guess resemble the surroundings, as a neural network sees them. Slow.",
    citation="multi-scale neural patch synthesis; Yang et al., 2017",
    options=NeuralPatchOptions,
    stages=(Stage("content"), Stage("coarse"), Stage("fine")),
    run=_run,
    margin=texto.METHOD.margin,
    memory=_memory,
    separates_thin=lambda options: False,
    volumes=False,
)
