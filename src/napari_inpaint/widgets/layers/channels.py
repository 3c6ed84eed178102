"""Tell which layers are the channels of one image, and which image a mask is for."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes

from napari_inpaint.widgets.layers.inputs import full_resolution, levels_of, to_world
from napari_inpaint.widgets.layers.mask_layers import is_aligned
from napari_inpaint.widgets.layers.notes import CHANNEL_KEY, RECORD_KEY, STAGE_KEY, file_of

COMPOSITE_BLENDINGS = ("additive", "minimum")


def is_image(layer: Any) -> bool:
    """Tell whether a layer could be repaired."""
    return isinstance(layer, Image) and STAGE_KEY not in layer.metadata


def is_mask(layer: Any) -> bool:
    """Tell whether a layer could mark damage."""
    return isinstance(layer, Labels | Shapes) and STAGE_KEY not in layer.metadata


def _is_alike(one: Any, other: Any) -> bool:
    shapes = [[level.shape for level in levels_of(layer)] for layer in (one, other)]
    if one.rgb or other.rgb or shapes[0] != shapes[1]:
        return False
    is_same_record = one.metadata.get(RECORD_KEY) == other.metadata.get(RECORD_KEY)
    return is_same_record and np.allclose(to_world(one), to_world(other, one.units))


def _continues(lower: Any, upper: Any) -> bool:
    """Tell whether a layer is a further channel of the image that the one below belongs to."""
    if upper.blending in COMPOSITE_BLENDINGS:
        return True
    if file_of(upper) is None or file_of(upper) != file_of(lower):
        return False
    if CHANNEL_KEY in upper.metadata and CHANNEL_KEY in lower.metadata:
        return bool(upper.metadata[CHANNEL_KEY][0] > lower.metadata[CHANNEL_KEY][0])
    return bool(upper.colormap.name != lower.colormap.name)


def channels_with(image: Any, images: Sequence[Any]) -> list[Any]:
    """Return the layers, out of some that are listed from the bottom, that form one composite."""
    group: list[Any] = []
    for layer in images:
        if layer is image or _is_alike(layer, image):
            if group and not _continues(group[-1], layer):
                if image in group:
                    break
                group = []
            group.append(layer)
    return sorted(group, key=lambda layer: layer.metadata.get(CHANNEL_KEY, (0,))[0])


def are_from_one(layers: Sequence[Any]) -> bool:
    """Tell whether layers were split from one file or one array."""
    files = {file_of(layer) for layer in layers}
    bases = {id(getattr(full_resolution(layer), "base", None)) for layer in layers}
    return (len(files) == 1 and None not in files) or (len(bases) == 1 and id(None) not in bases)


def common_name(layers: Sequence[Any]) -> str:
    """Return the words that some layers' names all begin with, or else the first's name."""
    columns = zip(*(layer.name.split(" ") for layer in layers), strict=False)
    shared = " ".join(words[0] for words in takewhile(lambda words: len(set(words)) == 1, columns))
    if len(layers) > 1:
        shared = shared.removesuffix(" channel").removesuffix(" layer")
    return shared or str(layers[0].name)


def image_for(mask: Any, layers: Sequence[Any], images: Sequence[Any]) -> Any:
    """Return the nearest image below a mask that it fits, or else the nearest that could do."""
    place = layers.index(mask)
    ranked = [*reversed(layers[:place]), *layers[place:]]
    possible = [layer for layer in ranked if layer in images and layer.ndim >= mask.ndim]
    named = [layer for layer in possible if mask.name == f"{layer.name} mask"]
    fitting = (layer for layer in possible if is_aligned(mask, layer))
    return next(iter(named), None) or next(fitting, next(iter(possible), None))
