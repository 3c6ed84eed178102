"""An image in the viewer, with its repair, its masks and the layers that show it."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from napari_inpaint import io
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.engine.assembling.record import History
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.io import records
from napari_inpaint.repair.arrays import stacked
from napari_inpaint.repair.document import Repair
from napari_inpaint.repair.views import Sheet
from napari_inpaint.widgets.layers.channels import are_from_one, common_name
from napari_inpaint.widgets.layers.inputs import full_resolution, levels_of, pixel_shape, to_world
from napari_inpaint.widgets.layers.notes import CHANNEL_KEY, file_of, history_in
from napari_inpaint.widgets.layers.outputs import Outputs
from napari_inpaint.widgets.layers.saving import axis_letters
from napari_inpaint.widgets.layers.tracked_masks import Mask, mask_of


def _transposed(order: list[int], marks: SparseMask) -> SparseMask:
    return SparseMask.of([marks.shape[axis] for axis in order], [marks.points[order]])


def _history_beside(path: Path, shape: tuple[int, ...], is_split: bool) -> History | None:
    """Return the record beside a file, for an array read from it with any channels in front."""
    if not (entries := records.read_entries(path)):
        return None
    for entry in entries.values():
        for place in range(len(shape) if is_split else 1):
            order = [*range(1, place + 1), 0, *range(place + 1, len(shape))]
            with suppress(InpaintError):
                found = records.history_in(entry, path, [shape[axis] for axis in order])
                back = [order.index(axis) for axis in range(len(shape))]
                return found.moved(partial(_transposed, back), shape)
    raise InpaintError(f"{records.record_path(path).name} does not fit this layer: press Open.")


class Document:
    """One image, which may be split into a layer for each channel. It outlives any panel.

    Its repair's array has such layers along a first axis, and so one more than each of them.
    """

    def __init__(self, images: Sequence[Any]) -> None:
        first = images[0]
        self.images = list(images)
        self.is_split = len(images) > 1
        self.sheets = [
            Sheet(levels_of(image), image.rgb, number if self.is_split else None)
            for number, image in enumerate(images)
        ]
        files = {file_of(image) for image in images}
        self.file = next(iter(files)) if len(files) == 1 else None
        self.file_metadata: io.Metadata | None = None
        self.is_described = self.file is None
        self.remark = ""
        original = stacked([sheet.levels[0] for sheet in self.sheets])
        has_alpha = first.rgb and original.shape[-1] == 4
        self.repair = Repair(original, self._earlier(tuple(original.shape)), has_alpha)
        self.outputs = Outputs(self.images, self.sheets)

        self.world = to_world(first)
        """Where its layers were last seen to lie, in `units`."""
        self.units = first.units
        self.active = 0
        self.ticked = set(range(len(images))) if are_from_one(images) else {0}
        letters = axis_letters(first.axis_labels)
        self.slider_axis = letters.index("C") if "C" in letters and self.may_have_slider else None
        """The axis of an unsplit layer that holds channels."""
        self.only_visible = False
        self.mask: Mask | None = None
        self.masks: dict[Any, Mask] = {}
        self.source: Any = None

    def _earlier(self, shape: tuple[int, ...]) -> History | None:
        found = history_in([image.metadata for image in self.images], shape, self.images[0].rgb)
        if found is None and self.file is not None:
            try:
                found = _history_beside(self.file, shape, self.is_split)
            except InpaintError as error:
                self.remark = str(error)
        return found

    @property
    def image(self) -> Any:
        """The layer of the active channel."""
        return self.images[self.active]

    @property
    def name(self) -> str:
        """The image's."""
        return common_name(self.images)

    def channel_name(self, channel: int) -> str:
        """Return what a channel is called."""
        if self.is_split:
            image = self.images[channel]
            return str(image.metadata.get(CHANNEL_KEY, (0, ""))[1] or image.name)
        names = self.file_metadata.channel_names if self.file_metadata else ()
        return names[channel] if channel < len(names) and names[channel] else f"channel {channel}"

    @property
    def may_have_slider(self) -> bool:
        """Whether one of the layer's own axes could be channels."""
        return not self.is_split and not self.images[0].rgb and self.images[0].ndim > 2

    @property
    def channel_axis(self) -> int | None:
        """Of the repair's array."""
        if self.is_split:
            return 0
        return self.image.ndim if self.image.rgb else self.slider_axis

    @property
    def is_stale(self) -> bool:
        """Whether a layer has been given other pixels."""
        pairs = zip(self.images, self.sheets, strict=True)
        return any(full_resolution(image) is not sheet.levels[0] for image, sheet in pairs)

    def holds(self, layer: Any) -> bool:
        """Tell whether a layer is one of the image's, or shows its repair."""
        return layer in self.images or self.outputs.key_of(layer) is not None

    def use_mask(self, layer: Any) -> None:
        """Make a layer the current mask, or have none."""
        if layer is not None and layer not in self.masks:
            self.masks[layer] = mask_of(layer)
        self.mask = self.masks.get(layer)

    def widened(self, marks: SparseMask) -> SparseMask:
        """Give marks on a layer's last axes all those of the repair's array."""
        marks = marks.with_axes(self.images[0].ndim + self.is_split)
        return marks.with_axis(len(marks.shape) if self.images[0].rgb else None)

    def narrowed(self, marks: SparseMask) -> SparseMask:
        """Invert `widened`, marking what is marked in any layer or colour."""
        return self.sheets[0].marks(marks, own=False).broadcast(pixel_shape(self.images[0]))
