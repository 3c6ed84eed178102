"""Index a collection for `style_aware`."""

from pathlib import Path
from typing import Any

from napari_inpaint._util.pictures import PathName
from napari_inpaint._util.progress import Callback, follow, ignore
from napari_inpaint.methods.style_aware import StyleAwareOptions
from napari_inpaint.toolkit.options import parse


def index_collection(
    folder: PathName,
    output: PathName,
    *,
    embeddings: PathName | None = None,
    weights: PathName | None = None,
    device: str = "auto",
    progress: Callback | None = None,
) -> dict[str, Any]:
    """Index a folder of pictures, for the `collection` option of ``style_aware``.

    Parameters
    ----------
    folder : path
        Pictures, in this folder or below it. Unreadable ones are skipped with a warning.
    output : path
        The index. If it exists, only new and changed pictures are embedded. Each is saved as it
        is done, so an interrupted run loses nothing.
    embeddings : path, optional
        A checkpoint from `train_embeddings`. The index keeps a copy.
    weights : path, optional
        A VGG-16 or VGG-19 state dict.
    device : str, optional
        A torch device. ``"auto"`` takes a GPU if there is one.
    progress : callable, optional
        Called with a `Progress` event for each picture. Raise an exception in it to stop.

    Returns
    -------
    dict
        The counts ``pictures``, ``embedded`` and ``removed``, and the names that were ``skipped``.
    """
    options = parse(StyleAwareOptions, {"embeddings": embeddings, "weights": weights}, "index")
    from napari_inpaint.methods.style_aware.collection import update_index
    from napari_inpaint.ops.devices import choose_device
    from napari_inpaint.toolkit.open_vgg import open_vgg

    chosen = choose_device(device)
    progress = progress or ignore
    vgg = follow(open_vgg(options, chosen), progress)
    pictures = Path(folder).expanduser()
    index = Path(output).expanduser()
    return follow(update_index(pictures, index, vgg, options.embeddings, chosen), progress)
