"""The layers that show a repair, and which of them are seen."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from weakref import WeakSet

from napari.layers import Image, Labels

from napari_inpaint.engine.checking.recipe import STAGE_KINDS
from napari_inpaint.repair.arrays import Overlay, Patched
from napari_inpaint.repair.fill import Preview
from napari_inpaint.repair.holes import Holes
from napari_inpaint.repair.views import OUTLINE, RESULT, Sheet, View, is_picture
from napari_inpaint.widgets.layers import looks
from napari_inpaint.widgets.layers.channels import common_name
from napari_inpaint.widgets.layers.inputs import placement
from napari_inpaint.widgets.layers.napari_internals import insert_unselected
from napari_inpaint.widgets.layers.notes import (
    CHANNEL_KEY,
    FILE_KEY,
    STAGE_KEY,
    file_of,
    notes_of,
)

ORIGINAL = "original"
FIRST_STAGES = ("kriging", "coarse", "fine")
"""These get a layer unasked, for one channel."""
Key = tuple[str, int]
"""A role, and the number of a sheet."""
Backing = Patched | Overlay


@dataclass
class Output:
    """A layer, for as long as it has the name that it was given."""

    layer: Any
    name: str
    backing: Backing | None


@dataclass(frozen=True)
class Update:
    """New contents for one layer, made ready in the worker."""

    key: Key
    view: View
    backing: Backing | None
    """For a sheet in memory. It is the layer's own, unless `is_new`."""
    is_new: bool
    levels: list[Any] | None
    """For any other sheet."""

    @property
    def data(self) -> Any:
        """What the layer is to hold."""
        if self.levels is not None:
            return self.levels if len(self.levels) > 1 else self.levels[0]
        return self.backing.array if isinstance(self.backing, Patched) else self.backing


@contextmanager
def view_kept(viewer: Any) -> Iterator[None]:
    """Add or remove layers, but leave the selection and the sliders: the brush stays in hand."""
    selection = list(viewer.layers.selection)
    dims = viewer.dims
    order = dims.order
    point = dims.point
    yield
    if len(order) == dims.ndim and (order, point) != (dims.order, dims.point):
        dims.order = order
        dims.point = point
    if selection := [layer for layer in selection if layer in viewer.layers]:
        viewer.layers.selection = selection


class Outputs:
    """Each channel shows one of its original, its result and its stages, in one place and look."""

    def __init__(self, images: Sequence[Any], sheets: Sequence[Sheet]) -> None:
        self._images = images
        self._sheets = sheets
        self._made: dict[Key, Output] = {}
        self._kept = [WeakSet[Any]() for _ in images]
        self._looks = [looks.look_of(image) for image in images]
        self._dismissed: set[str] = set()
        self._had: set[str] = set()
        """Stages keep their layers through an undo, since napari is slow to remove one."""
        self.shown = RESULT
        self.preview: Preview | None = None

    def _release_renamed(self) -> None:
        for key, output in list(self._made.items()):
            if output.layer.name != output.name:
                del self._made[key]
                if is_picture(key[0]):
                    self._kept[key[1]].add(output.layer)

    def key_of(self, layer: Any) -> Key | None:
        """Return what a layer shows, unless it is not one of these, or was renamed to be kept."""
        self._release_renamed()
        return next((key for key, output in self._made.items() if output.layer is layer), None)

    def layer(self, role: str, sheet: int) -> Any:
        """Return the layer for a role, if there is one."""
        self._release_renamed()
        return getattr(self._made.get((role, sheet)), "layer", None)

    @property
    def layers(self) -> list[Any]:
        """The originals and all that shows their repair."""
        return [*self._images, *(output.layer for output in self._made.values())]

    def adopt_outline(self, layer: Any) -> None:
        """Take over the outline that was opened with a file."""
        self._made.setdefault((OUTLINE, 0), Output(layer, layer.name, None))

    def forget(self, layer: Any) -> None:
        """Let go of a layer that the user has deleted, and uncover what it stood in for."""
        if (key := self.key_of(layer)) is not None:
            del self._made[key]
            self._dismissed.add(key[0])
            self.shown = RESULT if self.shown == key[0] else self.shown
            if layer.visible and is_picture(key[0]):
                (self.layer(RESULT, key[1]) or self._images[key[1]]).visible = True

    def _wanted(self, holes: Holes, active: int) -> list[Key]:
        """List the layers that there should be, those that are to be seen first."""
        extra = self.preview and self.preview.values
        sheets = [
            number
            for number, sheet in enumerate(self._sheets)
            if any(sheet.own(values).pixels.count for values in (holes.filled, extra) if values)
        ]
        staged = [sheet for role, sheet in self._made if role in FIRST_STAGES and sheet in sheets]
        staged = (staged or ([active] if active in sheets else sheets))[:1]
        stages = [*holes.stages, *([self.preview.stage] if self.preview else [])]
        keys = [(RESULT, n) for n in sheets if self._sheets[n].own(holes.filled).pixels.count]
        if self.shown == OUTLINE:
            keys.append((OUTLINE, 0))
        elif self.shown in stages:
            keys += [(self.shown, n) for n in (sheets if is_picture(self.shown) else [active])]
        first = [role for role in FIRST_STAGES if role in stages and role not in self._dismissed]
        keys += [(role, sheet) for role in first for sheet in staged]
        self._had |= set(holes.stages)
        keys += [key for key in self._made if key[0] in (RESULT, OUTLINE, *stages, *self._had)]
        return list(dict.fromkeys(keys))

    def plan(self, holes: Holes, active: int) -> Iterator[Update]:
        """Return the updates that some holes call for. Going through them is work for a thread."""
        self._release_renamed()
        if self.shown not in (RESULT, ORIGINAL, OUTLINE, *holes.stages):
            self.shown = RESULT
        backings = {key: output.backing for key, output in self._made.items()}
        keys = self._wanted(holes, active)
        preview = self.preview
        shown = self.shown

        def update(role: str, number: int) -> Update:
            sheet = self._sheets[number]
            backing = backings.get((role, number))
            more = preview.values if preview and preview.stage == role else None
            view = View(holes, sheet, role, more)
            if role in (RESULT, shown):
                view.read()
            if not sheet.is_in_memory:
                return Update((role, number), view, None, True, view.lazy_levels())
            if backing is not None:
                return Update((role, number), view, backing, False, None)
            under = view.under()
            backing = Patched(under) if role == RESULT else Overlay(under, view.read, view.dtype)
            return Update((role, number), view, backing, True, None)

        return (update(*key) for key in keys)

    def _notes(self, key: Key, holes: Holes) -> dict[str, Any]:
        role, number = key
        if role != RESULT:
            return {STAGE_KEY: role}
        image = self._images[number]
        history = holes.history
        own = image.metadata.get(CHANNEL_KEY, (number, image.name))
        return {
            **notes_of(history, self._sheets[number].marks),
            **({FILE_KEY: str(file)} if (file := file_of(image)) else {}),
            **({CHANNEL_KEY: own} if len(self._images) > 1 else {}),
        }

    def _family(self, viewer: Any, number: int) -> list[Any]:
        """Return the layers that could stand for one channel."""
        own = (o.layer for (role, n), o in self._made.items() if n == number and is_picture(role))
        return [layer for layer in (self._images[number], *own) if layer in viewer.layers]

    def new_layer(self, viewer: Any, update: Update, holes: Holes) -> Any:
        """Make a hidden layer for an update that `is_new`."""
        (role, number) = update.key
        image = self._images[update.key[1]]
        common = {
            **placement(image),
            "name": f"{common_name(self._images) if role == OUTLINE else image.name} {role}",
            "metadata": self._notes(update.key, holes),
            "multiscale": image.multiscale and len(update.levels or ()) > 1,
            "visible": False,
        }
        if role == OUTLINE:
            layer = Labels(update.data, **common, **looks.outline_look())
            layer.editable = False
            return layer
        if not is_picture(role):
            look = looks.measure_look(STAGE_KINDS[role])
            return Image(update.data, rgb=False, contrast_limits=(0, 1), **common, **look)
        self._share_look(viewer, number)
        layer = Image(update.data, rgb=image.rgb, **common, **self._looks[number])
        limits = (*image.contrast_limits_range, *layer.contrast_limits)
        layer.contrast_limits_range = (min(limits), max(limits))
        return layer

    def _place(self, viewer: Any, role: str, number: int) -> int:
        """Return where a new layer goes: stages, then the result, lie just above their original."""

        def indices(layers: Sequence[Any]) -> list[int]:
            return [
                viewer.layers.index(layer) for layer in layers if layer and layer in viewer.layers
            ]

        later = FIRST_STAGES[FIRST_STAGES.index(role) + 1 :] if role in FIRST_STAGES else ()
        above = indices([self.layer(own, number) for own in (*later, RESULT)])
        if is_picture(role) and above:
            return min(above)
        below = (
            [*self._family(viewer, number), *self._kept[number]]
            if is_picture(role)
            else self.layers
        )
        if role == OUTLINE or not indices(below):
            return len(viewer.layers)
        return max(indices(below)) + 1

    def add(self, viewer: Any, update: Update, layer: Any) -> None:
        """Put a `new_layer` into the viewer."""
        with view_kept(viewer):
            insert_unselected(viewer, self._place(viewer, *update.key), layer)
        self._made[update.key] = Output(layer, layer.name, update.backing)

    def apply(self, update: Update, holes: Holes) -> bool:
        """Put an update into its layer. It fails if that has been renamed or deleted meanwhile."""
        if (layer := self.layer(*update.key)) is None:
            return False
        role = update.key[0]
        output = self._made[update.key]
        has_changed = update.backing is None or update.backing.show(update.view.read)
        if update.is_new:
            layer.data = update.data
            output.backing = update.backing
        elif has_changed:
            layer.refresh(extent=False, highlight=False)
        layer.metadata.update(self._notes(update.key, holes))
        if role == self.shown and role in STAGE_KINDS and not is_picture(role):
            values = update.view.read().values
            looks.show_range(layer, *looks.measure_range(STAGE_KINDS[role], values))
        return True

    def remove_all_but(self, viewer: Any, keys: Sequence[Key]) -> None:
        """Take away the stages that only an unfinished run had."""
        for key in [key for key in self._made if key not in keys]:
            layer = self._made[key].layer
            stood_in = layer.visible and is_picture(key[0])
            del self._made[key]
            if stood_in:
                (self.layer(RESULT, key[1]) or self._images[key[1]]).visible = True
            if layer in viewer.layers:
                with view_kept(viewer):
                    viewer.layers.remove(layer)

    def _share_look(self, viewer: Any, number: int) -> None:
        """Give a channel's layers whatever the user has changed in any one of them."""
        family = self._family(viewer, number)
        old = self._looks[number]
        changes: dict[str, Any] = {}
        for layer in sorted(family, key=lambda layer: layer.visible):
            changes |= {n: value for n, value in looks.look_of(layer).items() if value != old[n]}
        for layer in family:
            for name, value in changes.items():
                if getattr(layer, name) != value:
                    setattr(layer, name, value)
        self._looks[number] = old | changes

    def flip(self, viewer: Any, active: int) -> None:
        """Show what is to be `shown`. A channel that the user has hidden stays hidden."""
        self._release_renamed()
        families = [self._family(viewer, number) for number in range(len(self._images))]
        kept = [[layer for layer in own if layer in viewer.layers] for own in self._kept]
        are_on = [any(one.visible for one in (*a, *b)) for a, b in zip(families, kept, strict=True)]
        role = self.preview.stage if self.preview else self.shown
        for number, family in enumerate(families):
            if any(are_on) and not are_on[number]:
                continue
            self._share_look(viewer, number)
            roles = []
            if role != ORIGINAL:
                roles = [role, RESULT] if is_picture(role) else [RESULT]
            chosen = next(filter(None, (self.layer(own, number) for own in roles)), None)
            chosen = chosen or self._images[number]
            covered = [layer for layer in kept[number] if role == ORIGINAL or looks.adds_up(layer)]
            for layer in (*family, *covered) if chosen in family else ():
                if layer.visible != (layer is chosen):
                    layer.visible = layer is chosen
        for (own, number), output in self._made.items():
            is_seen = own == role and (own == OUTLINE or number == active)
            if not is_picture(own) and output.layer.visible != is_seen:
                if own == OUTLINE:
                    looks.see_through(output.layer)
                output.layer.visible = is_seen
