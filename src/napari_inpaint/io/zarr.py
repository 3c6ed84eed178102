"""OME-Zarr 0.4 and 0.5, and plain Zarr arrays."""

import shutil
from functools import partial
from pathlib import Path
from typing import Any

from napari_inpaint.errors import InpaintError
from napari_inpaint.io.image_file import (
    Edit,
    ImageFile,
    Metadata,
    check_size,
    require,
    unnamed_axes,
)

SUFFIXES = (".zarr", ".ome.zarr")
MICROMETRES = {
    "angstrom": 1e-4,
    "nanometer": 1e-3,
    "micrometer": 1,
    "millimeter": 1e3,
    "meter": 1e6,
}
AXIS_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}


def _open(path: Path, mode: str) -> tuple[list[Any], dict[str, Any]]:
    """Return the levels of the first image, finest first, and its OME attributes."""
    node = require("zarr", "zarr").open(str(path.resolve()), mode=mode)
    if hasattr(node, "shape"):
        return [node], {}
    if "bioformats2raw.layout" in node.attrs.get("ome", node.attrs):
        node = node["0"]
    about = dict(node.attrs.get("ome", node.attrs))
    if "multiscales" not in about:
        raise InpaintError(f"{path} is a group with no image of its own: name one inside it.")
    return [node[level["path"]] for level in about["multiscales"][0]["datasets"]], about


def _metadata(about: dict[str, Any], ndim: int) -> Metadata:
    if not about:
        return Metadata(unnamed_axes(ndim))
    image = about["multiscales"][0]
    axes = [a if isinstance(a, dict) else {"name": a} for a in image.get("axes", "tczyx"[-ndim:])]
    letters = "".join("C" if a.get("type") == "channel" else a["name"][0].upper() for a in axes)
    transforms = image["datasets"][0].get("coordinateTransformations", [])
    scale = next((t["scale"] for t in transforms if "scale" in t), [1] * ndim)
    described = zip(letters, axes, scale, strict=True)
    sizes = {
        n: size * MICROMETRES[a["unit"]] for n, a, size in described if a.get("unit") in MICROMETRES
    }
    names = [str(c["label"]) for c in about.get("omero", {}).get("channels", []) if "label" in c]
    return Metadata(letters, sizes, tuple(names))


def _rewrite(original: Path, target: Path, edit: Edit) -> None:
    # Copying the stored chunks is far quicker than coding them again, and keeps all metadata.
    shutil.copytree(original, target, copy_function=shutil.copyfile)
    for folder in (target, *(path for path in target.rglob("*") if path.is_dir())):
        folder.chmod(folder.stat().st_mode | 0o700)
    edits = [edit, *edit.levels(_open(original, "r")[0][1:])]
    for level_edit, level in zip(edits, _open(target, "r+")[0], strict=True):
        level_edit.apply_to(level)


def read(path: Path) -> ImageFile:
    """Open an image lazily."""
    (finest, *_), about = _open(path, "r")
    check_size(path, finest.shape, finest.dtype.itemsize, lazy=True)
    check_size(path, finest.chunks, finest.dtype.itemsize)
    return ImageFile(path, finest, _metadata(about, finest.ndim), partial(_rewrite, path))


def check(pixels: Any, metadata: Metadata) -> None:
    """Refuse to start without the library."""
    require("zarr", "zarr")


def write(path: Path, pixels: Any, metadata: Metadata) -> set[str]:
    """Write a new one-level OME-Zarr 0.4 image, with its axes in the order that they have."""
    import dask.array as da

    letters, sizes = (
        metadata.axes.replace("S", "C") if "C" not in metadata.axes else metadata.axes,
        metadata.micrometres,
    )
    chunks = [
        min(n, 1024) if a in "YX" else n if a == "S" else 1
        for a, n in zip(metadata.axes, pixels.shape, strict=True)
    ]
    axes = [
        {"name": letter.lower() if letters.count(letter) == 1 else f"q{number}"}
        | ({"type": AXIS_TYPES[letter]} if letter in AXIS_TYPES else {})
        | ({"unit": "micrometer"} if letter in sizes else {})
        for number, letter in enumerate(letters)
    ]
    scale = {"type": "scale", "scale": [sizes.get(letter, 1.0) for letter in letters]}
    datasets = [{"path": "0", "coordinateTransformations": [scale]}]
    group = require("zarr", "zarr").open_group(str(path), mode="w", zarr_format=2)
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": datasets}]
    if metadata.channel_names:
        group.attrs["omero"] = {"channels": [{"label": name} for name in metadata.channel_names]}
    encoding = {"name": "v2", "separator": "/"}
    array = group.create_array(
        "0", shape=pixels.shape, dtype=pixels.dtype, chunks=chunks, chunk_key_encoding=encoding
    )
    da.asarray(pixels).rechunk(chunks).store(array, lock=False, scheduler="threads")
    return {"axes", "micrometres", "channel_names"}
