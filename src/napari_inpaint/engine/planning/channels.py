"""Split a mask that marks each channel separately into groups that are filled jointly."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.checking.request import Channels
from napari_inpaint.engine.planning.damage import Masks
from napari_inpaint.engine.planning.holes import find_holes
from napari_inpaint.geometry.sparse import SparseMask, group_by


@dataclass(frozen=True)
class ChannelGroup:
    """Pixels of one plane that are damaged in the same channels."""

    channels: Channels
    marked: SparseMask
    unknown: SparseMask
    """`marked`, and whatever else is damaged in any of these channels."""


def _flat(points: Array, shape: tuple[int, ...]) -> Array:
    return np.asarray(np.ravel_multi_index(tuple(points), shape))


def _channels_by_pixels(
    masks: Mapping[int, SparseMask], union: SparseMask
) -> dict[bytes, list[int]]:
    """Return the channels that have each version of a hole.

    A version is the indices of its pixels in `union`, as bytes so that they can be a key.
    """
    places = _flat(union.points, union.shape)

    def indices_of(points: Array) -> Array:
        return places.searchsorted(_flat(points, union.shape))

    hole_at = np.empty(union.count, int)
    for number, hole in enumerate(find_holes(union, separate_thin=False)):
        hole_at[indices_of(hole.points)] = number
    channels_with: dict[bytes, list[int]] = defaultdict(list)
    for channel, mask in sorted(masks.items()):
        own = indices_of(mask.points)
        for members in group_by(hole_at[own]):
            channels_with[own[members].tobytes()].append(channel)
    return channels_with


def split_channels(given: Masks, count: int) -> list[ChannelGroup]:
    """Group, hole by hole, those of `count` channels whose masks are the same there."""
    masks = {channel: mask for channel, mask in given.items() if channel is not None}
    if not masks:
        return [ChannelGroup(None, given[None], given[None])]
    shape = next(iter(masks.values())).shape
    union = SparseMask.of(shape, [mask.points for mask in masks.values()])
    points_of: dict[tuple[int, ...], list[Array]] = defaultdict(list)
    for indices, channels in _channels_by_pixels(masks, union).items():
        points_of[tuple(channels)].append(union.points[:, np.frombuffer(indices, np.intp)])
    return [
        ChannelGroup(
            channels=None if len(group) == count else group,
            marked=SparseMask.of(shape, points),
            unknown=SparseMask.of(shape, [masks[channel].points for channel in group]),
        )
        for group, points in points_of.items()
    ]
