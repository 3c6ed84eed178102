"""Find the images in a Zarr store, read them lazily, and write a repaired copy."""

import json
import shutil
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import product
from operator import or_
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.missing import as_stored
from napari_inpaint.engine.assembling.lazy import as_dask
from napari_inpaint.geometry.sparse import ceil_divide, corner_of, slices_between
from napari_inpaint.io.edit import Edit
from napari_inpaint.io.failures import FileArray
from napari_inpaint.io.formats import require
from napari_inpaint.io.image_file import Contents, ImageFile, Metadata, Series
from napari_inpaint.io.large import check_lazy_size, check_size
from napari_inpaint.io.zarr import meaning

ENDINGS = (".zarr", ".ome.zarr")
MARKS = ("zarr.json", ".zgroup", ".zarray", ".zattrs")
NOTE_KEY = "napari-inpaint"


def is_node(path: Path) -> bool:
    """Tell whether a folder is a Zarr group or array, whatever it is called."""
    return path.is_dir() and any((path / mark).is_file() for mark in MARKS)


def _node(path: Path, mode: str = "r") -> Any:
    zarr = require("zarr", "zarr")  # it is never given text, in which "::" would mean a URL
    try:
        return zarr.open_array(path.resolve(), mode=mode)
    except (ValueError, FileNotFoundError):
        return zarr.open_group(path.resolve(), mode=mode, use_consolidated=False)


def _about(node: Any) -> dict[str, Any]:
    """Return OME's attributes, which have a key of their own from 0.5 on."""
    return dict(node.attrs.get("ome", node.attrs))


@dataclass(frozen=True)
class _Found:
    """An image in a store."""

    place: str
    """The path from the store's root to its group, or to a plain array."""
    number: int | None
    """Which of the group's multiscales it is."""

    def title(self, root: Path) -> str:
        if self.number is None or not self.place.isdigit():
            return self.place
        pyramid = _about(_node(root / self.place))["multiscales"][self.number]
        return str(pyramid.get("name") or self.place)

    def levels(self, root: Path, mode: str = "r") -> list[Any]:
        node = _node(root / self.place, mode)
        if self.number is None:
            return [node]
        datasets = _about(node)["multiscales"][self.number]["datasets"]
        return [node[dataset["path"]] for dataset in datasets]


def _images_in(root: Path, place: str = "") -> Iterator[_Found]:
    """Yield the images at a place or below it. Labels belong to their image, and are none."""
    folder = root / place
    if is_node(folder):
        node = _node(folder)
        if hasattr(node, "shape"):
            yield from [_Found(place, None)] if node.ndim >= 2 else []
            return
        if pyramids := _about(node).get("multiscales"):
            yield from (_Found(place, number) for number in range(len(pyramids)))
            return
    children = [child for child in folder.iterdir() if child.is_dir() and not child.is_symlink()]
    for child in sorted(children, key=lambda path: (len(path.name), path.name)):
        yield from _images_in(root, f"{place}/{child.name}".lstrip("/"))


def _as_level(path: Path, array: Any) -> Metadata | None:
    """Describe an array by its group, if it is a level of one."""
    parent = path.resolve().parent
    about = _about(_node(parent)) if is_node(parent) else {}
    for number, pyramid in enumerate(about.get("multiscales", [])):
        names = [dataset["path"] for dataset in pyramid["datasets"]]
        if path.resolve().name in names:
            return meaning.described(about, number, array.shape, names.index(path.resolve().name))
    return None


def _is_among(pixels: Any, values: Sequence[float]) -> Any:
    lazy = as_dask(pixels)
    return reduce(or_, (lazy == as_stored(value, pixels.dtype) for value in values))


def _load(root: Path, found: _Found) -> ImageFile:
    levels = found.levels(root)
    array = levels[0]
    check_lazy_size(root, array.shape, array.chunks)
    check_size(root, array.chunks, array.dtype.itemsize, "store it in smaller chunks")
    about = _about(_node(root / found.place))
    if found.number is None:
        by_ome = _as_level(root / found.place, array)
    else:
        by_ome = meaning.described(about, found.number, array.shape, 0)
    no_data = meaning.no_data_of(array, is_ome=by_ome is not None)
    blank = next(iter(no_data), None)
    finest, *coarser = (FileArray(root, level) for level in levels)
    return ImageFile(
        root,
        finest,
        replace(by_ome or meaning.of_plain_array(array), no_data=blank),
        levels=lambda: coarser,
        blank=blank,
        missing=partial(_is_among, finest, no_data[1:]) if len(no_data) > 1 else None,
        dimensions=meaning.dimensions_of(array),
        is_labels="image-label" in about,
    )


def _consolidate_again(root: Path) -> None:
    """Update the summary of all metadata, which readers trust over the nodes' own."""
    has_summary = (root / ".zmetadata").is_file()
    if (root / "zarr.json").is_file():
        has_summary = bool(
            json.loads((root / "zarr.json").read_bytes()).get("consolidated_metadata")
        )
    if has_summary:
        with warnings.catch_warnings(action="ignore"):  # that it is not in the specification yet
            require("zarr", "zarr").consolidate_metadata(root)


def _copy(folder: Path, target: Path) -> None:
    """Copy a folder without its permissions. `copytree` would go on past a full disk."""
    target.mkdir()
    for child in folder.iterdir():
        copy = _copy if child.is_dir() else shutil.copyfile
        copy(child, target / child.name)


def _apply(edit: Edit, array: Any) -> None:
    """Write one chunk at a time. If one of several fails, zarr goes on writing the others."""
    sides = np.array(array.shards or array.chunks)
    for box in edit.boxes():
        values = np.asarray(edit.pixels[box])
        start = corner_of(box)
        stop = start + values.shape
        for chunk in product(*map(range, start // sides, ceil_divide(stop, sides))):
            low = np.maximum(chunk * sides, start)
            high = np.minimum(chunk * sides + sides, stop)
            array[slices_between(low, high)] = values[slices_between(low - start, high - start)]


def _rewrite(root: Path, images: Sequence[_Found], target: Path, edits: Mapping[int, Edit]) -> None:
    # Copying the stored chunks is far quicker than coding them again, and keeps all metadata.
    _copy(root, target)
    for number, edit in edits.items():
        found = images[number]
        coarser = [FileArray(root, level) for level in found.levels(root)[1:]]
        by_level = [edit, *edit.of_levels(coarser)]
        for level_edit, level in zip(by_level, found.levels(target, "r+"), strict=True):
            _apply(level_edit, level)
        _node(target / found.place, "r+").attrs[NOTE_KEY] = edit.note
    _consolidate_again(target)


def open_store(path: Path) -> Contents:
    """List the images of a store, or of any group inside one."""
    if not path.is_dir():
        raise InpaintError(f"{path} is not a folder, as a Zarr is: unpack it.")
    images = list(_images_in(path))
    is_ome = all(found.number is not None for found in images)
    is_one_file = is_node(path) and "bioformats2raw.layout" in _about(_node(path))
    names = [found.title(path) if is_one_file else found.place for found in images]
    series = [
        Series(number, name, found.levels(path)[0].shape, partial(_load, path, found))
        for number, (name, found) in enumerate(zip(names, images, strict=True))
    ]
    return Contents(
        path,
        series,
        partial(_rewrite, path, images),
        ENDINGS if is_ome else ENDINGS[:1],
        has_default=is_one_file or len(images) == 1 or not any(found.place for found in images),
    )
