"""What one press of Inpaint asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_inpaint.engine.checking.recipe import Settings
from napari_inpaint.engine.checking.request import Channels, Layout
from napari_inpaint.geometry.sparse import SparseMask


@dataclass(frozen=True)
class Request:
    """A mask as it stands, the part of it to fill, and how. Masks have all the image's axes."""

    settings: Settings
    marked: SparseMask
    """All of the mask, whatever its labels."""
    mask: object = None
    """Tells one mask from another. A hole is erased only by the mask that it came from."""
    labelled: SparseMask | None = None
    """The one label to fill, if not all."""
    plane: Mapping[int, int] = field(default_factory=dict)
    """The one index to fill along some axes."""
    channels: Channels = None
    source: SparseMask | None = None
    """As for `inpaint`."""
    origins: Sequence[tuple[Mapping[str, Any], SparseMask]] = ()
    """How those marks were made that were not painted."""

    def _in_channels(self, marks: SparseMask, layout: Layout) -> SparseMask:
        shape = layout.shape
        axis = layout.channel_axis
        if self.channels is None or axis is None:
            return marks.collapsed(axis).broadcast(shape)
        return SparseMask.union(shape, (marks.in_plane(shape, {axis: n}) for n in self.channels))

    def damaged(self, layout: Layout) -> SparseMask:
        """Return the marked pixels of the damaged channels, to be filled now or not."""
        return self._in_channels(self.marked, layout)

    def wanted(self, layout: Layout) -> SparseMask:
        """Return those of them within the label and the plane."""
        marks = self.labelled or self.marked
        return self._in_channels(marks.in_plane(layout.shape, self.plane), layout)

    def narrowed(self, marks: SparseMask) -> "Request":
        """Ask for just some pixels, which have the image's whole shape."""
        notes = [note for note, own in self.origins if marks.lies_in(own).any()]
        if not np.any([marks.lies_in(own) for _, own in self.origins], 0).all():
            notes.append({"how": "painted"})
        settings = replace(
            self.settings, masks=[n for k, n in enumerate(notes) if n not in notes[:k]]
        )
        return replace(self, settings=settings, marked=marks, labelled=None, plane={}, origins=())
