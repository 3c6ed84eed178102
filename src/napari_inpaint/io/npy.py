"""NumPy's files. Of an .npz archive, the first array with two or more axes is the image."""

import shutil
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint.engine.sparse import is_lazy
from napari_inpaint.io.image_file import (
    Edit,
    ImageFile,
    Metadata,
    Reopened,
    check_size,
    lazily,
    unnamed_axes,
)

SUFFIXES = (".npy", ".npz")


def _save_archive(path: Path, arrays: dict[str, Any]) -> None:
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def _rewrite(original: Path, name: str | None, target: Path, edit: Edit) -> None:
    if target.suffix.lower() != original.suffix.lower():
        write(target, edit.pixels, Metadata(""))
    elif name is None:
        shutil.copyfile(original, target)
        edit.apply_to(Reopened(np.load(target, mmap_mode="r+")))
    else:
        with np.load(original) as archive:
            _save_archive(target, {**archive, name: edit.pixels})


def read(path: Path) -> ImageFile:
    """Open a file."""
    name = None
    if path.suffix.lower() == ".npy":
        pixels = lazily(np.load(path, mmap_mode="r"))
    else:
        with zipfile.ZipFile(path) as packed:
            check_size(path, [sum(member.file_size for member in packed.infolist())], 1)
        with np.load(path) as archive:
            name = next((key for key in archive if archive[key].ndim >= 2), archive.files[0])
            pixels = archive[name]
    return ImageFile(
        path, pixels, Metadata(unnamed_axes(pixels.ndim)), partial(_rewrite, path, name)
    )


def write(path: Path, pixels: Any, metadata: Metadata) -> set[str]:
    """Write a new file, which holds no metadata."""
    if path.suffix.lower() == ".npz":
        _save_archive(path, {"image": np.asarray(pixels)})
    elif is_lazy(pixels):
        mapped = np.lib.format.open_memmap(path, "w+", pixels.dtype, pixels.shape)
        pixels.store(Reopened(mapped), lock=False, scheduler="threads")
    else:
        with path.open("wb") as file:
            np.save(file, pixels)
    return set()
