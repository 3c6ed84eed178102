"""The entries under File > Open Sample."""

from functools import partial
from typing import Any

from napari_inpaint.samples import (
    STACK,
    STACK_CHANNELS,
    STACK_MICROMETRES,
    TIMELAPSE,
    load_sample,
    load_stack,
    load_timelapse,
)
from napari_inpaint.widgets.layers.looks import mask_look
from napari_inpaint.widgets.layers.notes import CHANNEL_KEY


def sample_layers(name: str) -> list[tuple[Any, dict[str, Any], str]]:
    """Return a damaged image and its mask as layer data."""
    sample = load_sample(name)
    return [
        (sample.image, {"name": name, "rgb": sample.channel_axis is not None}, "image"),
        (sample.labels, {"name": f"{name} mask", **mask_look()}, "labels"),
    ]


def stack() -> list[tuple[Any, dict[str, Any], str]]:
    """Return the damaged stack's channels. Its mask is for the user to paint."""
    image = load_stack().image
    common = {"scale": STACK_MICROMETRES, "units": ("um",) * 3, "axis_labels": tuple("zyx")}
    layers = []
    for channel, (name, colour) in enumerate(STACK_CHANNELS.items()):
        look = {"colormap": colour, "blending": "additive", "contrast_limits": (0, 200)}
        own = {"name": f"{STACK} {name}", "metadata": {CHANNEL_KEY: (channel, name)}}
        layers.append((image[..., channel], {**common, **look, **own}, "image"))
    return layers


def timelapse() -> list[tuple[Any, dict[str, Any], str]]:
    """Return the damaged time-lapse and its mask."""
    sample = load_timelapse()
    axes = {"axis_labels": tuple("tyx")}
    return [
        (sample.image, {"name": TIMELAPSE, "contrast_limits": (0, 240), **axes}, "image"),
        (sample.labels, {"name": f"{TIMELAPSE} mask", **mask_look(), **axes}, "labels"),
    ]


texture = partial(sample_layers, "texture")
histology = partial(sample_layers, "histology")
cell = partial(sample_layers, "cell")
sky = partial(sample_layers, "sky")
