"""Train the embeddings of `style_aware`."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.checks import check_count
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.pictures import PathName, find_pictures
from napari_inpaint._util.progress import Callback, Phase, Work, follow, ignore
from napari_inpaint.toolkit.options import parse
from napari_inpaint.toolkit.vgg_options import VggOptions

READING = Phase("", 0, 0.8)
TRAINING = Phase("", 0.8, 1)


def _labelled_paths(root: Path) -> list[Path]:
    """List a folder's pictures, each of which must be in the subfolder of a style."""
    paths = find_pictures(root)
    for path in paths:
        if path.parent == root:
            raise InpaintError(f"{path.name} has no style label: put it in a subfolder of {root}.")
    return paths


def _train(
    root: Path, output: Path, steps: int, seed: int, weights: PathName | None, device: str
) -> Work[dict[str, Any]]:
    paths = _labelled_paths(root)
    from napari_inpaint.networks.checkpoints import load_checkpoint, save_checkpoint
    from napari_inpaint.networks.heads import KIND, untrained_heads
    from napari_inpaint.ops.devices import choose_device, to_tensor
    from napari_inpaint.toolkit.open_vgg import open_vgg
    from napari_inpaint.training.labelled import read_labelled

    if output.exists():
        load_checkpoint(output, KIND)  # it refuses a file that is not to be replaced
    chosen = choose_device(device)
    vgg = yield from open_vgg(parse(VggOptions, {"weights": weights}, KIND), chosen)
    rng = np.random.default_rng(seed)
    pictures = yield from READING.run(read_labelled(root, paths, vgg, rng, chosen))
    untrained = {name: to_tensor(head, chosen) for name, head in untrained_heads(vgg).items()}
    heads = yield from TRAINING.run(pictures.refined(untrained, steps, rng))
    save_checkpoint(output, KIND, {"vgg": vgg.checksum, "heads": heads})
    yield TRAINING.finished(stage="done")
    return {
        "pictures": len(pictures.labels.held_out),
        "held_out": int(pictures.labels.held_out.sum()),
        "agreement_before": pictures.agreement(untrained),
        "agreement_after": pictures.agreement(heads),
    }


def train_embeddings(
    folder: PathName,
    output: PathName,
    *,
    steps: int = 200,
    seed: int = 0,
    weights: PathName | None = None,
    device: str = "auto",
    progress: Callback | None = None,
) -> dict[str, Any]:
    """Refine the style and structure embeddings of ``style_aware`` on labelled pictures.

    Parameters
    ----------
    folder : path
        Holds ``STYLE/picture`` or ``STYLE/CONTENT/picture``, for two or more styles. The
        structure embedding is trained only if there are two or more content labels.
    output : path
        The checkpoint. An existing file is replaced only if it is such a checkpoint.
    steps : int, optional
        Batches for each embedding: half with the softmax loss, then half with triplets.
    seed : int, optional
        Selects the quarter of the pictures that is held out, and the patches.
    weights : path, optional
        A VGG-16 or VGG-19 state dict.
    device : str, optional
        A torch device. ``"auto"`` takes a GPU if there is one.
    progress : callable, optional
        Called with a `Progress` event now and then. Raise an exception in it to stop.

    Returns
    -------
    dict
        The counts ``pictures`` and ``held_out``, and ``agreement_before`` and ``agreement_after``:
        how often a held-out picture's nearest neighbour in style has its style label.
    """
    seed = check_count(seed, "seed")
    steps = check_count(steps, "steps")
    root = Path(folder).expanduser()
    path = Path(output).expanduser()
    return follow(_train(root, path, steps, seed, weights, device), progress or ignore)
