"""The structure and style embeddings: linear heads on pooled VGG activations.

They stand in for the networks g_z and g_s of Gilbert, Collomosse, Jin and Price (2018), section
3.1. `regions` are masks or weights on the network's input, (regions, 1, rows, columns).
"""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.pictures import normalise_picture
from napari_inpaint.networks.vgg import CONTRAST, Features, Vgg, stride
from napari_inpaint.ops.axes import along
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.pyramid import resize

STRUCTURE_LAYER = "relu4_2"
STYLE_LAYERS = ("relu1_1", "relu2_1", "relu3_1")
LAYERS = (*STYLE_LAYERS, STRUCTURE_LAYER)
SIZE = 128
"""The length of an embedding, as in the paper."""
WHOLE_SIDE = 224
"""The paper's size of a whole picture."""
LONGEST_VIEW = 4
"""Over that size. A longer picture is squeezed, which bounds memory."""
SHORTEST_VIEW = 16
"""In pixels. A narrower picture is stretched, so that the deepest maps have two rows."""
PATCH_SIDES = (160, 120, 80, 40)
"""The paper's sizes of patch, each of which has a style head of its own."""
MEANS_WEIGHT = 0.6
LEANINGS_WEIGHT = 0.8
"""The two parts of the structure vector. Their squares add up to 1."""
ROOT_FLOOR = 1e-4
"""It keeps the slope of a square root finite at a map that is silent."""
LEANING_FLOOR = 1e-2
"""It keeps a map that is nearly silent, or a region with no leaning, from being blown up."""


def style_head(side: int | None) -> str:
    """Name the style head for patches of one of `PATCH_SIDES`, or for whole pictures."""
    return f"style{side or ''}"


INPUTS = {"structure": 1536, **{style_head(side): 896 for side in (None, *PATCH_SIDES)}}
"""The length of the pooled vector that each head takes."""
Heads = dict[str, Array]
"""For each name in `INPUTS`, a matrix of (inputs + 1, 128), whose last row is a bias."""


def matrix_and_bias(head: Tensor) -> tuple[Tensor, Tensor]:
    """View a head as (inputs, 128) and (128,)."""
    return head[:-1], head[-1]


def project(pooled: Tensor, head: Tensor) -> Tensor:
    """Apply a head to (..., inputs), giving unit vectors."""
    matrix, bias = matrix_and_bias(head)
    return F.normalize(pooled @ matrix + bias, dim=-1)


def _pattern(values: Tensor) -> Tensor:
    """Return the unit vector along sqrt(v) - mean(sqrt(v)), which drops the maps' overall level."""
    roots = (values + ROOT_FLOOR).sqrt()
    return F.normalize(roots - roots.mean(-1, keepdim=True), dim=-1)


def _average(maps: Tensor, regions: Tensor, layer: str) -> Tensor:
    """Average a layer's (images, maps, *space) over each region: (images, regions, maps)."""
    weights = F.avg_pool2d(regions, stride(layer), ceil_mode=True).flatten(1) + 1e-9
    return (weights / weights.sum(1, keepdim=True)) @ maps.flatten(2).mT


def pooled_structure(features: Features, regions: Tensor) -> Tensor:
    """Return what deep maps find in each region, and where: (images, regions, 1536).

    Their means alone say as much about style as about content, so most of the weight goes to how
    each map f leans along each axis x: (mean(f x) - mean(f) mean(x)) / sqrt(mean(f)).
    """
    maps = features[STRUCTURE_LAYER]
    space = maps.shape[2:]
    means = _average(maps, regions, STRUCTURE_LAYER)
    leanings = []
    for axis, length in enumerate(space):
        place = along(torch.arange(length, dtype=maps.dtype, device=maps.device), axis, 2)
        centres = _average(place.expand(1, 1, *space), regions, STRUCTURE_LAYER)
        moments = _average(maps * place, regions, STRUCTURE_LAYER) - centres * means
        leanings.append(moments / (means + LEANING_FLOOR).sqrt())
    leaning = F.normalize(torch.cat(leanings, -1), dim=-1, eps=LEANING_FLOOR)
    return torch.cat([MEANS_WEIGHT * _pattern(means), LEANINGS_WEIGHT * leaning], -1)


def pooled_style(features: Features, regions: Tensor) -> Tensor:
    """Return the patterns of early maps' means and deviations: (images, regions, 896)."""
    parts = []
    for layer in STYLE_LAYERS:
        squares = features[layer].square()
        mean = _average(features[layer], regions, layer)
        mean_square = _average(squares, regions, layer)
        parts.append(_pattern(mean))
        variance = (mean_square - mean.square()).clamp_min(0)
        parts.append(_pattern((variance + 1e-6).sqrt()))
    return torch.cat(parts, -1).mul(len(parts) ** -0.5)


def as_rgb(pixels: Array, device: torch.device) -> Tensor:
    """Turn a picture, (rows, columns, 3), into what a network is shown: (1, 3, rows, columns)."""
    return CONTRAST * to_tensor(normalise_picture(pixels), device)[None]


def zoomed_shape(picture: Tensor, zoom: float) -> list[int]:
    """Return the rows and columns of a picture that is resized for a network."""
    return [max(round(zoom * length), SHORTEST_VIEW) for length in picture.shape[2:]]


def whole_view(rgb: Tensor) -> Tensor:
    """Resize a picture to the area of a square of `WHOLE_SIDE`."""
    zoom = WHOLE_SIDE / rgb[0, 0].numel() ** 0.5
    longest = LONGEST_VIEW * WHOLE_SIDE
    return resize(rgb, [min(length, longest) for length in zoomed_shape(rgb, zoom)])


@dataclass(frozen=True)
class Embedder:
    """A network and its heads."""

    vgg: Vgg
    heads: Heads

    def structure(self, features: Features, regions: Tensor) -> Tensor:
        """Return g_z of regions: (images, regions, 128)."""
        head = to_tensor(self.heads["structure"], regions.device)
        return project(pooled_structure(features, regions), head)

    def style(self, features: Features, regions: Tensor, side: int | None = None) -> Tensor:
        """Return g_s of regions, as patches of one of `PATCH_SIDES` or as whole pictures."""
        head = to_tensor(self.heads[style_head(side)], regions.device)
        return project(pooled_style(features, regions), head)

    def descriptor(self, rgb: Tensor, known: Tensor) -> Array:
        """Return [g_z, g_s] of equation 2: the 256 numbers that a picture is retrieved by."""
        features = self.vgg(whole_view(rgb), LAYERS)
        region = whole_view(known.float())
        parts = [self.structure(features, region), self.style(features, region)]
        return to_numpy(torch.cat(parts, -1)[0, 0])
