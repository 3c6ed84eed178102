"""Train the content network of `neural_patch`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_inpaint._util.checks import check_count
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.pictures import PathName
from napari_inpaint._util.progress import Callback, Phase, follow, ignore

if TYPE_CHECKING:
    from napari_inpaint.training.resumable import Learner

MOST_WIDTH = 128
"""Twice the paper's."""
READING = Phase("", 0, 0)
"""The fractions that are reported are those of the steps, so reading takes no share."""


def _learner(fine_tune: bool, width: int, seed: int, device: str) -> "Learner":
    from napari_inpaint.ops.devices import choose_device
    from napari_inpaint.training.context_encoder import Trainer
    from napari_inpaint.training.fine_tuning import Tuner

    chosen = choose_device(device)
    return Tuner(chosen) if fine_tune else Trainer(width, seed, chosen)


def train_content(
    folder: PathName,
    output: PathName,
    *,
    steps: int = 2000,
    width: int = 16,
    fine_tune: bool = False,
    seed: int = 0,
    device: str = "auto",
    progress: Callback | None = None,
) -> dict[str, Any]:
    """Train a network for the `content` option of ``neural_patch``.

    Parameters
    ----------
    folder : path
        Pictures of any bit depth, in this folder or below it. A tenth are held out.
    output : path
        The checkpoint. It is saved every minute and on interruption. If it exists, training
        resumes from it.
    steps : int, optional
        The number of batches to have trained on by the end, those of earlier runs included.
    width : int, optional
        Channels in a context encoder's first layer. The default suits a CPU; the paper's is 64.
    fine_tune : bool, optional
        Go on from the network that is shipped, which is much the quicker way to a good guess.
        Otherwise the paper's context encoder is trained from nothing.
    seed : int, optional
        Selects the split, the first weights and the crops.
    device : str, optional
        A torch device. ``"auto"`` takes a GPU if there is one.
    progress : callable, optional
        Called with a `Progress` event at each step. Raise an exception in it to stop.

    Returns
    -------
    dict
        ``step``, ``training_pictures``, ``validation_pictures`` and ``validation_error``: the
        squared error on held-out pictures over that of filling with the mean colour.
    """
    steps = check_count(steps, "steps")
    width = check_count(width, "width")
    seed = check_count(seed, "seed")
    if not (steps and 1 <= width <= MOST_WIDTH):
        raise InpaintError(
            f"steps must be 1 or more and width 1 to {MOST_WIDTH}, not {steps} and {width}."
        )
    from napari_inpaint.training.examples import read_examples
    from napari_inpaint.training.resumable import ResumableRun

    progress = progress or ignore
    learner = _learner(fine_tune, width, seed, device)
    run = ResumableRun(learner, Path(output).expanduser(), width, seed)
    if run.path.exists():
        run.resume()
    reading = read_examples(Path(folder).expanduser(), learner.side, seed)
    examples = follow(READING.run(reading), progress)
    return follow(run.train(examples, steps), progress)
