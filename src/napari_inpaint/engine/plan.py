"""Turn a request into batches of jobs, and refuse what cannot be done."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

from napari_inpaint.engine import patterns
from napari_inpaint.engine.channels import Part, split_channels
from napari_inpaint.engine.crops import Job, Scene
from napari_inpaint.engine.holes import Hole, find_holes, grown
from napari_inpaint.engine.memory import check_mask_size, memory_limit, require_memory
from napari_inpaint.engine.request import (
    Channels,
    Layout,
    Plane,
    check_count,
    check_layout,
    check_mask,
    check_numbers,
    check_spacing,
)
from napari_inpaint.engine.sparse import SparseMask, group_by, is_lazy
from napari_inpaint.engine.values import check_kind
from napari_inpaint.errors import InpaintError
from napari_inpaint.methods import find_method
from napari_inpaint.methods.base import Demand, Method
from napari_inpaint.methods.options import parse
from napari_inpaint.missing import check_nodata, split_masked
from napari_inpaint.mosaics import check_mosaic

BATCH_VALUES = 1 << 21
# A batch stays within this many pixels and planes, so that one chunk of a lazy result is cheap.
BATCH_SIDE, BATCH_PLANES = 2048, 8
SHARED_PLANES, SHARED_MARGIN = 64, 16
"""For holes that share their models, which cost little and need little around them."""
DATA_SETTINGS = ("nodata", "values", "mosaic", "spacing")
BYTES_PER_JOB = 2000
"""For its scene, its fill and its entry in the record, besides its pixels."""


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
    # A batch's fingerprint is made from the repr, which must stay as it was without these.
    nodata: float | None = field(default=None, repr=False)
    values: str = field(default="auto", repr=False)
    mosaic: int | str = field(default="auto", repr=False)
    spacing: Sequence[float] | None = field(default=None, repr=False)

    @property
    def about_data(self) -> dict[str, Any]:
        """Those of `DATA_SETTINGS` that are not their defaults."""
        own = {name: getattr(self, name) for name in DATA_SETTINGS}
        return {name: value for name, value in own.items() if value not in (None, "auto")}


@dataclass(frozen=True)
class Recipe:
    """Checked settings: all that a worker needs besides its crops."""

    method_name: str
    options: Any
    layout: Layout
    grow: int
    seed: int
    device: str
    nodata: float | None
    values: str
    mosaic: int | None
    """The period, or None to look for one."""
    spacing: tuple[float, ...] | None
    """Along the layout's axes."""
    troubles: list[bool] = field(default_factory=list, compare=False)
    """For each time that the device has failed in this run, whether it would again."""

    @property
    def relative_spacing(self) -> tuple[float, ...] | None:
        """`spacing` over its least, unless pixels are cubes to within a hundredth."""
        if self.spacing is None or max(self.spacing) < 1.01 * min(self.spacing):
            return None
        return tuple(step / min(self.spacing) for step in self.spacing)

    @classmethod
    def of(cls, settings: Settings, shape: tuple[int, ...]) -> "Recipe":
        """Check settings against an image's shape."""
        method = find_method(settings.method)
        options: Any = parse(method.options, settings.options, method.name)
        grow, seed = check_count(settings.grow, "grow"), check_count(settings.seed, "seed")
        layout = check_layout(tuple(shape), settings.channel_axis, settings.axes)
        spacing = check_spacing(settings.spacing, settings.axes, layout)
        if not method.volumes:
            layout, spacing = replace(layout, axes=layout.axes[-2:]), spacing and spacing[-2:]
        data = (
            check_nodata(settings.nodata),
            check_kind(settings.values),
            check_mosaic(settings.mosaic),
        )
        return cls(method.name, options, layout, grow, seed, str(settings.device), *data, spacing)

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
    """The grown mask. It has the channel axis only if it was given one, and may broadcast."""
    has_source: bool
    scenes: dict[tuple[Plane, Channels], Scene]
    batches: list[list[Job]]
    missing: Any = None
    """The mask of an image that is a masked array."""
    fill_value: Any = None

    @property
    def mask_shape(self) -> tuple[int, ...]:
        """The shape that `mask` broadcasts to."""
        layout = self.recipe.layout
        return layout.shape if len(self.mask.shape) == len(layout.shape) else layout.mask_shape

    @property
    def marks(self) -> SparseMask:
        """`mask`, with all of the image's axes."""
        layout = self.recipe.layout
        is_whole = len(self.mask.shape) == len(layout.shape)
        return self.mask if is_whole else self.mask.with_axis(layout.channel_axis)

    def scene_of(self, job: Job) -> Scene:
        """Return the plane and channels that a job lies in."""
        return self.scenes[job.plane, job.channels]


def _all_masked(plane: Plane, space: tuple[int, ...], grow: int) -> InpaintError:
    where = f"plane {plane}" if plane else "the image"
    volume = ", or fill it as a volume, with three axes and the method auto" if plane else ""
    return InpaintError(
        f"The {'grown ' if grow else ''}mask covers all of {where} "
        f"(shape {space}), so there is nothing to learn from: leave some pixels unmasked{volume}."
    )


def _sparse(mask: Any, layout: Layout) -> SparseMask:
    """Return a mask with every axis, repeated in full along those that are filled."""
    if isinstance(mask, np.ndarray) and mask.all():
        raise _all_masked((), layout.space, 0)
    sparse = mask if isinstance(mask, SparseMask) else SparseMask.scan(mask, check=check_mask_size)
    sparse, filled = sparse.with_axes(len(layout.mask_shape)), layout.mask_axes(layout.axes)
    shape = [layout.mask_shape[a] if a in filled else n for a, n in enumerate(sparse.shape)]
    check_mask_size(sparse.count_in(shape))
    return sparse.broadcast(shape)


def _grown_planes(mask: SparseMask, layout: Layout, recipe: Recipe) -> dict[Plane, SparseMask]:
    """Return each plane's grown mask. Planes that share one come once, with index 0."""
    planes, space = (mask.points[layout.mask_axes(a)] for a in (layout.plane_axes, layout.axes))
    found, grow = {}, recipe.grow
    for members in group_by(planes):
        plane = tuple(planes[:, members[0]].tolist())
        found[plane] = grown(
            SparseMask(layout.space, space[:, members]), grow, recipe.relative_spacing
        )
        if found[plane].count == prod(layout.space):
            raise _all_masked(plane, layout.space, grow)
    return found


def _joined(planes: Mapping[Plane, SparseMask], layout: Layout, shape: Sequence[int]) -> SparseMask:
    """Invert `_grown_planes`."""
    order = np.argsort(layout.mask_axes([*layout.plane_axes, *layout.axes]))
    parts = [
        np.vstack([np.outer(plane, np.ones(own.count)).astype(int), own.points])[order]
        for plane, own in planes.items()
    ]
    return SparseMask.of(shape, parts)


def _marked_parts(mask: Any, recipe: Recipe) -> tuple[SparseMask, dict[Plane, list[Part]]]:
    """Return the grown mask, and what is to be filled in each plane that has its own."""
    layout, axis = recipe.layout, recipe.layout.channel_axis
    by_channel = axis is not None and len(mask.shape) == len(layout.shape)
    own_layout = replace(layout, channel_axis=None) if by_channel else layout
    given = _sparse(mask, own_layout)
    planes = _grown_planes(given, own_layout, recipe)
    whole = _joined(planes, own_layout, given.shape) if recipe.grow else given
    if axis is None or not by_channel:
        return whole, {plane: [Part(None, own, own)] for plane, own in planes.items()}
    place = own_layout.plane_axes.index(axis)
    channels: dict[Plane, dict[int, SparseMask]] = defaultdict(dict)
    for plane, own in planes.items():
        channels[*plane[:place], *plane[place + 1 :]][plane[place]] = own
    parts = {plane: split_channels(own, given.shape[axis]) for plane, own in channels.items()}
    return whole, parts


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
            most = SHARED_PLANES if job.hole.pattern == "blobs" else BATCH_PLANES
            planes = (*job.plane[:-1], *(index // most for index in job.plane[-1:]))
            kind = job.shape, job.channels, job.hole.pattern, job.hole.is_sparse
            alike[planes, *(job.start // BATCH_SIDE).tolist(), kind].append(job)
    batches = []
    for group in alike.values():
        size = max(1, BATCH_VALUES // (channels * prod(group[0].shape)))
        batches += [group[first : first + size] for first in range(0, len(group), size)]
    return batches + [[job] for job in jobs if not job.hole.thin]


def _holes(marked: SparseMask, recipe: Recipe, repeats: int | None) -> list[Hole]:
    """Group a plane's pixels. If `repeats` planes have them, they may share their models."""
    separates_thin = recipe.method.separates_thin(recipe.options)
    if repeats is None:
        return find_holes(marked, separates_thin)
    shared, rest = patterns.split_patterns(marked, repeats)
    return shared + [patterns.as_repeated(one, repeats) for one in find_holes(rest, separates_thin)]


def _framed(scene: Scene, holes: list[Hole], recipe: Recipe, limit: float) -> Iterator[Job]:
    """Yield a job for each hole, if there is the memory for it."""
    method = recipe.method
    channels = len(scene.channels) if scene.channels else scene.layout.channels
    for hole in holes:
        extent = tuple((hole.stop - hole.start).tolist())
        margin = SHARED_MARGIN if hole.pattern else method.margin(extent, hole.thin)
        job = Job.around(scene, hole, margin)
        needed = method.memory(Demand(job.shape, channels, hole.pixels, hole.thin))
        require_memory(needed, limit, f"Filling a hole of size {extent} with {method.name}")
        yield job


def _likeness(part: Part) -> tuple[Channels, bytes]:
    return part.channels, hashlib.sha1(part.marked.points.tobytes()).digest()


def make_plan(image: Any, mask: Any, source: Any, settings: Settings) -> Plan:
    """Check every argument, and split the mask into jobs. The image is not read."""
    fill_value = image.fill_value if isinstance(image, np.ma.MaskedArray) else None
    image, missing = split_masked(image)
    image = check_numbers(image, "image")
    recipe, limit = Recipe.of(settings, image.shape), memory_limit()
    layout = recipe.layout
    mask = check_mask(mask, layout, "mask")
    if source is not None:
        source = _with_all_axes(check_mask(source, layout, "source"), len(layout.mask_shape))
    whole, parts = _marked_parts(mask, recipe)
    plan = Plan(recipe, image, whole, source is not None, {}, [], missing, fill_value)
    shared = [axis for axis in layout.plane_axes if plan.marks.shape[axis] == 1]
    repeats = prod(layout.shape[axis] for axis in shared)
    jobs: list[Job] = []
    held = plan.marks.count_in(layout.shape) * image.dtype.itemsize
    listed = [(plane, part, _likeness(part)) for plane, some in parts.items() for part in some]
    counts, framings = Counter(likeness for *_, likeness in listed), {}
    is_large = plan.marks.count_in(layout.shape) >= patterns.LEAST_PIXELS * layout.channels
    may_share = recipe.method.shares_models(recipe.options) and len(layout.axes) == 2
    for first, part, likeness in listed:
        scene = Scene(
            layout, first, image, part.unknown, source, part.channels, recipe.nodata, missing
        )
        if likeness not in framings:
            sharers = (
                repeats * counts[likeness] if is_large and may_share and source is None else None
            )
            holes = _holes(part.marked, recipe, sharers)
            framings[likeness] = list(_framed(scene, holes, recipe, limit))
        framed = framings[likeness]
        needed = held + (len(jobs) + repeats * len(framed)) * BYTES_PER_JOB
        require_memory(needed, limit, f"Filling {repeats * len(parts):,} planes")
        indices = zip(layout.plane_axes, first, strict=True)
        for plane in product(*(range(layout.shape[a]) if a in shared else [n] for a, n in indices)):
            plan.scenes[plane, part.channels] = replace(scene, plane=plane)
            jobs += [replace(job, plane=plane) for job in framed]
    return replace(plan, batches=_batches(jobs, layout.channels))
