"""Dask graphs: one task for each batch of holes, and one for each chunk that a hole touches.

Holes are found in the whole mask before any graph is built, so chunking cannot affect them.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from math import prod
from typing import Any, NamedTuple
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.graph_manipulation import clone
from dask.highlevelgraph import HighLevelGraph

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint.engine.assembling.stages import HoleValues, StageArray, ValuesByHole
from napari_inpaint.engine.checking.recipe import Recipe
from napari_inpaint.engine.checking.request import Channels, Layout, Plane
from napari_inpaint.engine.filling.blanks import nothing_to_learn, warn_of_unfilled
from napari_inpaint.engine.filling.filled import FilledHole
from napari_inpaint.engine.planning.holes import Hole
from napari_inpaint.engine.planning.job import Job, JobKey
from napari_inpaint.engine.planning.plan import Plan
from napari_inpaint.engine.planning.planes import RawCrop
from napari_inpaint.engine.reading.crops import gather
from napari_inpaint.engine.reading.witnesses import Witness, WitnessLister
from napari_inpaint.geometry.sparse import SparseMask, group_by, slices_between

Graph = dict[Any, Any]
Key = tuple[str, int]
Chunk = tuple[int, ...]
"""A chunk's number along each axis."""
MASK_CHUNK = 2048
"""The side of the chunks of a lazy mask."""
MASK_TILE = 512
"""Its pixels are held in tiles of this side, so that a chunk's task carries few of others."""


class _Overlap(NamedTuple):
    """Where a box meets one chunk."""

    chunk: Chunk
    in_chunk: Slices
    in_box: Slices


def as_dask(array: Any) -> Any:
    """Wrap a zarr or similar array, keeping its chunks."""
    if isinstance(array, da.Array):
        return array
    return da.from_array(array, chunks=getattr(array, "chunks", None) or "auto", name=False)


def _bounds(array: Any) -> list[Array]:
    """Return the edges of the chunks along each axis."""
    return [np.cumsum([0, *lengths]) for lengths in array.chunks]


def _overlaps_along(edges: Array, side: slice) -> Iterator[tuple[int, slice, slice]]:
    """Yield the fields of an `_Overlap` along one axis."""
    first = edges.searchsorted(side.start, "right") - 1
    for number in range(first, edges.searchsorted(side.stop)):
        start = max(edges[number], side.start)
        stop = min(edges[number + 1], side.stop)
        in_chunk = slice(start - edges[number], stop - edges[number])
        in_box = slice(start - side.start, stop - side.start)
        yield number, in_chunk, in_box


def _overlaps(bounds: list[Array], box: Slices) -> Iterator[_Overlap]:
    """Yield where a box meets each chunk, in raster order."""
    axes = [_overlaps_along(edges, side) for edges, side in zip(bounds, box, strict=True)]
    for by_axis in product(*axes):
        yield _Overlap(*zip(*by_axis, strict=True))


def _copy_of(inside: Slices, chunk: Array) -> Array:
    return np.array(chunk[inside])  # a view would keep the whole chunk in memory


def _joined(places: list[Slices], parts: Sequence[Array]) -> Array:
    """Put a box together from what each chunk holds of it."""
    values = np.empty([side.stop for side in places[-1]], parts[0].dtype)
    for place, part in zip(places, parts, strict=True):
        values[place] = part
    return values


def _unpacked(bits: Array, shape: Sequence[int]) -> Array:
    """Invert `np.packbits`, by which masks take an eighth of the room in a graph."""
    return np.unpackbits(bits, count=prod(shape)).view(bool).reshape(shape)


def _raw_crop(
    recipe: Recipe, channels: Channels, packed: RawCrop, places: list[Slices], *parts: Array
) -> RawCrop:
    values = recipe.layout.unpack(_joined(places, parts), channels)
    known = _unpacked(packed.known, values.shape[1:])
    usable = _unpacked(packed.usable, values.shape[1:])
    return replace(packed, known=known, usable=usable).with_values(values, recipe.nodata)


def _witness(
    recipe: Recipe, packed: Witness, shape: Sequence[int], places: list[Slices], *parts: Array
) -> Witness:
    masks = replace(packed, seen=_unpacked(packed.seen, shape))
    return masks.with_values(_joined(places, parts), recipe)


def _fill(
    recipe: Recipe,
    jobs: list[Job],
    wants_stages: bool,
    raw_crops: list[list[RawCrop]],
    witnesses: list[list[Witness]],
    earlier: list[list[FilledHole]],
) -> list[FilledHole]:
    from napari_inpaint.engine.sorting import fill_jobs

    guides = {one.job.key: one for batch in earlier for one in batch}
    holes = fill_jobs(recipe, jobs, raw_crops, witnesses, guides, wants_stages)
    if not wants_stages:  # otherwise a `Runner` gets the holes, and reports on them all
        for one in holes:
            if one.is_unfilled and not (one.job.plane or one.job.channels):
                raise nothing_to_learn(one.job)
        warn_of_unfilled(holes)
    return holes


def fill_tasks(plan: Plan, image: Any, wants_stages: bool) -> tuple[Graph, list[Any]]:
    """Return tasks that read `image`'s chunks, and the key of each batch's filled holes."""
    name = f"inpaint-{uuid4().hex}"
    layout = plan.recipe.layout
    bounds = _bounds(image)
    readers = {key: replace(reader, image=None) for key, reader in plan.readers.items()}
    graph: Graph = {}

    def add(task: str, *definition: Any) -> Key:
        key = (f"{task}-{name}", len(graph))
        graph[key] = definition
        return key

    def read(key: Slices, join: Callable[..., object], *arguments: Any) -> Key:
        """Add tasks that cut a box out of its chunks, and one that calls `join` on them."""
        parts = []
        places = []
        for overlap in _overlaps(bounds, key):
            cut = partial(_copy_of, overlap.in_chunk)
            parts.append(add("cut", cut, (image.name, *overlap.chunk)))
            places.append(overlap.in_box)
        return add("join", partial(join, plan.recipe, *arguments, places), *parts)

    def read_raw_crop(job: Job, masks: RawCrop) -> Key:
        packed = replace(masks, known=np.packbits(masks.known), usable=np.packbits(masks.usable))
        return read(layout.key(job.plane, masks.box), _raw_crop, job.channels, packed)

    def read_witness(masks: Witness, key: Slices) -> Key:
        packed = replace(masks, seen=np.packbits(masks.seen))
        return read(key, _witness, packed, masks.seen.shape)

    witnessed = WitnessLister(plan, read_witness)
    keys: list[Key] = []
    batch_of: dict[JobKey, Key] = {}
    for jobs in plan.batches:
        raw_crops = [
            [read_raw_crop(job, masks) for masks in gather(readers[job.plane, job.channels], job)]
            for job in jobs
        ]
        witnesses = [witnessed.of(job) for job in jobs]
        earlier = list(dict.fromkeys(batch_of[guide] for job in jobs for guide in job.guides))
        fill = partial(_fill, plan.recipe, jobs, wants_stages)
        keys.append(add("fill", fill, raw_crops, witnesses, earlier))
        batch_of |= {job.key: keys[-1] for job in jobs if job.turn}
    return graph, keys


def fills_on_cluster(plan: Plan, client: Any) -> Iterator[list[FilledHole]]:
    """Fill the batches on a dask.distributed cluster, yielding each as it finishes."""
    from distributed import as_completed

    image = as_dask(plan.image)
    tasks, keys = fill_tasks(plan, image, wants_stages=True)
    graph = HighLevelGraph.from_collections("fills", tasks, [image])
    futures = client.compute([Delayed(key, graph, layer="fills") for key in keys])
    try:
        yield from (future.result() for future in as_completed(futures))
    finally:
        client.cancel(futures)


def _chunks_of(bounds: list[Array], layout: Layout, plane: Plane, hole: Hole) -> Iterator[Chunk]:
    """Yield the chunks that hold pixels of a hole."""
    numbers = [
        bounds[axis].searchsorted(coordinates, "right") - 1
        for axis, coordinates in zip(layout.axes, hole.points, strict=True)
    ]
    for members in group_by(np.array(numbers)):
        pixel = hole.points[:, members[0]]
        key = layout.key(plane, slices_between(pixel, pixel + 1))
        for overlap in _overlaps(bounds, key):  # its channels may lie in several
            yield overlap.chunk


class _OneChunk:
    """Stands in for a whole image, of which only one chunk is ever asked for."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def __getitem__(self, key: Slices) -> Array:
        return self._values


def _paint(
    layout: Layout,
    key: Slices,
    ready: list[tuple[Plane, HoleValues]],
    chunk: Array,
    *batches: list[FilledHole],
) -> Array:
    """Return a chunk with values in it: those that were `ready`, and the fills of `batches`."""
    holes: dict[Plane, dict[int, HoleValues]] = defaultdict(dict)
    computed = [
        (one.job.plane, HoleValues(one.job.hole, one.values, one.job.channels))
        for batch in batches
        for one in batch
    ]
    for number, (plane, values) in enumerate([*ready, *computed]):
        holes[plane][number] = values
    painted: Array = StageArray(_OneChunk(chunk), layout, holes, chunk.dtype)[key]
    return painted


def _overlaid(
    base: Any,
    layout: Layout,
    ready: ValuesByHole,
    tasks: Graph,
    pending: Sequence[tuple[Job, Any]],
    read: Sequence[Any] = (),
) -> Any:
    """Lay values over `base`: those that are `ready`, and the fills of `pending` jobs.

    Each such job comes with the key of its batch among `tasks`, which use the arrays in `read`.
    """
    bounds = _bounds(base)
    name = f"inpainted-{uuid4().hex}"
    known: dict[Chunk, list[tuple[Plane, HoleValues]]] = defaultdict(list)
    awaited: dict[Chunk, dict[Any, None]] = defaultdict(dict)  # ordered sets of keys
    for plane, holes in ready.items():
        for values in holes.values():
            for chunk in _chunks_of(bounds, layout, plane, values.hole):
                known[chunk].append((plane, values))
    for job, key in pending:
        for chunk in _chunks_of(bounds, layout, job.plane, job.hole):
            awaited[chunk][key] = None
    layer = dict(tasks)
    for chunk in np.ndindex(*base.numblocks):
        layer[name, *chunk] = original = (base.name, *chunk)
        if chunk in known or chunk in awaited:
            box = tuple(
                slice(int(edges[n]), int(edges[n + 1]))
                for edges, n in zip(bounds, chunk, strict=True)
            )
            paint = partial(_paint, layout, box, known[chunk])
            layer[name, *chunk] = (paint, original, *awaited[chunk])
    graph = HighLevelGraph.from_collections(name, layer, [base, *read])
    return da.Array(graph, name, base.chunks, meta=np.empty((0,) * base.ndim, base.dtype))


def overlay(base: Any, layout: Layout, holes: ValuesByHole) -> Any:
    """Return a dask array with known values laid over `base`. Other chunks pass through."""
    return _overlaid(as_dask(base), layout, holes, {}, [])


def _second_reading(image: Any) -> Any:
    """Return the same array under other keys, unless it is held on a cluster already.

    A plane is a witness long before its own holes are filled, and would be kept in between.
    """
    is_held = "distributed" in sys.modules and sys.modules["distributed"].futures_of(image)
    return image if is_held else clone(image)


def lazy_fill(plan: Plan) -> Any:
    """Return the filled image as a dask array, computing nothing."""
    image = as_dask(plan.image)
    read = _second_reading(image) if plan.recipe.is_stack else image
    tasks, keys = fill_tasks(plan, read, wants_stages=False)
    pending = [(job, key) for jobs, key in zip(plan.batches, keys, strict=True) for job in jobs]
    return _overlaid(image, plan.recipe.layout, {}, tasks, pending, [read])


def lazy_mask(mask: SparseMask, shape: tuple[int, ...]) -> Any:
    """Return a mask, broadcast to `shape`, as a dask array."""
    mask = mask.with_axes(len(shape))
    ndim = len(shape)
    holes = [Hole(mask.points[:, some]) for some in group_by(mask.points // MASK_TILE)]
    ones = {id(hole): HoleValues(hole, np.ones((1, hole.pixels), bool)) for hole in holes}
    zeros = da.zeros(mask.shape, dtype=bool, chunks=(*[1] * (ndim - 2), MASK_CHUNK, MASK_CHUNK))
    painted = overlay(zeros, Layout(mask.shape, None, tuple(range(ndim))), {(): ones})
    sizes = zip(painted.chunks, mask.shape, shape, strict=True)
    chunks = [own if old == new else (1,) * new for own, old, new in sizes]
    return da.broadcast_to(painted, shape, chunks)
