"""Two functions as magicgui widgets: one inpaints, and one finds damage.

A widget hands its function layers, and gets a future of layers from a worker thread.
napari-assistant calls the same function with arrays, in a pipeline, and gets an array at once.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from magicgui import magic_factory
from napari.layers import Image, Labels
from napari.types import ImageData, LabelsData, LayerDataTuple
from napari.viewer import current_viewer

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Callback
from napari_inpaint._util.words import counted
from napari_inpaint.engine.api import history_of, inpaint, inpaint_stages
from napari_inpaint.engine.assembling.result import Result, result_of
from napari_inpaint.engine.checking.recipe import DAMAGES
from napari_inpaint.engine.reading.units import saturate
from napari_inpaint.geometry.sparse import is_lazy
from napari_inpaint.io import origins
from napari_inpaint.masks.finder import Finder
from napari_inpaint.masks.registry import FINDERS, finder_named
from napari_inpaint.masks.search import Search
from napari_inpaint.methods import METHODS
from napari_inpaint.networks.weights import Weights
from napari_inpaint.widgets.layers import looks
from napari_inpaint.widgets.layers.inputs import full_resolution, placement
from napari_inpaint.widgets.layers.mask_layers import Snapshot
from napari_inpaint.widgets.layers.notes import (
    FILE_KEY,
    STAGE_KEY,
    file_of,
    history_in,
    notes_of,
)
from napari_inpaint.widgets.layers.outputs import FIRST_STAGES
from napari_inpaint.widgets.qt.options_form import OptionsForm, Owner
from napari_inpaint.widgets.qt.weights_offer import agree_on_weights
from napari_inpaint.widgets.qt.work_bar import WorkBar

Layers = list[LayerDataTuple]
Work = Callable[[Callback], Layers]
LARGEST_INT = 2**31 - 1


class _Extras:
    """What a widget has besides its function's arguments: a form of options, and a work bar."""

    def __init__(self) -> None:
        self.form = OptionsForm()
        self.work = WorkBar()

    @classmethod
    def add(cls, chooser: str, owners: Mapping[str, Owner], gui: Any) -> None:
        """Give a new widget its own, with the options of whatever its `chooser` names."""
        self = cls()
        layout = gui.native.layout()
        layout.insertWidget(layout.count() - 1, self.form)
        layout.addWidget(self.work)
        layout.addStretch()
        gui[chooser].changed.connect(lambda name: self.form.show_owner(owners[name]))
        self.form.show_owner(owners[gui[chooser].value])
        gui["extras"].bind(self, call=False)

    def agree_on(self, weights: Sequence[Weights]) -> None:
        """Ask about any weights that are not here."""
        for one in weights:
            given = self.form.values.get("weights", "")
            self.form.values = {"weights": agree_on_weights(self.form, one, given)}

    def start(self, prepare: Callable[[], Work]) -> "Future[Layers]":
        """Prepare some work, and run it in the worker. A failure is a status, with no layers."""
        future = Future[Layers]()

        def finish(layers: Layers) -> str:
            future.set_result(_renamed(layers))
            return f"Added {counted(len(layers), 'layer')}."

        def end() -> None:
            self.work.changed.disconnect(end)
            if not future.done():
                future.set_result([])

        try:
            if self.work.busy:
                raise InpaintError("The last run has not ended: wait, or press Cancel.")
            self.work.start(prepare(), finish)
            self.work.changed.connect(end)
        except InpaintError as error:
            self.work.say(str(error))
            future.set_result([])
        return future


def _renamed(layers: Layers) -> Layers:
    """Give layers names that are free, since napari would overwrite a layer of the same name."""
    viewer = current_viewer()
    taken = {layer.name for layer in viewer.layers} if viewer else set()
    suffixes = (f" [{number}]" if number else "" for number in count())
    described: Any = layers
    suffix = next(s for s in suffixes if all(m["name"] + s not in taken for _, m, _ in described))
    for _, meta, _ in described:
        meta["name"] += suffix
    return layers


def _no_data(file: Path | None, shape: Sequence[int]) -> float | None:
    """Return the no-data value of a layer's file, which napari's reader leaves out."""
    with suppress(InpaintError):  # another plugin's format
        if file is not None and (found := origins.described(file, shape)):
            return found[0].no_data
    return None


def _layers_of(kind: type[Any]) -> dict[str, Any]:
    """Have a control offer layers, and not their arrays, which lack a scale and a record."""

    def choices(control: Any) -> list[tuple[str, Any]]:
        viewer = current_viewer()
        layers = [] if viewer is None else viewer.layers
        return [
            (one.name, one)
            for one in layers
            if isinstance(one, kind) and STAGE_KEY not in one.metadata
        ]

    return {"widget_type": "ComboBox", "choices": choices}


def _colour_axis(image: Any) -> int | None:
    """Return the axis of colours, which an array has where napari would take it for RGB."""
    is_rgb = image.rgb if isinstance(image, Image) else image.ndim > 2 and image.shape[-1] in (3, 4)
    return -1 if is_rgb else None


def _require(**layers: object) -> None:
    for name, layer in layers.items():
        if layer is None:
            raise InpaintError(f"There is no {name}: add a layer for it first.")


def _inpainting(
    image: Any, mask: Any, method: str, **keywords: Any
) -> Callable[[Callback], Layers]:
    """Note how some layers stand, and return the work on them."""
    pixels = full_resolution(image)
    marks = Snapshot.of(mask, image)
    earlier = history_in([image.metadata], pixels.shape, image.rgb)
    common = {**placement(image), **looks.look_of(image), "rgb": image.rgb}
    file = file_of(image)
    name = image.name
    axis = _colour_axis(image)

    def stage_layer(result: Result, stage: str) -> Any:
        values = result.stages[stage] if is_lazy(pixels) else np.asarray(result.stages[stage])
        if common["rgb"] and not is_lazy(values):  # napari takes float colours to run from 0 to 1
            values = saturate(values.astype(float), pixels.dtype)
        own = {"name": f"{name} {stage}", "visible": False, "metadata": {STAGE_KEY: stage}}
        return values, common | own, "image"

    def work(report: Callback) -> Layers:
        given = pixels if earlier is None else result_of(pixels, earlier, None, lazy=True)
        source = pixels[..., 3] != 0 if axis and pixels.shape[-1] == 4 else None
        result = inpaint_stages(
            given,
            marks.required(),
            method,
            channel_axis=axis,
            source=source,
            nodata=_no_data(file, pixels.shape),
            progress=report,
            **keywords,
        )
        colours = pixels.ndim - 1 if axis else None
        notes = notes_of(history_of(result), lambda marks: marks.without_axis(colours))
        notes |= {FILE_KEY: str(file)} if file else {}
        filled: Any = (
            result.image,
            common | {"name": f"{name} inpainted", "metadata": notes},
            "image",
        )
        return [*(stage_layer(result, s) for s in FIRST_STAGES if s in result.stages), filled]

    return work


@magic_factory(
    image=_layers_of(Image),
    mask=_layers_of(Labels),
    method={"choices": list(METHODS)},
    damage={"choices": list(DAMAGES)},
    grow={"min": 0},
    seed={"min": 0, "max": LARGEST_INT},
    extras={"bind": None},
    call_button="Inpaint",
    widget_init=partial(_Extras.add, "method", METHODS),
)
def inpaint_under_labels(
    image: ImageData,
    mask: LabelsData,
    method: str = "auto",
    grow: int = 0,
    seed: int = 0,
    damage: str = "opaque",
    extras: Any = None,
) -> Future[list[LayerDataTuple]]:
    """Fill the pixels of an image that are marked in a mask.

    Parameters
    ----------
    image : ImageData
        It is not changed. Each plane of a stack is filled by itself.
    mask : LabelsData
        Any label marks damage.
    method : str
        How to fill. auto chooses for each hole.
    grow : int
        Widen the mask by this many pixels, to catch halos.
    seed : int
        Another seed gives another, equally likely, fill.
    damage : str
        translucent corrects what shows through, and fills only the rest.
    """
    keywords: dict[str, Any] = {"grow": grow, "seed": seed, "damage": damage or "opaque"}
    if extras is None:
        axis = _colour_axis(image) if mask.shape != image.shape else None
        return inpaint(image, mask, method or "auto", channel_axis=axis, **keywords)  # type: ignore[no-any-return]

    def prepare() -> Work:
        _require(image=image, mask=mask)
        extras.agree_on(METHODS[method].weights)
        return _inpainting(image, mask, method, **keywords, **extras.form.values)

    return extras.start(prepare)  # type: ignore[no-any-return]


def _labels(
    finder: Finder, pixels: Any, report: Callback | None, options: Mapping[str, Any], **about: Any
) -> Any:
    mask = finder.mask(Search.of(pixels, **about), False, report, **options)
    return np.broadcast_to(mask, pixels.shape[: about["channel_axis"]]).astype(np.uint8)


def _finding(image: Any, finder: Finder, options: Mapping[str, Any]) -> Work:
    pixels = full_resolution(image)
    file = file_of(image)
    axis = _colour_axis(image)
    look = {**placement(image), **looks.mask_look(), "name": f"{image.name} {finder.name} mask"}

    def work(report: Callback) -> Any:
        nodata = _no_data(file, pixels.shape)
        return [
            (
                _labels(finder, pixels, report, options, channel_axis=axis, nodata=nodata),
                look,
                "labels",
            )
        ]

    return work


@magic_factory(
    image=_layers_of(Image),
    finder={"choices": list(FINDERS)},
    extras={"bind": None},
    call_button="Find",
    widget_init=partial(_Extras.add, "finder", FINDERS),
)
def find_damage(
    image: ImageData, finder: str = "hot_pixels", extras: Any = None
) -> Future[list[LayerDataTuple]]:
    """Mark the damage in an image.

    Parameters
    ----------
    image : ImageData
        The image to search.
    finder : str
        The kind of damage.
    """
    chosen = finder_named(finder or next(iter(FINDERS)))
    if extras is None:
        return _labels(chosen, image, None, {}, channel_axis=_colour_axis(image))  # type: ignore[no-any-return]

    def prepare() -> Work:
        _require(image=image)
        extras.agree_on(chosen.weights)
        return _finding(image, chosen, extras.form.values)

    return extras.start(prepare)  # type: ignore[no-any-return]
