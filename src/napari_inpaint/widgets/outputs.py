"""Show results as layers, reusing those of the last run."""

from typing import Any
from weakref import WeakKeyDictionary, ref

from napari_inpaint.engine.result import Result
from napari_inpaint.engine.stages import StageArray
from napari_inpaint.widgets.inputs import placement

RECORD_KEY = "napari_inpaint"
STAGE_KEY = "napari_inpaint_stage"
RESULT = "inpainted"

# Image layer -> role -> (output layer, the name it was given). It outlives any one widget.
_MADE: WeakKeyDictionary[Any, dict[str, tuple[ref[Any], str]]] = WeakKeyDictionary()


class Outputs:
    """The layers of one run. It copies the image's look at once, since that may be deleted."""

    def __init__(self, viewer: Any, image: Any) -> None:
        self._viewer, self._name = viewer, image.name
        self._made = _MADE.setdefault(image, {})
        self._rgb = image.rgb
        self._placement = placement(image)
        self._range = tuple(image.contrast_limits_range)
        look = ("colormap", "gamma", "opacity", "interpolation2d", "interpolation3d", "rendering")
        self._look = {name: getattr(image, name) for name in look}
        self._look["contrast_limits"] = tuple(image.contrast_limits)
        # Blended any other way, the damage would show through from below.
        covers = image.blending in ("opaque", "translucent_no_depth")
        self._look["blending"] = image.blending if covers else "translucent"
        self._shown: set[str] = set()

    def show_stage(self, name: str, stage: StageArray) -> None:
        """Add or update the layer of one stage."""
        look = dict(self._look)
        if stage.kind != "image":
            largest = stage.largest() or 1.0
            signed = stage.kind == "difference"
            look["contrast_limits"] = (-largest if signed else 0, largest)
            look |= {"gamma": 1, "colormap": "gray" if signed else "magma"}
        layer = self._show(name, stage, look, {STAGE_KEY: name})
        layer.visible = stage.kind == "image"

    def show_result(self, result: Result, with_stages: bool) -> Any:
        """Put the result on top, and leave this run's stages, hidden, beneath it."""
        for name, stage in result.stages.items() if with_stages else ():
            self.show_stage(name, stage)
        layer = self._show(RESULT, result.image, self._look, {RECORD_KEY: result.record})
        layer.visible = True
        for role in set(self._made) - {RESULT}:
            if with_stages and role in result.stages:
                self._find(role).visible = False
            else:
                self._remove(role)
        return layer

    def discard(self) -> None:
        """Remove the stages of a run that did not finish."""
        for role in self._shown - {RESULT}:
            self._remove(role)

    def _find(self, role: str) -> Any:
        """Return the last run's layer, unless the user has deleted it, or renamed it to keep it."""
        reference, name = self._made.get(role, (lambda: None, ""))
        layer = reference()
        return (
            layer
            if layer is not None and layer in self._viewer.layers and layer.name == name
            else None
        )

    def _remove(self, role: str) -> None:
        if (layer := self._find(role)) is not None:
            self._viewer.layers.remove(layer)

    def _show(self, role: str, data: Any, look: dict[str, Any], metadata: dict[str, Any]) -> Any:
        layers, layer = self._viewer.layers, self._find(role)
        if layer is not None and layer.data.shape != data.shape:
            layers.remove(layer)
            layer = None
        if layer is None:
            selection = list(layers.selection)
            layer = self._viewer.add_image(
                data,
                name=f"{self._name} {role}",
                rgb=self._rgb,
                multiscale=False,
                metadata=metadata,
                **self._placement,
                **look,
            )
            layers.selection = selection  # the brush stays in hand
            self._made[role] = (ref(layer), layer.name)
        else:
            layer.data = data
            layer.metadata.update(metadata)
            for name, value in (self._placement | look).items():
                setattr(layer, name, value)
            raise_to_top(self._viewer, layer)
        if look["contrast_limits"] == self._look["contrast_limits"]:
            layer.contrast_limits_range = self._range
        self._shown.add(role)
        return layer


def raise_to_top(viewer: Any, layer: Any) -> None:
    """Move a layer above all the others."""
    viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
