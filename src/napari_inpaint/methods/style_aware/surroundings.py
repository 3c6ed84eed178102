"""The box around a hole, and how far another picture is from it in structure and in style."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.style_aware import tuning
from napari_inpaint.methods.style_aware.rims import Rim
from napari_inpaint.methods.style_aware.sources import Source, read_as_image
from napari_inpaint.networks.embeddings import LAYERS, PATCH_SIDES, Embedder
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.membrane import completed
from napari_inpaint.toolkit.channels import ChannelPca
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.widths import LEAST_WIDTH, thickness

TERMS = ("baseline", "structure", "style", "stylisation")
"""The method's parts, each of which adds to those before it."""
FURTHEST = 2.0
"""The greatest distance between unit vectors."""


class Distances(NamedTuple):
    """The paper's ψ_z, and the first term of its ψ_s."""

    structure: float
    style: float


class _Embeddings(NamedTuple):
    """The paper's g_z and g_s, each (regions, 128)."""

    structure: Tensor
    style: Tensor


@dataclass(frozen=True)
class Surroundings:
    """A box around a hole, which pictures are compared with."""

    problem: Problem
    box: Box
    width: int
    """The hole's."""
    pca: ChannelPca
    embedder: Embedder
    terms: str
    """The last of `TERMS` that is switched on."""

    @classmethod
    def of(cls, problem: Problem, embedder: Embedder, terms: str) -> "Surroundings":
        """Take the box that holds a compact hole and its rim."""
        pca = ChannelPca.of(problem.exemplar, problem.usable)
        width = max(thickness(problem.target), LEAST_WIDTH)
        rim = max(width // tuning.RIM_DIVISOR + tuning.ADDED_RIM, tuning.LEAST_RIM)
        return cls(problem, Box.around(problem.target, rim), width, pca, embedder, terms)

    def uses(self, term: str) -> bool:
        """Tell whether one of the method's parts is switched on."""
        return TERMS.index(self.terms) >= TERMS.index(term)

    def rgb(self, image: Tensor) -> Tensor:
        """Return an image as the network is shown it."""
        return self.pca.rgb(self.pca.components(image))

    def brightness(self, picture: Tensor) -> Tensor:
        """Return a picture's first principal component, by which it is matched."""
        return self.pca.components(picture.nan_to_num())[:, :1]

    def read(self, file: Path) -> Tensor:
        """Read a picture in the image's channels."""
        return read_as_image(file, self.problem, self.pca)

    @cached_property
    def image(self) -> Tensor:
        """The box, with its hole filled smoothly."""
        return completed(self.box.cut(self.problem.image), self.known)

    @cached_property
    def known(self) -> Tensor:
        """In the box."""
        return self.box.cut(self.problem.known)

    @cached_property
    def hole(self) -> Tensor:
        """In the box."""
        return self.box.cut(self.problem.target)

    @cached_property
    def rim(self) -> Rim:
        """What is looked for in other pictures."""
        return Rim(self.brightness(self.image), self.known)

    @property
    def origin(self) -> Array:
        """Where the box's first corner lies in the plane."""
        return np.asarray(self.problem.noise.origins[0] + self.box.start)

    def _embedded(self, image: Tensor, usable: Tensor) -> _Embeddings:
        """Return g_z of an image's usable rim, and g_s of that and of all that is usable."""
        factor = ceil(max(self.box.shape) / tuning.EMBEDDED_SIDE)
        rgb = F.avg_pool2d(self.rgb(image), factor, ceil_mode=True)
        features = self.embedder.vgg(rgb, LAYERS)
        regions = torch.cat([self.known & usable, usable]).float()
        regions = F.avg_pool2d(regions, factor, ceil_mode=True)
        rim, _ = regions.split(1)
        return _Embeddings(
            structure=self.embedder.structure(features, rim)[0],
            style=self.embedder.style(features, regions, max(PATCH_SIDES))[0],
        )

    @cached_property
    def _own(self) -> _Embeddings:
        return self._embedded(self.image, self.known)

    def distances(self, laid: Source) -> Distances:
        """Return |g_z(p) - g_z(s)| and |g_s(p) - g_s(s)| (equations 4 and 5) over the rim.

        p is a picture that is laid over the box s. For the rims to be compared like with like, it
        is given the same hole.
        """
        rim = laid.usable & self.known
        if not rim.any():
            return Distances(FURTHEST, FURTHEST)
        theirs = self._embedded(completed(laid.image, rim), rim)
        structure = (theirs.structure - self._own.structure).norm()
        style = (theirs.style - self._own.style).norm(dim=1).mean()
        return Distances(float(structure), float(style))
