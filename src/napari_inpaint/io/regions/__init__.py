"""Masks that are drawn outlines: ImageJ's ROIs and tables, QuPath's GeoJSON and napari's CSV."""

import gzip
import warnings
import zipfile
from collections.abc import Callable, Sequence
from math import prod
from pathlib import Path

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.memory import check_mask_size
from napari_inpaint._util.words import listed
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.io.failures import reading
from napari_inpaint.io.large import check_size
from napari_inpaint.io.regions import geojson, imagej, napari_csv
from napari_inpaint.io.regions.grid import Drawing, Grid, Patch, Region, RegionError
from napari_inpaint.io.regions.table import read_table

__all__ = ["Grid", "draw", "ending_of", "open_drawing"]


def _read_csv(path: Path, data: bytes) -> Drawing:
    if (table := read_table(path, data, "axis-0")) is not None:
        return napari_csv.read(table)
    if (table := read_table(path, data, "x")) is not None and "y" in table.header:
        return imagej.read_results(table)
    raise InpaintError(
        f"{path} is not a CSV of napari's shapes or points, or ImageJ's Results: it has no columns "
        "axis-0, axis-1, and none X, Y."
    )


def _read_gzip(path: Path, data: bytes) -> Drawing:
    check_size(path, [int.from_bytes(data[-4:], "little")], 1, "split it")
    return geojson.read(path, gzip.decompress(data))


def _read_zip(path: Path, data: bytes) -> Drawing:
    """Join the ROIs of a set, in the order of the ROI Manager's list, or read zipped GeoJSON."""
    drawings = []
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            member = path / entry.filename.lstrip("/")
            # macOS packs a ._ twin with each file.
            if member.suffix.lower() in ZIPPED and not member.name.startswith("._"):
                check_size(path, [entry.file_size], 1, "split it")
                drawings.append(READERS[member.suffix.lower()](member, archive.read(entry)))
    if not drawings:
        raise InpaintError(f"{path} holds no ImageJ ROIs (.roi files), and no GeoJSON.")
    return Drawing([region for one in drawings for region in one.regions], drawings[0].program)


READERS: dict[str, Callable[[Path, bytes], Drawing]] = {
    ".roi": imagej.read_roi,
    ".geojson.zip": _read_zip,
    ".json.zip": _read_zip,
    ".zip": _read_zip,
    ".geojson": geojson.read,
    ".json": geojson.read,
    ".geojson.gz": _read_gzip,
    ".json.gz": _read_gzip,
    ".csv": _read_csv,
}
ZIPPED = (".roi", ".geojson", ".json")


def ending_of(path: Path) -> str:
    """Return the ending by which a file holds regions, or nothing if it has none."""
    return next((ending for ending in READERS if path.name.lower().endswith(ending)), "")


def open_drawing(path: Path) -> Drawing:
    """List a file's regions. None is drawn yet."""
    if not ending_of(path):
        raise InpaintError(f"{path} is not a file of regions: use {', '.join(READERS)}.")
    if not path.is_file():
        raise InpaintError(f"{path} {'is not a file' if path.exists() else 'does not exist'}.")
    if not path.stat().st_size:
        raise InpaintError(f"{path} is empty.")
    with reading(path):
        drawing = READERS[ending_of(path)](path, path.read_bytes())
    if not drawing.regions:
        raise InpaintError(f"{path} holds no regions.")
    return drawing


def _drawn(path: Path, number: int, region: Region, grid: Grid) -> list[Patch]:
    """Return the parts of a region that lie in the image."""
    try:
        return [patch for patch in region(grid) if patch.runs.count]
    except RegionError as error:
        raise InpaintError(f"{path}: region {number} {error}.") from error
    except InpaintError as error:
        raise InpaintError(f"{path}: {error}") from error


def _report_missed(path: Path, missed: Sequence[int], total: int, grid: Grid) -> None:
    """Warn of regions that mark no pixel, or raise if no region marks any."""
    which = listed(missed)
    subject = f"region {which} lies" if len(missed) == 1 else f"regions {which} lie"
    height, width = grid.size
    cause = f"{path}: {subject} outside the image ({width} wide, {height} high) or between pixels"
    if len(missed) == total:
        raise InpaintError(f"{cause}, so nothing is marked.")
    warnings.warn(f"{cause}. The rest are used.", stacklevel=1)


def _spanned(patch: Patch, shape: Sequence[int]) -> list[int]:
    """Return how many times a patch is repeated along each axis of a mask."""
    placed = {*patch.axes, *patch.plane}
    return [1 if axis in placed else length for axis, length in enumerate(shape)]


def _listed(patch: Patch, shape: Sequence[int]) -> Array:
    """Return a patch's pixels in a mask, repeated along the axes that it has no position on."""
    points = np.zeros((len(shape), patch.runs.count), int)
    points[list(patch.axes)] = patch.runs.points()
    for axis, index in patch.plane.items():
        points[axis] = index
    offsets = np.indices(_spanned(patch, shape)).reshape(len(shape), -1, 1)
    return np.asarray(offsets + points[:, None]).reshape(len(shape), -1)


def _mask(path: Path, patches: Sequence[Patch], grid: Grid) -> SparseMask:
    placed = {axis for patch in patches for axis in (*patch.axes, *patch.plane)}
    shape = [length if axis in placed else 1 for axis, length in enumerate(grid.shape)]
    try:
        check_mask_size(sum(patch.runs.count * prod(_spanned(patch, shape)) for patch in patches))
    except InpaintError as error:
        raise InpaintError(f"{path}: {error}") from error
    return SparseMask.of(shape, [_listed(patch, shape) for patch in patches])


def draw(path: Path, drawing: Drawing, grid: Grid, labels: Sequence[int] = ()) -> SparseMask:
    """Draw a file's regions on an image's grid: those with some numbers, from 1, or else all.

    The mask has all the image's axes, with length 1 along those that no region has a position on.
    """
    regions = dict(enumerate(drawing.regions, 1))
    if absent := [label for label in labels if label not in regions]:
        raise InpaintError(
            f"{path} has no region {absent[0]}: it has {len(regions)}, counted from 1."
        )
    regions = {label: regions[label] for label in labels} or regions
    drawn = {number: _drawn(path, number, region, grid) for number, region in regions.items()}
    if missed := [number for number, patches in drawn.items() if not patches]:
        _report_missed(path, missed, len(drawn), grid)
    if doubts := sorted({patch.doubt for patches in drawn.values() for patch in patches} - {""}):
        warnings.warn(f"{path}: {doubts[0]}.", stacklevel=1)
    return _mask(path, [patch for patches in drawn.values() for patch in patches], grid)
