"""Turn a request into batches of jobs, and refuse what cannot be done."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

from napari_inpaint.engine.crops import Job, Scene
from napari_inpaint.engine.holes import find_holes, grown
from napari_inpaint.engine.memory import memory_limit, require_memory
from napari_inpaint.engine.request import (
    Layout,
    Plane,
    check_count,
    check_layout,
    check_mask,
    check_numbers,
)
from napari_inpaint.engine.sparse import SparseMask, group_by, is_lazy
from napari_inpaint.errors import InpaintError
from napari_inpaint.methods import find_method
from napari_inpaint.methods.base import Demand, Method
from napari_inpaint.methods.options import parse

BATCH_VALUES = 1 << 21
# A batch stays within this many pixels and planes, so that one chunk of a lazy result is cheap.
BATCH_SIDE, BATCH_PLANES = 2048, 8
BYTES_PER_MASKED_PIXEL = 100


@dataclass(frozen=True)
class Settings:
    """The arguments of `inpaint` that are not arrays."""

    method: str = "auto"
    channel_axis: int | None = None
    axes: Sequence[int] | None = None
    grow: int = 0
    seed: int = 0
    device: str = "auto"
    options: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Recipe:
    """Checked settings: all that a worker needs besides its crops."""

    method_name: str
    options: Any
    layout: Layout
    grow: int
    seed: int
    device: str

    @classmethod
    def of(cls, settings: Settings, shape: tuple[int, ...]) -> "Recipe":
        """Check settings against an image's shape."""
        method = find_method(settings.method)
        options: Any = parse(method.options, settings.options, method.name)
        grow, seed = check_count(settings.grow, "grow"), check_count(settings.seed, "seed")
        layout = check_layout(tuple(shape), settings.channel_axis, settings.axes)
        layout = layout if method.volumes else replace(layout, axes=layout.axes[-2:])
        return cls(method.name, options, layout, grow, seed, str(settings.device))

    @property
    def method(self) -> Method:
        """The method's declaration."""
        return find_method(self.method_name)


@dataclass(frozen=True)
class Plan:
    """A checked request."""

    recipe: Recipe
    image: Any
    mask: SparseMask
    """The grown mask. It has every axis but the channels', and may broadcast along planes."""
    has_source: bool
    scenes: dict[Plane, Scene]
    batches: list[list[Job]]


def _all_masked(plane: Plane, space: tuple[int, ...], grow: int) -> InpaintError:
    where = f"plane {plane}" if plane else "the image"
    volume = ", or fill across planes by naming three axes with auto" if plane else ""
    return InpaintError(
        f"The {'grown ' if grow else ''}mask covers all of {where} "
        f"(shape {space}), so there is nothing to learn from: leave some pixels unmasked{volume}."
    )


def _sparse(mask: Any, layout: Layout, limit: float) -> SparseMask:
    """Return a mask with every axis, repeated in full along those that are filled."""

    def check(count: int) -> None:
        require_memory(count * BYTES_PER_MASKED_PIXEL, limit, f"A mask of {count:,} pixels")

    if isinstance(mask, np.ndarray):
        if (count := int(np.count_nonzero(mask))) == mask.size:
            raise _all_masked((), layout.space, 0)
        check(
            count // prod(n for n, step in zip(mask.shape, mask.strides, strict=True) if not step)
        )
    sparse = mask if isinstance(mask, SparseMask) else SparseMask.scan(mask, check=check)
    sparse, filled = sparse.with_axes(len(layout.mask_shape)), layout.mask_axes(layout.axes)
    shape = [layout.mask_shape[a] if a in filled else n for a, n in enumerate(sparse.shape)]
    check(sparse.count_in(shape))
    return sparse.broadcast(shape)


def _distinct_planes(mask: SparseMask, recipe: Recipe) -> Iterator[tuple[Plane, SparseMask]]:
    """Yield each plane's grown mask. Planes that share one come once, with index 0."""
    layout = recipe.layout
    planes, space = (mask.points[layout.mask_axes(a)] for a in (layout.plane_axes, layout.axes))
    for members in group_by(planes):
        plane = tuple(planes[:, members[0]].tolist())
        own = grown(SparseMask(layout.space, space[:, members]), recipe.grow)
        if own.count == prod(layout.space):
            raise _all_masked(plane, layout.space, recipe.grow)
        yield plane, own


def _with_all_axes(source: Any, ndim: int) -> Any:
    if isinstance(source, SparseMask):
        return source.with_axes(ndim)
    if is_lazy(source) and source.ndim < ndim:
        import dask.array as da

        source = da.asarray(source)
    return source if source.ndim == ndim else source[(None,) * (ndim - source.ndim)]


def _batches(jobs: list[Job], channels: int) -> list[list[Job]]:
    alike = defaultdict(list)
    for job in jobs:
        if job.hole.thin:
            planes = (*job.plane[:-1], *(index // BATCH_PLANES for index in job.plane[-1:]))
            alike[planes, *(job.start // BATCH_SIDE).tolist(), job.shape].append(job)
    batches = []
    for group in alike.values():
        size = max(1, BATCH_VALUES // (channels * prod(group[0].shape)))
        batches += [group[first : first + size] for first in range(0, len(group), size)]
    return batches + [[job] for job in jobs if not job.hole.thin]


def make_plan(image: Any, mask: Any, source: Any, settings: Settings) -> Plan:
    """Check every argument, and split the mask into jobs. The image is not read."""
    image = check_numbers(image, "image")
    recipe, limit = Recipe.of(settings, image.shape), memory_limit()
    layout, method = recipe.layout, recipe.method
    mask = check_mask(mask, layout, "mask")
    if source is not None:
        source = _with_all_axes(check_mask(source, layout, "source"), len(layout.mask_shape))
    given, plane_axes = _sparse(mask, layout, limit), layout.mask_axes(layout.plane_axes)
    order = np.argsort([*plane_axes, *layout.mask_axes(layout.axes)])
    scenes, jobs, parts = {}, [], []
    for first, own in _distinct_planes(given, recipe):
        parts.append(
            np.vstack([np.outer(first, np.ones(own.count)).astype(int), own.points])[order]
        )
        scene, framed = Scene(layout, first, image, own, source), []
        for hole in find_holes(own, method.separates_thin(recipe.options)):
            extent = tuple((hole.stop - hole.start).tolist())
            job = Job.around(scene, hole, method.margin(extent, hole.thin))
            needed = method.memory(Demand(job.shape, layout.channels, hole.pixels, hole.thin))
            require_memory(needed, limit, f"Filling a hole of size {extent} with {method.name}")
            framed.append(job)
        sharing = (
            range(layout.mask_shape[axis]) if given.shape[axis] == 1 else [index]
            for axis, index in zip(plane_axes, first, strict=True)
        )
        for plane in product(*sharing):
            scenes[plane] = replace(scene, plane=plane)
            jobs += [replace(job, plane=plane) for job in framed]
    whole = SparseMask.of(given.shape, parts) if recipe.grow else given
    return Plan(recipe, image, whole, source is not None, scenes, _batches(jobs, layout.channels))
