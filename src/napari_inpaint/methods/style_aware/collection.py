"""Keep an index up to date with its folder, and retrieve pictures from it."""

import hashlib
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.pictures import find_pictures, read_picture
from napari_inpaint._util.progress import Phase, Step, Work, each
from napari_inpaint.methods.style_aware.index import Fingerprint, Index, create_index, open_index
from napari_inpaint.networks.embeddings import Embedder, as_rgb
from napari_inpaint.networks.heads import load_heads
from napari_inpaint.networks.vgg import Vgg

RETRIEVED = 200
"""The paper's number of pictures that a query returns (section 3.2.1)."""
CACHE_KEY_DIGITS = 24
QUANTISING = Phase("quantising", 1, 1)
INDEXING = Phase("", 0, 0)
"""Of a fill. It is done only once for a folder, so it shows its stages and takes no share."""


def load_rgb(path: Path, device: torch.device) -> Tensor:
    """Read a picture as the network is shown it."""
    return as_rgb(read_picture(path), device)


def _embedder_of(index: Index, vgg: Vgg, embeddings: str) -> Embedder:
    """Return the embedder that made an index, unless the options ask for another."""
    heads = index.heads
    advice = "use the same ones, or index the folder into a new file"
    if index.get("vgg") != vgg.checksum:
        raise InpaintError(f"{index.path} was made with other VGG weights: {advice}.")
    asked = load_heads(embeddings, vgg) if embeddings else heads
    if any(not np.array_equal(asked[name], head) for name, head in heads.items()):
        raise InpaintError(f"{index.path} was made with other embeddings: {advice}.")
    return Embedder(vgg, heads)


def _update_picture(
    index: Index,
    file: Path,
    name: str,
    stored: Fingerprint | None,
    embedder: Embedder,
    device: torch.device,
) -> bool:
    """Bring one picture's entry up to date, and return whether it had to be embedded."""
    status = file.stat()
    stamp = f"{status.st_size}:{status.st_mtime_ns}"
    if stored and stamp == stored.stamp:
        return False
    with file.open("rb") as opened:
        checksum = hashlib.file_digest(opened, "sha256").hexdigest()
    if stored and checksum == stored.checksum:  # a copy has a new stamp, but the same descriptor
        index.restamp(name, stamp)
        return False
    rgb = load_rgb(file, device)
    everywhere = rgb.new_ones(1, 1, *rgb.shape[2:])
    index.store(name, stamp, checksum, embedder.descriptor(rgb, everywhere))
    return True


def _update_pictures(
    index: Index, files: dict[str, Path], embedder: Embedder, device: torch.device
) -> Work[dict[str, Any]]:
    """Make an index hold the readable ones of `files`, by name, and say what changed."""
    entries = index.entries()
    removed = [name for name in entries if name not in files]
    index.remove(removed)
    skipped = []
    embedded = 0
    for number, (name, part) in enumerate(each(list(files)), 1):
        yield Step(part.first, f"indexing {number:,} of {len(files):,}")
        try:
            stored = entries.get(name)
            embedded += _update_picture(index, files[name], name, stored, embedder, device)
        except (InpaintError, OSError) as error:
            warnings.warn(f"Skipped: {error}", stacklevel=1)
            skipped.append(name)
    index.remove(skipped)
    return {
        "pictures": len(index),
        "embedded": embedded,
        "removed": len(removed),
        "skipped": skipped,
    }


def update_index(
    folder: Path, path: Path, vgg: Vgg, embeddings: str, device: torch.device
) -> Work[dict[str, Any]]:
    """Embed a folder's new and changed pictures, saving each as it is done."""
    files = {file.relative_to(folder).as_posix(): file for file in find_pictures(folder)}
    if not path.exists():
        create_index(path, vgg.checksum, load_heads(embeddings, vgg))
    with open_index(path) as index:
        embedder = _embedder_of(index, vgg, embeddings)
        index.set_folder(folder)
        summary = yield from _update_pictures(index, files, embedder, device)
        if not len(index):
            raise InpaintError(f"None of the pictures in {folder} can be read.")
        yield from QUANTISING.run(index.refresh_codes())
        return summary


@dataclass(frozen=True)
class Collection:
    """An embedding, and the index that it made, if any."""

    embedder: Embedder
    index: Path | None

    def retrieve(self, rgb: Tensor, known: Tensor) -> list[Path]:
        """Return the pictures most like an image's known part, best first."""
        if self.index is None:
            return []
        with open_index(self.index) as index:
            names = index.search(self.embedder.descriptor(rgb, known), RETRIEVED)
            folder = index.folder
        if not any((folder / name).is_file() for name in names):
            raise InpaintError(
                f"The pictures of {self.index} are not in {folder}: move the index and its "
                "folder together, or run napari-inpaint index again."
            )
        return [folder / name for name in names]


def _cached_index(folder: Path, vgg: Vgg, embeddings: str) -> Path:
    """Return where the cache keeps the index of a folder under one embedding."""
    key = hashlib.sha256(os.fsencode(folder.resolve()) + vgg.checksum.encode())
    if embeddings:
        for head in load_heads(embeddings, vgg).values():
            key.update(head.tobytes())
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "napari-inpaint" / f"{key.hexdigest()[:CACHE_KEY_DIGITS]}.index"


def open_collection(
    place: str, embeddings: str, vgg: Vgg, device: torch.device
) -> Work[Collection]:
    """Open an index, or index a plain folder into the user's cache."""
    if not place:
        return Collection(Embedder(vgg, load_heads(embeddings, vgg)), None)
    path = Path(place).expanduser()
    if path.is_dir():
        folder = path
        path = _cached_index(path, vgg, embeddings)
        yield from INDEXING.run(update_index(folder, path, vgg, embeddings, device))
    with open_index(path) as index:
        return Collection(_embedder_of(index, vgg, embeddings), path)
