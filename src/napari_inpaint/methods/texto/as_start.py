"""TexTO's fill, as the start of a method that goes on from it."""

from dataclasses import replace

import torch
from torch import Tensor

from napari_inpaint._util.progress import Work
from napari_inpaint.methods.texto import TextoOptions
from napari_inpaint.methods.texto.fill import fill
from napari_inpaint.ops.membrane import completed
from napari_inpaint.toolkit.interface import Problem


def texto_start(problem: Problem) -> Work[Tensor]:
    """Return the crop with TexTO's fill in it. Run it in a phase that names a stage."""
    answer = yield from fill(replace(problem, wants_stages=False), TextoOptions())
    return torch.where(problem.target, answer.values, problem.image)


def unseen_components(problem: Problem) -> Work[Tensor]:
    """Return a crop to put a network's three components into. TexTO fills any further ones."""
    if problem.image.shape[1] > 3:
        filled = yield from texto_start(problem)
        return completed(filled, problem.known | problem.target)
    return completed(problem.image, problem.known)
