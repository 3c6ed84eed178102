"""NumPy's files. Each array of an .npz archive that has two or more axes is a series."""

import shutil
import zipfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from napari_inpaint._util.atomic import allocate
from napari_inpaint.geometry.sparse import is_lazy
from napari_inpaint.io.edit import Edit
from napari_inpaint.io.formats import Export, Format
from napari_inpaint.io.image_file import Contents, ImageFile, Metadata, Series, unnamed_axes
from napari_inpaint.io.large import Remapped, check_size, lazily

NPY = (".npy",)
NPZ = (".npz",)


def _image(path: Path, pixels: Any) -> ImageFile:
    return ImageFile(path, pixels, Metadata(unnamed_axes(pixels.ndim)))


def _rewrite_array(original: Path, target: Path, edit: Edit) -> None:
    shutil.copyfile(original, target)
    edit.apply_to(Remapped(np.load(target, mmap_mode="r+")))


def _open_array(path: Path) -> Contents:
    image = _image(path, lazily(np.load(path, mmap_mode="r")))
    return Contents.of(image, partial(_rewrite_array, path), NPY)


def _write_array(path: Path, images: Sequence[Export]) -> set[str]:
    pixels = images[0].pixels
    if is_lazy(pixels):
        mapped = npy_format.open_memmap(path, "w+", pixels.dtype, pixels.shape)
        allocate(path, path.stat().st_size)
        pixels.store(Remapped(mapped), lock=False, scheduler="threads")
    else:
        with path.open("wb") as file:
            np.save(file, pixels)
    return {"axes"}


def _declared(member: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """Return an array's shape and type without reading it, which might mean running a pickle."""
    is_first = npy_format.read_magic(member) == (1, 0)
    read = npy_format.read_array_header_1_0 if is_first else npy_format.read_array_header_2_0
    shape, _, dtype = read(member)
    return shape, dtype


def _load_member(path: Path, name: str) -> ImageFile:
    with zipfile.ZipFile(path) as archive:
        with archive.open(name) as member:
            shape, dtype = _declared(member)
        check_size(path, shape, dtype.itemsize)
        with archive.open(name) as member:
            return _image(path, npy_format.read_array(member))


def _rewrite_archive(
    original: Path, names: Sequence[str], target: Path, edits: Mapping[int, Edit]
) -> None:
    edited = {names[number]: edit for number, edit in edits.items()}
    with zipfile.ZipFile(original) as archive, zipfile.ZipFile(target, "w") as copy:
        for entry in archive.infolist():
            with archive.open(entry) as old:
                fresh = zipfile.ZipInfo(entry.filename, entry.date_time)
                fresh.compress_type = entry.compress_type
                with copy.open(fresh, "w", force_zip64=True) as new:
                    if entry.filename in edited:
                        npy_format.write_array(new, edited[entry.filename].pixels)
                    else:
                        shutil.copyfileobj(old, new)
        notes = [edit.note.encode() for edit in edits.values()]
        copy.comment = b"\n".join(filter(None, [archive.comment, *notes]))


def _open_archive(path: Path) -> Contents:
    shapes = {}
    with zipfile.ZipFile(path) as archive:
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as member:
                shape, dtype = _declared(member)
            if len(shape) >= 2 and dtype.kind in "biufc":
                shapes[name] = shape
    series = [
        Series(number, name.removesuffix(".npy"), shape, partial(_load_member, path, name))
        for number, (name, shape) in enumerate(shapes.items())
    ]
    return Contents(path, series, partial(_rewrite_archive, path, list(shapes)), NPZ)


def _write_archive(path: Path, images: Sequence[Export]) -> set[str]:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, image in enumerate(images):
            with archive.open(f"image{number or ''}.npy", "w", force_zip64=True) as member:
                npy_format.write_array(member, np.asarray(image.pixels))
        archive.comment = "\n".join(image.note for image in images[:100]).encode()
    return {"axes"}


def _arrange_archive(path: Path, image: Export) -> Export:
    check_size(path, image.pixels.shape, image.pixels.dtype.itemsize)
    return image


FORMATS = (
    Format("NPY", NPY, _open_array, _write_array),
    Format("NPZ", NPZ, _open_archive, _write_archive, _arrange_archive, holds_several=NPZ),
)
