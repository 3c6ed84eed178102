"""Train either kind of content network, in a run that is saved as it goes and can be resumed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from time import monotonic
from typing import Any, Protocol

import numpy as np

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Work, each
from napari_inpaint.networks.checkpoints import load_checkpoint, restore, save_checkpoint
from napari_inpaint.networks.context_encoder import KIND
from napari_inpaint.networks.structure import TUNED_KIND
from napari_inpaint.training.examples import Example, Examples

BATCH = 16
"""Crops for each step."""
VALIDATION_CROPS = 64
"""More give a steadier figure, and slow each save."""
SAVE_SECONDS = 60
"""The most work that a crash loses."""


class Learner(Protocol):
    """A network with its way of learning. It draws its own crops, and any damage to them."""

    kind: str
    """Of its checkpoints."""
    side: int
    """Of its crops."""
    parts: dict[str, Any]
    """The networks and optimisers that a checkpoint keeps, by their names in it."""

    def step(self, examples: Sequence[Example], count: int, rng: np.random.Generator) -> float:
        """Learn from `count` random crops, and return the error on them."""

    def relative_error(self, examples: Sequence[Example], count: int, seed: int) -> float:
        """Return the squared error on `count` crops, over that of filling with the mean."""


@dataclass
class ResumableRun:
    """A learner, its checkpoint, and the settings that must stay the same for it to resume."""

    learner: Learner
    path: Path
    width: int
    seed: int
    step: int = 0
    """The steps that are done, those of earlier runs included."""

    def resume(self) -> None:
        """Go on from the checkpoint."""
        path = self.path
        earlier = load_checkpoint(path, KIND, TUNED_KIND)
        if earlier["kind"] != self.learner.kind:
            how = "with" if earlier["kind"] == TUNED_KIND else "without"
            raise InpaintError(
                f"{path} was trained {how} fine-tuning: do the same to resume "
                "it, or name another file."
            )
        if (earlier.get("width"), earlier.get("seed")) != (self.width, self.seed):
            raise InpaintError(
                f"{path} was trained with width {earlier.get('width')} and seed "
                f"{earlier.get('seed')}: use those to resume it, or name another file."
            )
        for name, part in self.learner.parts.items():
            restore(part, earlier.get(name), path)
        self.step = earlier["step"]

    def _save(self, examples: Examples) -> dict[str, Any]:
        """Validate the network and write the checkpoint. Return the summary that it holds."""
        learner = self.learner
        error = learner.relative_error(examples.held_out, VALIDATION_CROPS, self.seed)
        summary = {
            "step": self.step,
            "training_pictures": len(examples.training),
            "validation_pictures": len(examples.held_out),
            "validation_error": error,
        }
        settings = {"width": self.width, "seed": self.seed}
        states = {name: part.state_dict() for name, part in learner.parts.items()}
        save_checkpoint(self.path, learner.kind, {**settings, **summary, **states})
        return summary

    def train(self, examples: Examples, steps: int) -> Work[dict[str, Any]]:
        """Go on until `steps` are done in all. However that ends, what was learnt is saved."""
        saved_at = monotonic()
        try:
            for step, part in islice(each(range(steps)), self.step, None):
                # A generator for each step makes a resumed run the same as an unbroken one.
                rng = np.random.default_rng([self.seed, step])
                error = self.learner.step(examples.training, BATCH, rng)
                self.step += 1
                # Saving at once finds out a path that cannot be written.
                if self.step == 1 or monotonic() - saved_at > SAVE_SECONDS:
                    self._save(examples)
                    saved_at = monotonic()
                yield part.finished(stage=f"training (error {error:.2f})")
        finally:
            if self.step:
                summary = self._save(examples)
        return summary
