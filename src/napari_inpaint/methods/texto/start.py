"""The Gaussian start, and pictures of coarse levels."""

from collections.abc import Generator
from dataclasses import replace

import torch
from torch import Tensor

from napari_inpaint.methods.base import Problem
from napari_inpaint.methods.kriging.wide import fill_as_published, fill_wide
from napari_inpaint.methods.scales import Frame


def gaussian_start(level: Problem, frame: Frame, published: bool) -> Generator[float, None, Tensor]:
    """Return the frame with the paper's conditional sample in it, or the default's estimate."""
    outer = frame.widened(max(frame.shape) // 5, level.image)
    problem = replace(outer.crop(level), wants_stages=False)
    parts = yield from (
        fill_as_published(problem, 3) if published else fill_wide(problem, 2, composite=False)
    )
    filled = parts.estimate + parts.innovation if published else parts.estimate
    return frame.relative_to(outer).cut(torch.where(problem.known, problem.image, filled))
