"""GeoJSON as QuPath writes it: x and y in pixels, from the top left corner of the first."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.geometry.rasterise import Runs, fill, trace
from napari_inpaint.io.orientation import QUPATH
from napari_inpaint.io.regions.grid import Drawing, Grid, Patch, RegionError, checked
from napari_inpaint.io.regions.text import decoded

SINGLE = ("Point", "LineString", "Polygon")
MULTIPLE = ("MultiPoint", "MultiLineString", "MultiPolygon")
TYPES = (*SINGLE, *MULTIPLE, "GeometryCollection", "Feature")
QUPATH_PROPERTIES = ("objectType", "object_type", "isLocked")
FIRST_PLANE = {"Z": 0, "T": 0}


def _list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise RegionError("has missing or wrongly nested coordinates")
    return value


def _vertices(positions: Any) -> Array:
    """Return GeoJSON's positions as rows and columns, with pixels' centres at whole numbers."""
    pairs = [_list(position)[:2] for position in _list(positions)]
    if any(len(pair) < 2 or set(map(type, pair)) != {float} for pair in pairs):
        raise RegionError("has a position that is not a pair of numbers")
    return checked(np.array(pairs, float).reshape(-1, 2))[:, ::-1] - 0.5


def _runs(kind: str, coordinates: Any, size: tuple[int, int]) -> Iterator[Runs]:
    if not _list(coordinates):
        return
    if kind == "Point":
        yield Runs.at(_vertices([coordinates]), size)
    elif kind == "MultiPoint":
        yield Runs.at(_vertices(coordinates), size)
    elif kind == "LineString":
        yield trace(_vertices(coordinates), size)
    elif kind == "Polygon":
        yield fill([_vertices(ring) for ring in coordinates], size)
    else:
        for part in coordinates:
            yield from _runs(kind.removeprefix("Multi"), part, size)


def _indices(plane: Any) -> dict[str, int]:
    """Read a plane. QuPath counts from 0, and writes -1 for every channel."""
    if not isinstance(plane, dict):
        raise RegionError('has a "plane" that is not an object with c, z and t')
    given = {letter: plane.get(letter.lower(), FIRST_PLANE.get(letter, -1)) for letter in "CZT"}
    if any(type(index) not in (int, float) or index % 1 or index < -1 for index in given.values()):
        raise RegionError(f"has the plane {json.dumps(plane)}, whose c, z and t are not indices")
    return {letter: int(index) for letter, index in given.items() if index >= 0}


def _geometry(item: dict[str, Any]) -> Any:
    return item.get("geometry") if item["type"] == "Feature" else item


def _patches(geometry: Any, indices: Mapping[str, int], grid: Grid) -> Iterator[Patch]:
    if not isinstance(geometry, dict):
        raise RegionError("has no geometry")
    if geometry.get("plane") is not None:
        indices = _indices(geometry["plane"])
    kind = geometry.get("type")
    if kind == "GeometryCollection":
        for member in _list(geometry.get("geometries")):
            yield from _patches(member, indices, grid)
    elif kind in (*SINGLE, *MULTIPLE):
        plane = grid.plane(indices)
        for runs in _runs(kind, geometry.get("coordinates"), grid.size):
            yield Patch(runs, grid.yx, plane)
    else:
        raise RegionError(f"has a geometry of the unknown type {kind!r}")


def _is_from_qupath(item: dict[str, Any]) -> bool:
    geometry = _geometry(item)
    properties = item.get("properties")
    if isinstance(geometry, dict) and "plane" in geometry:
        return True
    return isinstance(properties, dict) and any(key in properties for key in QUPATH_PROPERTIES)


def _items(path: Path, document: Any) -> Iterator[dict[str, Any]]:
    """Yield the features and the bare geometries."""
    kind = document.get("type") if isinstance(document, dict) else None
    if isinstance(document, list):
        for member in document:
            yield from _items(path, member)
    elif kind == "FeatureCollection":
        yield from _items(path, document.get("features"))
    elif kind in TYPES:
        yield document
    else:
        raise InpaintError(f"{path} is JSON but not GeoJSON: it must hold features or geometries.")


def read(path: Path, data: bytes) -> Drawing:
    """Return a region for each feature or bare geometry."""
    try:
        document = json.loads(decoded(path, data), parse_int=float)
    except json.JSONDecodeError as error:
        raise InpaintError(f"{path} is not valid JSON ({error}).") from error
    items = list(_items(path, document))
    # QuPath leaves out the plane when it is the first. Other programs have no planes at all.
    program, indices = (QUPATH, FIRST_PLANE) if any(map(_is_from_qupath, items)) else ("", {})
    return Drawing([partial(_patches, _geometry(item), indices) for item in items], program)
