"""The entries under File > Open Sample."""

from functools import partial
from typing import Any

from napari_inpaint.samples import load_sample


def sample_layers(name: str) -> list[tuple[Any, dict[str, Any], str]]:
    """Return a damaged image and its mask as layer data."""
    sample = load_sample(name)
    return [
        (sample.image, {"name": name, "rgb": sample.channel_axis is not None}, "image"),
        (sample.labels, {"name": f"{name} mask", "opacity": 0.4}, "labels"),
    ]


texture = partial(sample_layers, "texture")
histology = partial(sample_layers, "histology")
cell = partial(sample_layers, "cell")
sky = partial(sample_layers, "sky")
