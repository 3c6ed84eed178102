"""What one press of Inpaint asks for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from napari_inpaint.engine.api import history_of
from napari_inpaint.engine.plan import make_plan
from napari_inpaint.engine.record import History
from napari_inpaint.engine.result import Result
from napari_inpaint.engine.run import Callback, Runner
from napari_inpaint.engine.sparse import is_lazy
from napari_inpaint.errors import InpaintError
from napari_inpaint.io.settings import SavedSettings
from napari_inpaint.methods import find_method
from napari_inpaint.methods.options import describe
from napari_inpaint.widgets.inputs import full_resolution, opaque_source, pixel_shape
from napari_inpaint.widgets.layer_data import LayerData, layer_data
from napari_inpaint.widgets.mask_layers import is_aligned, snapshot
from napari_inpaint.widgets.outputs import history_in

SCOPES = EVERY_PLANE, THIS_PLANE, VOLUME = "every plane", "this plane", "the volume"


def geometry(viewer: Any, image: Any, scope: str, shown: tuple[int, ...]) -> dict[str, Any]:
    """Return the settings that say along which axes, and in which planes, to fill."""
    hidden = [axis for axis in range(image.ndim) if axis not in shown]
    plane = {}
    if scope == VOLUME and len(shown) == 2:
        shown = (*shown, *hidden[-1:])
    elif scope == EVERY_PLANE and len(shown) == 3:
        shown = shown[1:]
    elif scope == THIS_PLANE:
        position = np.rint(image.world_to_data(viewer.dims.point)).astype(int).tolist()
        plane = {axis: position[axis] for axis in hidden}
        if any(index not in range(pixel_shape(image)[axis]) for axis, index in plane.items()):
            raise InpaintError(f'"{image.name}" has no plane at the slider\'s position.')
    return {"axes": sorted(shown), "plane": plane}


def _stacked(arrays: list[Any]) -> Any:
    if not any(map(is_lazy, arrays)):
        return np.stack(arrays)
    import dask.array as da

    return da.stack([da.asarray(array) for array in arrays])


@dataclass(frozen=True)
class Request:
    """Layers and settings. Several images are filled jointly, as channels."""

    images: list[Any]
    mask: Any
    source: Any
    settings: SavedSettings

    @classmethod
    def of(cls, images: list[Any], mask: Any, source: Any, settings: SavedSettings) -> "Request":
        """Build a request, with axes numbered as in the array that gets filled."""
        first, joint = images[0], len(images) > 1
        for other in images[1:]:
            if other.rgb or first.rgb or pixel_shape(other) != pixel_shape(first):
                raise InpaintError(
                    f'"{other.name}" and "{first.name}" must be single channels of one shape.'
                )
        axes = [axis + joint for axis in settings.axes or ()]
        channel_axis = 0 if joint else -1 if first.rgb else None
        ndim = first.ndim + (channel_axis is not None)
        return cls(
            images, mask, source, replace(settings, axes=axes, channel_axis=channel_axis, ndim=ndim)
        )

    def arrays(self) -> Callable[[], tuple[Any, Any, Any]]:
        """Note the layers' contents now. The function returned gives image, mask and source."""
        first, settings = self.images[0], self.settings
        read_mask = snapshot(self.mask, first, settings.label)
        read_source = (lambda: None) if self.source is None else snapshot(self.source, first)
        pixels, rgb, shape = (
            [full_resolution(i) for i in self.images],
            first.rgb,
            pixel_shape(first),
        )

        def read() -> tuple[Any, Any, Any]:
            image, mask = _stacked(pixels) if len(pixels) > 1 else pixels[0], read_mask()
            if settings.plane and not (mask := mask.in_plane(shape, settings.plane)).count:
                raise InpaintError(
                    "Nothing is marked in this plane: paint in it, or fill every plane."
                )
            return image, mask, opaque_source(image, rgb, read_source())

        return read

    def work(self, with_stages: bool) -> Callable[[Callback], tuple[Result, list[LayerData]]]:
        """Return the fill, as a function for a worker thread."""
        read, settings = self.arrays(), self.settings
        levels = [list(image.data) if image.multiscale else [image.data] for image in self.images]
        histories = [history for image in self.images if (history := history_in(image))]

        def fill(report: Callback) -> tuple[Result, list[LayerData]]:
            image, mask, source = read()
            earlier = None
            if histories:
                marks = reduce(lambda a, b: a | b, (h.synthetic for h in histories))
                ndim = image.ndim - (settings.channel_axis is not None)
                channel = (
                    None if settings.channel_axis is None else settings.channel_axis % image.ndim
                )
                marks = marks.with_axes(ndim).with_axis(channel)
                earlier = History(histories[0].record, marks, tuple(image.shape))
            plan = make_plan(image, mask, source, settings)
            result = Runner(plan, report, with_stages).run(earlier)
            return result, layer_data(result, history_of(result), plan, levels)

        return fill

    def _mask_code(self, layer: Any, label: int, plane: dict[int, int]) -> str:
        own, image = f"viewer.layers[{layer.name!r}]", self.images[0]
        if is_aligned(layer, image) and not layer.multiscale and not plane:
            return f"{own}.data == {label}" if label else f"{own}.data != 0"
        extras = (f", label={label}" if label else "") + (f", plane={plane}" if plane else "")
        return f"layer_mask({own}, viewer.layers[{image.name!r}]{extras})"

    def python_call(self) -> str:
        """Return code for napari's console that gives the same pixels."""
        settings, first = self.settings, self.images[0]
        pixels = [
            f"viewer.layers[{i.name!r}].data{'[0]' if i.multiscale else ''}" for i in self.images
        ]
        image = pixels[0] if len(pixels) == 1 else f"np.stack([{', '.join(pixels)}])"
        sources = [] if self.source is None else [f"({self._mask_code(self.source, 0, {})})"]
        if first.rgb and full_resolution(first).shape[-1] == 4:
            sources.append("(image[..., 3] != 0)")
        keywords = {
            name: getattr(settings, name)
            for name in ("channel_axis", "axes", "grow", "seed", "device")
        }
        defaults = {
            option.name: option.default for option in describe(find_method(settings.method).options)
        }
        keywords |= {
            name: value for name, value in settings.options.items() if value != defaults[name]
        }
        arguments = [
            repr(settings.method),
            *(f"{name}={value!r}" for name, value in keywords.items()),
        ]
        arguments += [f"source={' & '.join(sources)}"] if sources else []
        body = (
            f"image = {image}\n"
            f"mask = {self._mask_code(self.mask, settings.label, settings.plane)}\n"
            f"filled = inpaint(image, mask, {', '.join(arguments)})\n"
        )
        imports = ["import numpy as np\n"] * (len(pixels) > 1) + [
            "from napari_inpaint import inpaint\n"
        ]
        imports += ["from napari_inpaint.widgets import layer_mask\n"] * ("layer_mask(" in body)
        return "".join(imports) + "\n" + body
