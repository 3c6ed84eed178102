"""Look up what is masked in any plane and channel, also in those with no job of their own."""

from collections.abc import Mapping

from napari_inpaint.engine.checking.request import Channels, Plane
from napari_inpaint.geometry.sparse import SparseMask

Masks = Mapping[int | None, SparseMask]
"""One plane's, by channel, or under None if they are the same for all."""


class Damage:
    """A grown mask, plane by plane."""

    def __init__(
        self, planes: Mapping[Plane, Masks], space: tuple[int, ...], shared: tuple[bool, ...]
    ) -> None:
        """`shared` tells along which places of a plane's index the mask is only broadcast."""
        self._planes = planes
        self._space = space
        self._shared = shared
        self._found: dict[tuple[Plane, Channels], SparseMask] = {}

    def is_shared(self, place: int) -> bool:
        """Tell whether all planes along one place of their index have the same mask."""
        return self._shared[place]

    def _joined(self, plane: Plane, channels: Channels) -> SparseMask:
        masks = self._planes.get(plane, {})
        wanted = masks if channels is None else (None, *channels)
        own = [masks[channel] for channel in wanted if channel in masks]
        return own[0] if len(own) == 1 else SparseMask.of(self._space, [m.points for m in own])

    def of(self, plane: Plane, channels: Channels) -> SparseMask:
        """Return what is masked in any of some channels."""
        if (plane, channels) not in self._found:
            places = zip(plane, self._shared, strict=True)
            first = tuple(0 if is_shared else index for index, is_shared in places)
            own = self._joined(first, channels) if first == plane else self.of(first, channels)
            self._found[plane, channels] = own
        return self._found[plane, channels]

    def is_lost(self, plane: Plane, channels: Channels) -> bool:
        """Tell whether nothing of a plane is left in some channels."""
        return self.of(plane, channels).is_full
