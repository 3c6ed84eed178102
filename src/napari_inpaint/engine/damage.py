"""Look up what is masked in any plane and channel, also in those with no job of their own."""

from collections.abc import Mapping
from math import prod

from napari_inpaint.engine.request import Channels, Plane
from napari_inpaint.engine.sparse import SparseMask

Masks = Mapping[int | None, SparseMask]
"""One plane's, by channel, or under None if they are the same for all."""


class Damage:
    """A grown mask, plane by plane."""

    def __init__(
        self, planes: Mapping[Plane, Masks], space: tuple[int, ...], shared: tuple[bool, ...]
    ) -> None:
        """`shared` tells along which places of a plane's index the mask is only broadcast."""
        self._planes, self._space, self._shared = planes, space, shared
        self._found: dict[tuple[Plane, Channels], SparseMask] = {}

    def is_shared(self, place: int) -> bool:
        """Tell whether all planes along one place of their index have the same mask."""
        return self._shared[place]

    def of(self, plane: Plane, channels: Channels) -> SparseMask:
        """Return what is masked in any of some channels."""
        first = tuple(
            0 if is_shared else n for n, is_shared in zip(plane, self._shared, strict=True)
        )
        if (first, channels) not in self._found:
            masks = self._planes.get(first, {})
            wanted = masks if channels is None else (None, *channels)
            own = [masks[channel] for channel in wanted if channel in masks]
            self._found[first, channels] = (
                own[0]
                if len(own) == 1
                else SparseMask.of(self._space, [mask.points for mask in own])
            )
        return self._found[first, channels]

    def is_lost(self, plane: Plane, channels: Channels) -> bool:
        """Tell whether nothing of a plane is left in some channels."""
        return self.of(plane, channels).count == prod(self._space)
