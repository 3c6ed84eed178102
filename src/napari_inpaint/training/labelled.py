"""Pictures that their folders label by style and by content, and which head learns what."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Work, each
from napari_inpaint.networks.embeddings import INPUTS, as_rgb, project
from napari_inpaint.networks.vgg import Vgg
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.training.folders import read_each
from napari_inpaint.training.heads import PATCHES, examples_of, neighbour_agreement, train_head

HELD_OUT_DIVISOR = 4
"""One picture in so many of each style is kept to judge the heads by."""


def _numbered(names: Sequence[str] | Array) -> Array:
    """Give equal names one number, counting from 0."""
    return np.unique(names, return_inverse=True)[1]


@dataclass(frozen=True)
class Labels:
    """Each array has an entry for each picture."""

    styles: Array
    contents: Array
    """A picture with no content label is a content of its own."""
    has_content: Array
    held_out: Array

    @classmethod
    def of(cls, root: Path, paths: list[Path], rng: Generator) -> "Labels":
        """Read the labels from paths like ``root/STYLE/picture`` or ``root/STYLE/CONTENT/...``."""
        folders = [path.parent.relative_to(root).parts for path in paths]
        styles = _numbered([parts[0] for parts in folders])
        held_out = np.zeros(len(paths), bool)
        for style in np.unique(styles):
            members = rng.permutation(np.flatnonzero(styles == style))
            held_out[members[: (len(members) + 1) // HELD_OUT_DIVISOR]] = True
        if not held_out.any() or not styles.any():
            raise InpaintError(
                f"{root} needs two style subfolders, and three pictures in one of them."
            )
        # No folder's name has a slash.
        names = [parts[1] if len(parts) > 1 else f"/{n}" for n, parts in enumerate(folders)]
        has_content = np.array([len(parts) > 1 for parts in folders])
        return cls(styles, _numbered(names), has_content, held_out)


class _Lesson(NamedTuple):
    """The pictures that a head learns from, what it should tell apart, and what it should not."""

    used: Array
    labels: Array
    nuisance: Array


def _lesson(head: str, labels: Labels) -> _Lesson:
    """Have structure ignore style, and style ignore content (sections 3.1.1 and 3.1.2)."""
    if head == "structure":
        used = ~labels.held_out & labels.has_content
        return _Lesson(used, labels.contents[used], labels.styles[used])
    used = ~labels.held_out
    return _Lesson(used, labels.styles[used], labels.contents[used])


@dataclass(frozen=True)
class LabelledPictures:
    """What the heads are trained on."""

    inputs: dict[str, Tensor]
    """For each head, (pictures, PATCHES, inputs)."""
    labels: Labels

    def agreement(self, heads: dict[str, Tensor]) -> float:
        """Return how often the nearest in style to a held-out picture has its style label."""
        wholes = self.inputs["style"][:, 0]
        styles = to_tensor(self.labels.styles, wholes.device)
        held_out = to_tensor(self.labels.held_out, wholes.device)
        return neighbour_agreement(project(wholes, heads["style"]), styles, held_out)

    def _refined(self, name: str, head: Tensor, steps: int, rng: Generator) -> Work[Tensor]:
        lesson = _lesson(name, self.labels)
        if len(np.unique(lesson.labels)) < 2:
            return head

        def for_each_box(values: Array) -> Tensor:
            return to_tensor(_numbered(values).repeat(PATCHES), head.device)

        inputs = self.inputs[name][to_tensor(lesson.used, head.device)].flatten(0, 1)
        labels = for_each_box(lesson.labels)
        nuisance = for_each_box(lesson.nuisance)
        return (yield from train_head(head, inputs, labels, nuisance, steps, rng))

    def refined(
        self, heads: dict[str, Tensor], steps: int, rng: Generator
    ) -> Work[dict[str, Tensor]]:
        """Train each head that has two labels to tell apart."""
        refined = {}
        for name, part in each(list(heads)):
            phase = replace(part, stage=f"training {name}")
            refined[name] = yield from phase.run(self._refined(name, heads[name], steps, rng))
        return refined


def read_labelled(
    root: Path, paths: list[Path], vgg: Vgg, rng: Generator, device: torch.device
) -> Work[LabelledPictures]:
    """Pool the activations of a folder's pictures, and hold some of the pictures out."""

    def pooled(_: Path, pixels: Array) -> dict[str, Tensor]:
        return examples_of(as_rgb(pixels, device), vgg, rng)

    by_path = yield from read_each(paths, pooled)
    labels = Labels.of(root, list(by_path), rng)
    inputs = {name: torch.stack([one[name] for one in by_path.values()]) for name in INPUTS}
    return LabelledPictures(inputs, labels)
