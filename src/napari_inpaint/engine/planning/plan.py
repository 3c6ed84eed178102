"""Turn a request into batches of jobs, and refuse what cannot be done."""

import hashlib
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import prod
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Slices
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.memory import check_mask_size, memory_limit, require_memory
from napari_inpaint._util.missing import is_missing, split_masked
from napari_inpaint._util.progress import Callback, Progress, finish, ignore
from napari_inpaint._util.words import listed
from napari_inpaint.engine.checking.recipe import OPAQUE, Recipe, Settings
from napari_inpaint.engine.checking.request import (
    Channels,
    Layout,
    Plane,
    check_mask,
    check_numbers,
)
from napari_inpaint.engine.planning import patterns, stacks
from napari_inpaint.engine.planning.batches import batched, holes_of, jobs_for
from napari_inpaint.engine.planning.channels import ChannelGroup, split_channels
from napari_inpaint.engine.planning.damage import Damage, Masks
from napari_inpaint.engine.planning.job import Job
from napari_inpaint.engine.planning.planes import PlaneReader
from napari_inpaint.geometry.growing import grown
from napari_inpaint.geometry.sparse import SparseMask, group_by, is_lazy
from napari_inpaint.masks.halo import with_halos
from napari_inpaint.masks.search import Search

BYTES_PER_JOB = 2000
"""For its reader, its fill and its entry in the record, besides its pixels."""
Readers = dict[tuple[Plane, Channels], PlaneReader]


@dataclass(frozen=True)
class Plan:
    """A checked request."""

    recipe: Recipe
    image: Any
    mask: SparseMask
    """The grown mask. It has the channel axis only if it was given one, and may broadcast."""
    has_source: bool
    readers: Readers
    batches: list[list[Job]]
    """In an order in which every job comes after its guides."""
    damage: Damage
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

    def reader_of(self, job: Job) -> PlaneReader:
        """Return the reader of the plane and channels that a job lies in."""
        return self.readers[job.plane, job.channels]


def _all_masked(plane: Plane, space: tuple[int, ...], grow: int) -> InpaintError:
    where = f"plane {plane}" if plane else "the image"
    ways = ", name the axis of time or depth as along (--along), or fill a volume with three axes"
    ways = ways if plane else ""
    return InpaintError(
        f"The {'grown ' if grow else ''}mask covers all of {where} "
        f"(shape {space}), so there is nothing to learn from: leave some pixels unmasked{ways}."
    )


def _sparse(mask: Any, layout: Layout) -> SparseMask:
    """Return a mask with every axis, repeated in full along those that are filled."""
    if isinstance(mask, np.ndarray) and mask.all():
        raise _all_masked((), layout.space, 0)
    sparse = mask if isinstance(mask, SparseMask) else SparseMask.scan(mask, check=check_mask_size)
    sparse = sparse.with_axes(len(layout.mask_shape))
    filled = layout.mask_axes(layout.axes)
    shape = [layout.mask_shape[a] if a in filled else n for a, n in enumerate(sparse.shape)]
    check_mask_size(sparse.count_in(shape))
    return sparse.broadcast(shape)


def _is_blank(image: Any, missing: Any, nodata: float | None, key: Slices) -> bool:
    """Tell whether a part of an image has no two different measured values."""
    values = np.asarray(image[key])
    is_absent = is_missing(values, nodata) | (
        False if missing is None else np.asarray(missing[key])
    )
    measured = values[~is_absent]
    return values.size < prod(image.shape) and bool((measured == measured[:1]).all())


def _grown_planes(
    mask: SparseMask, layout: Layout, recipe: Recipe, is_blank: Callable[[Slices], bool]
) -> dict[Plane, SparseMask]:
    """Return each plane's grown mask. Planes that share one come once, with index 0.

    A blank plane that is all masked is left out, with a warning, if no other can stand in for it.
    """
    planes = mask.points[layout.mask_axes(layout.plane_axes)]
    space = mask.points[layout.mask_axes(layout.axes)]
    found = {}
    grow = recipe.grow
    lost = None
    blank = []
    for members in group_by(planes):
        plane = tuple(planes[:, members[0]].tolist())
        own = SparseMask.of(layout.space, [space[:, members]])
        own = own if own.is_full else grown(own, grow, recipe.relative_spacing)
        if own.is_full and recipe.along is None:
            shared = _broadcast_axes(mask, layout)
            key = layout.key(plane, tuple(slice(0, n) for n in layout.space))
            if not is_blank(tuple(slice(None) if a in shared else s for a, s in enumerate(key))):
                raise _all_masked(plane, layout.space, grow)
            blank.append(plane)
            continue
        if own.is_full:  # all lost planes share one list of their pixels
            lost = lost or own
            own = lost
        found[plane] = own
    if blank and not found:
        raise _all_masked(blank[0], layout.space, grow)
    if blank:
        warnings.warn(
            f"Plane {listed(blank)} is blank and all masked, and is left as it is: name the axis "
            "of time or depth as along (--along) to fill it from other planes.",
            stacklevel=1,
        )
    return found


def _joined(planes: Mapping[Plane, SparseMask], layout: Layout, shape: Sequence[int]) -> SparseMask:
    """Invert `_grown_planes`."""
    order = np.argsort(layout.mask_axes([*layout.plane_axes, *layout.axes]))
    parts = []
    for plane, own in planes.items():
        indices = np.outer(plane, np.ones(own.count)).astype(int)
        parts.append(np.vstack([indices, own.points])[order])
    return SparseMask.of(shape, parts)


def _marked_planes(
    mask: Any, recipe: Recipe, is_blank: Callable[[Slices], bool]
) -> tuple[SparseMask, dict[Plane, Masks]]:
    """Return the grown mask, whole and for each plane that has its own."""
    layout = recipe.layout
    axis = recipe.layout.channel_axis
    by_channel = axis is not None and len(mask.shape) == len(layout.shape)
    # A mask with channels is grown as if each were a plane.
    own_layout = replace(layout, channel_axis=None) if by_channel else layout
    given = _sparse(mask, own_layout)
    planes = _grown_planes(given, own_layout, recipe, is_blank)
    is_as_given = not recipe.grow and sum(own.count for own in planes.values()) == given.count
    whole = given if is_as_given else _joined(planes, own_layout, given.shape)
    if axis is None or not by_channel:
        return whole, {plane: {None: own} for plane, own in planes.items()}
    place = own_layout.plane_axes.index(axis)
    channels: dict[Plane, dict[int | None, SparseMask]] = defaultdict(dict)
    for plane, own in planes.items():
        channel = plane[place] if given.shape[axis] > 1 else None
        channels[*plane[:place], *plane[place + 1 :]][channel] = own
    return whole, dict(channels)


def _with_all_axes(source: Any, ndim: int) -> Any:
    if isinstance(source, SparseMask):
        return source.with_axes(ndim)
    if is_lazy(source) and source.ndim < ndim:
        import dask.array as da

        source = da.asarray(source)
    return source if source.ndim == ndim else source[(None,) * (ndim - source.ndim)]


def _likeness(group: ChannelGroup) -> Hashable:
    """Return what is equal for groups that have the same holes, in whichever plane."""
    return group.channels, hashlib.sha1(group.marked.indices.tobytes()).digest()


def _broadcast_axes(mask: SparseMask, layout: Layout) -> list[int]:
    """Return the axes along which all planes have the same mask."""
    lacks_channels = len(mask.shape) < len(layout.shape)
    lengths = mask.with_axis(layout.channel_axis if lacks_channels else None).shape
    return [axis for axis in layout.plane_axes if lengths[axis] == 1]


def _planes_like(first: Plane, layout: Layout, broadcast: Sequence[int]) -> Iterator[Plane]:
    """Yield a plane, and the others that its mask is broadcast to."""
    indices = [
        range(layout.shape[axis]) if axis in broadcast else [index]
        for axis, index in zip(layout.plane_axes, first, strict=True)
    ]
    return product(*indices)


def _may_share_models(plan: Plan) -> bool:
    """Tell whether the method and the request allow holes to share models, and it would pay."""
    recipe = plan.recipe
    layout = recipe.layout
    is_large = plan.marks.count_in(layout.shape) >= patterns.LEAST_PIXELS * layout.channels
    is_allowed = recipe.method.shares_models(recipe.options) and len(layout.axes) == 2
    return is_large and is_allowed and not plan.has_source


def _jobs_of(
    plan: Plan, masks: Mapping[Plane, Masks], source: Any, limit: float
) -> tuple[list[Job], Readers]:
    """Return the jobs of all planes, and their readers. Equal masks are split into holes once."""
    recipe = plan.recipe
    layout = recipe.layout
    broadcast = _broadcast_axes(plan.mask, layout)
    repeats = prod(layout.shape[axis] for axis in broadcast)
    damaged_planes = repeats * len(masks)
    may_share = _may_share_models(plan)
    bytes_of_fills = plan.marks.count_in(layout.shape) * plan.image.dtype.itemsize
    groups = [
        (plane, group, _likeness(group))
        for plane, own in masks.items()
        for group in split_channels(own, layout.channels)
    ]
    counts = Counter(likeness for _, _, likeness in groups)
    templates: dict[Hashable, list[Job]] = {}
    jobs: list[Job] = []
    readers: Readers = {}
    for first, group, likeness in groups:
        reader = PlaneReader(
            layout=layout,
            plane=first,
            image=plan.image,
            mask=group.unknown,
            source=source,
            channels=group.channels,
            nodata=recipe.nodata,
            missing=plan.missing,
        )
        if likeness not in templates:
            sharers = repeats * counts[likeness] if may_share else None
            holes = holes_of(group.marked, recipe, sharers)
            templates[likeness] = list(jobs_for(reader, holes, recipe, limit, damaged_planes))
        job_count = len(jobs) + repeats * len(templates[likeness])
        needed = bytes_of_fills + job_count * BYTES_PER_JOB
        require_memory(needed, limit, f"Filling {damaged_planes:,} planes")
        for plane in _planes_like(first, layout, broadcast):
            readers[plane, group.channels] = replace(reader, plane=plane)
            jobs += [replace(job, plane=plane) for job in templates[likeness]]
    return jobs, readers


def _with_halos(
    image: Any, missing: Any, mask: Any, recipe: Recipe, progress: Callback
) -> SparseMask:
    """Do `grow="auto"`, in the planes of the last two axes that are filled."""
    layout = recipe.layout
    axis = layout.channel_axis
    lacking = axis if len(mask.shape) < len(layout.shape) else None
    given = _sparse(mask, layout if lacking is not None else replace(layout, channel_axis=None))
    search = Search.of(
        image, channel_axis=axis, axes=layout.axes[-2:], nodata=recipe.nodata, preload=False
    )
    work = with_halos(replace(search, masked=missing), given.with_axis(lacking))
    return finish(work, lambda step: progress(Progress(0, "measuring halos"))).without_axis(lacking)


def make_plan(
    image: Any, mask: Any, source: Any, settings: Settings, progress: Callback | None = None
) -> Plan:
    """Check every argument, and split the mask into jobs.

    The image is not read, but for halos, and for masked planes that cannot be recovered.
    """
    fill_value = image.fill_value if isinstance(image, np.ma.MaskedArray) else None
    image, missing = split_masked(image)
    image = check_numbers(image, "image")
    recipe = Recipe.of(settings, image.shape)
    layout = recipe.layout
    mask = check_mask(mask, layout, "mask")
    if source is not None:
        source = _with_all_axes(check_mask(source, layout, "source"), len(layout.mask_shape))
    if recipe.takes_halos:
        mask = _with_halos(image, missing, mask, recipe, progress if callable(progress) else ignore)
    return _planned(recipe, image, missing, fill_value, mask, source)


def replanned(plan: Plan, image: Any, mask: SparseMask) -> Plan:
    """Plan the ordinary fill of another image and mask, with a plan's settings and source."""
    recipe = replace(plan.recipe, grow=0, takes_halos=False, damage=OPAQUE)
    source = next(iter(plan.readers.values())).source
    return _planned(recipe, image, plan.missing, plan.fill_value, mask, source)


def mask_for_inpaint(pixels: SparseMask, layout: Layout) -> SparseMask:
    """Return pixels as the smallest mask that `inpaint` takes for them."""
    axis = layout.channel_axis
    mask = pixels.compact((axis, *layout.plane_axes))
    return mask.without_axis(axis) if axis is not None and mask.shape[axis] == 1 else mask


def _planned(
    recipe: Recipe, image: Any, missing: Any, fill_value: Any, mask: Any, source: Any
) -> Plan:
    layout = recipe.layout
    whole, masks = _marked_planes(mask, recipe, partial(_is_blank, image, missing, recipe.nodata))
    broadcast = _broadcast_axes(whole, layout)
    damage = Damage(masks, layout.space, tuple(axis in broadcast for axis in layout.plane_axes))
    plan = Plan(
        recipe=recipe,
        image=image,
        mask=whole,
        has_source=source is not None,
        readers={},
        batches=[],
        damage=damage,
        missing=missing,
        fill_value=fill_value,
    )
    jobs, readers = _jobs_of(plan, masks, source, memory_limit())
    if recipe.along is not None:
        jobs = stacks.with_witnesses(jobs, damage, recipe.along_place, layout.shape[recipe.along])
    if alone := next((job for job in jobs if job.is_lost and not job.witness_planes), None):
        raise InpaintError(
            f"The mask covers all of plane {alone.plane}, and of every other along axis "
            f"{recipe.along}, so there is nothing to learn from: leave some pixels unmasked."
        )
    return replace(plan, readers=readers, batches=batched(jobs, recipe))
