"""Show results as layers, reusing those of the last run."""

from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from napari_inpaint.engine.record import History
from napari_inpaint.engine.sparse import SparseMask
from napari_inpaint.engine.units import saturate
from napari_inpaint.widgets.inputs import full_resolution, placement
from napari_inpaint.widgets.layer_data import LayerData, StageData, by_planes

RECORD_KEY = "napari_inpaint"
SYNTHETIC_KEY = "napari_inpaint_synthetic"
STAGE_KEY = "napari_inpaint_stage"
RESULT, SYNTHETIC = "inpainted", "synthetic"

# Image layer -> role -> (output layer, the name it was given). It outlives any one widget.
_MADE: WeakKeyDictionary[Any, dict[str, tuple[ref[Any], str]]] = WeakKeyDictionary()


def history_in(layer: Any) -> History | None:
    """Return a layer's record and synthetic pixels, if it is itself a result."""
    if RECORD_KEY not in layer.metadata or (marks := layer.metadata.get(SYNTHETIC_KEY)) is None:
        return None
    return History.of(
        layer.metadata[RECORD_KEY],
        marks if isinstance(marks, SparseMask) else SparseMask.scan(marks),
    )


def output_of(viewer: Any, image: Any, role: str = RESULT) -> Any:
    """Return an image's output layer, unless the user has deleted it, or renamed it to keep it."""
    reference, name = _MADE.get(image, {}).get(role, (lambda: None, ""))
    layer = reference()
    return layer if layer is not None and layer in viewer.layers and layer.name == name else None


def raise_to_top(viewer: Any, layer: Any) -> None:
    """Move a layer above all the others."""
    if layer in viewer.layers and viewer.layers[-1] is not layer:
        viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))


class Outputs:
    """The layers of one run on one image. It copies the image's look at once, in case that goes."""

    def __init__(self, viewer: Any, image: Any, above_others: bool = False) -> None:
        self._viewer, self._image, self._name = viewer, image, image.name
        self._placement, self._range = placement(image), tuple(image.contrast_limits_range)
        look = ("colormap", "gamma", "opacity", "interpolation2d", "interpolation3d", "rendering")
        self._look = {name: getattr(image, name) for name in look}
        self._look["contrast_limits"] = tuple(image.contrast_limits)
        # The lowest result must hide the damage beneath it. Further channels add to that one.
        covers = image.blending in ("opaque", "translucent_no_depth")
        self._look["blending"] = image.blending if covers or above_others else "translucent"
        self._shown: set[str] = set()

    def show_stage(self, name: str, stage: StageData, visible: bool) -> None:
        """Add or update the layer of one stage."""
        look, levels = dict(self._look), stage.levels
        if stage.kind != "image":
            largest, signed = stage.largest or 1.0, stage.kind == "difference"
            look["contrast_limits"] = (-largest if signed else 0, largest)
            look |= {"gamma": 1, "colormap": "gray" if signed else "magma"}
        elif self._image.rgb and full_resolution(self._image).dtype == np.uint8:
            # napari's thumbnails take float colours to run from 0 to 1.
            levels = [saturate(by_planes(level, 3), np.dtype(np.uint8)) for level in levels]
        self._show(
            name, levels, look | {"visible": visible and stage.kind == "image"}, {STAGE_KEY: name}
        )

    def show_result(self, data: LayerData, marks: Any = None) -> Any:
        """Put the result on top, and leave this run's other layers, hidden, beneath it."""
        for role in _MADE.get(self._image, {}).keys() - {RESULT, SYNTHETIC, *data.stages}:
            self._remove(role)
        for name, stage in data.stages.items():
            self.show_stage(name, stage, visible=False)
        self._show(
            SYNTHETIC, data.synthetic, {"visible": False}, {STAGE_KEY: SYNTHETIC}
        ).editable = False
        metadata = {
            RECORD_KEY: data.history.record,
            SYNTHETIC_KEY: data.history.synthetic if marks is None else marks,
        }
        return self._show(RESULT, data.image, self._look | {"visible": True}, metadata)

    def discard(self) -> None:
        """Remove the stages of a run that did not finish."""
        for role in self._shown - {RESULT, SYNTHETIC}:
            self._remove(role)

    def _remove(self, role: str) -> None:
        if (layer := output_of(self._viewer, self._image, role)) is not None:
            self._viewer.layers.remove(layer)

    def _add(self, role: str, data: Any, multiscale: bool, keywords: dict[str, Any]) -> Any:
        viewer, selection = self._viewer, list(self._viewer.layers.selection)
        add, own = (
            (viewer.add_labels, {})
            if role == SYNTHETIC
            else (viewer.add_image, {"rgb": self._image.rgb})
        )
        view = viewer.dims.order, viewer.dims.point
        layer = add(data, name=f"{self._name} {role}", multiscale=multiscale, **own, **keywords)
        if len(view[0]) == viewer.dims.ndim:
            viewer.dims.order, viewer.dims.point = view
        viewer.layers.selection = selection  # the brush stays in hand
        _MADE.setdefault(self._image, {})[role] = (ref(layer), layer.name)
        return layer

    def _show(
        self, role: str, levels: list[Any], look: dict[str, Any], metadata: dict[str, Any]
    ) -> Any:
        layer, multiscale = output_of(self._viewer, self._image, role), len(levels) > 1
        data = levels if multiscale else levels[0]
        if layer is not None and (full_resolution(layer).shape, layer.multiscale) != (
            levels[0].shape,
            multiscale,
        ):
            self._remove(role)
            layer = None
        if layer is None:
            layer = self._add(
                role, data, multiscale, self._placement | look | {"metadata": metadata}
            )
        else:
            layer.data = data
            layer.metadata.update(metadata)
            for name, value in (self._placement | look).items():
                if not np.array_equal(
                    getattr(getattr(layer, name), "affine_matrix", getattr(layer, name)), value
                ):
                    setattr(layer, name, value)  # each assignment redraws
            raise_to_top(self._viewer, layer)
        if look.get("contrast_limits") == self._look["contrast_limits"]:
            layer.contrast_limits_range = self._range
        self._shown.add(role)
        return layer
