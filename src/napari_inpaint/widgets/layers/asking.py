"""Turn the viewer's state and the panel's controls into a request."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.engine.checking.recipe import Settings
from napari_inpaint.engine.checking.request import Channels
from napari_inpaint.io.lengths import in_micrometres
from napari_inpaint.io.settings import SavedSettings
from napari_inpaint.masks.search import Search
from napari_inpaint.repair.arrays import stacked
from napari_inpaint.repair.request import Request
from napari_inpaint.widgets.layers.document import Document
from napari_inpaint.widgets.layers.inputs import (
    displayed_axes,
    pixel_shape,
    slider_position,
    to_world,
)
from napari_inpaint.widgets.layers.mask_layers import Snapshot
from napari_inpaint.widgets.layers.tracked_masks import Mask

SCOPES = EVERY_PLANE, THIS_PLANE, VOLUME = "every plane", "this plane", "the volume"


def _at_sliders(viewer: Any, image: Any, axes: list[int]) -> dict[int, int]:
    position = slider_position(viewer, image)
    shape = pixel_shape(image)
    if any(position[axis] not in range(shape[axis]) for axis in axes):
        raise InpaintError(f'"{image.name}" has no plane at the slider\'s position.')
    return {axis: position[axis] for axis in axes}


def _geometry(viewer: Any, document: Document, scope: str) -> tuple[list[int], dict[int, int]]:
    """Return the layer's axes to fill along, and the one index to fill along others."""
    image = document.image
    own = [axis for axis in range(image.ndim) if axis != document.slider_axis]
    shown = [axis for axis in displayed_axes(viewer, image) if axis in own]
    shown = shown if len(shown) > 1 else own[-2:]
    hidden = [axis for axis in own if axis not in shown]
    if scope == VOLUME:
        return sorted([*shown, *hidden[-1:]][:3]), {}
    if scope == THIS_PLANE and len(shown) == 3:
        raise InpaintError(
            'The 3-D display shows no one plane: go back to 2-D, or choose "every plane" or '
            '"the volume".'
        )
    return sorted(shown[-2:]), _at_sliders(viewer, image, hidden if scope == THIS_PLANE else [])


def stack_axes(viewer: Any, document: Document, scope: str) -> list[int]:
    """List the layer's axes whose planes could be drawn on: time first, then the innermost."""
    image = document.image
    shape = pixel_shape(document.image)
    filled = _geometry(viewer, document, VOLUME if scope == VOLUME else EVERY_PLANE)[0]
    axes = [
        a for a in range(image.ndim) if a not in (*filled, document.slider_axis) and shape[a] > 1
    ]
    return sorted(
        axes, key=lambda axis: (image.axis_labels[axis].lower() not in ("t", "time"), -axis)
    )


def _spacing(image: Any, axes: list[int]) -> list[float] | None:
    """Return a pixel's size along some axes, if they differ and have one kind of unit."""
    sizes = np.linalg.norm(to_world(image)[:-1, axes], axis=0)
    units = [str(image.units[axis]) for axis in axes]
    if len(set(units)) > 1:
        lengths = in_micrometres(
            {str(n): pair for n, pair in enumerate(zip(sizes, units, strict=True))}
        )
        sizes = np.array(list(lengths.values()) if len(lengths) == len(axes) else [1])
    return None if np.allclose(sizes, sizes[0], atol=0) else [float(size) for size in sizes]


def chosen_channels(viewer: Any, document: Document) -> Channels:
    """Return the channels that are damaged, or None for all."""
    if document.is_split:
        if not document.ticked:
            raise InpaintError("No channel is ticked: tick those that are damaged.")
        return None if len(document.ticked) == len(document.images) else (*sorted(document.ticked),)
    if document.slider_axis is None or not document.only_visible:
        return None
    return tuple(_at_sliders(viewer, document.image, [document.slider_axis]).values())


@dataclass(frozen=True)
class Asked:
    """All that a request is made of. Reading its masks is work for a thread."""

    document: Document
    settings: Settings
    """With the axes of the repair's array, as `plane` has."""
    plane: dict[int, int]
    channels: Channels
    label: int
    mask: object
    marks: Snapshot | None
    source: Snapshot | None

    @classmethod
    def of(
        cls, viewer: Any, document: Document, settings: Settings, scope: str, label: int
    ) -> "Asked":
        """Note how things stand."""
        image = document.image
        mask = document.mask
        shift = document.is_split
        axes, plane = _geometry(viewer, document, scope)
        settings = replace(settings, spacing=_spacing(image, axes))
        axes = [axis + shift for axis in axes]
        settings = replace(
            settings, along=None if settings.along is None else settings.along + shift
        )
        source = document.source if document.source in viewer.layers else None
        return cls(
            document=document,
            settings=replace(settings, axes=axes, channel_axis=document.channel_axis),
            plane={axis + shift: index for axis, index in plane.items()},
            channels=chosen_channels(viewer, document),
            label=label,
            mask=mask,
            marks=None if mask is None else mask.snapshot(image),
            source=None if source is None else Snapshot.of(source, image),
        )

    @property
    def required_marks(self) -> Snapshot:
        """The mask, which must exist."""
        if self.marks is None:
            raise InpaintError("There is no mask: press Brush, and paint over the damage.")
        return self.marks

    def request(self) -> Request:
        """Read the masks."""
        widened = self.document.widened
        marks = self.required_marks
        source = None if self.source is None else widened(self.source.required())
        whole = marks.read()
        origins = self.mask.standing_origins(whole) if isinstance(self.mask, Mask) else []
        return Request(
            origins=[(note, widened(own)) for note, own in origins],
            settings=self.settings,
            marked=widened(whole),
            mask=self.mask,
            labelled=widened(marks.read(self.label)) if self.label else None,
            plane=self.plane,
            channels=self.channels,
            source=None if source is None else source.without_axis(self.settings.channel_axis),
        )

    def search(self, preload: bool = True) -> Search:
        """Return the original for a finder, with the axes and the channels that are filled."""
        settings = self.settings
        search = Search.of(
            self.document.repair.original,
            channel_axis=settings.channel_axis,
            axes=settings.axes and settings.axes[-2:],
            along=settings.along,
            nodata=settings.nodata,
            mosaic=settings.mosaic,
            device=settings.device,
            preload=preload,
        )
        sheets = self.document.sheets
        levels = [stacked([s.levels[n] for s in sheets]) for n in range(1, len(sheets[0].levels))]
        metadata = self.document.file_metadata
        names = metadata.channel_names if metadata else ()
        names = names if len(names) == search.shape[0] else ()
        return replace(search, damaged=self.channels, channel_names=names).with_levels(levels)

    def complaint(self) -> InpaintError:
        """Say why the request marks nothing."""
        if not self.required_marks.read(self.label).count:
            return self.required_marks.complaint(self.label)
        if self.plane:
            return InpaintError(
                "Nothing is marked in this plane: paint in it, or fill every plane."
            )
        return InpaintError("Nothing is marked in the visible channel: paint in it, or fill all.")

    def saved(self) -> SavedSettings:
        """Return settings for the command. Split channels may lie anywhere in its file."""
        axis = self.settings.channel_axis
        ndim = len(self.document.repair.holes.shape)

        def in_mask(own: int) -> int:
            return own - (axis is not None and own > axis)

        common = {field.name: getattr(self.settings, field.name) for field in fields(Settings)}
        plane = {in_mask(own): index for own, index in self.plane.items()}
        saved = SavedSettings(**common, label=self.label, ndim=ndim, plane=plane)
        if not self.document.is_split:
            return saved
        axes = [in_mask(own) for own in self.settings.axes or ()]
        mask_axes = None if axes == [ndim - 3, ndim - 2] else axes
        along = None if saved.along is None else in_mask(saved.along)
        saved = replace(saved, along=None, mask_along=along)
        return replace(saved, channel_axis=None, axes=None, ndim=None, mask_axes=mask_axes)
