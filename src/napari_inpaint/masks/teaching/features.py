"""What a taught finder knows of each pixel: multiscale filters, and DINOv2's description."""

import hashlib
import threading
from collections import OrderedDict
from dataclasses import dataclass
from itertools import pairwise, product
from math import ceil

import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.progress import Phase, Work
from napari_inpaint.masks.levels import Levels
from napari_inpaint.networks.encoders import DINO_PATCH, Dino
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.ops.filters import smoothed
from napari_inpaint.ops.pyramid import halve
from napari_inpaint.ops.ridges import strongest_ridges

# A saved finder holds weights for these very features: to change one is a new format.
OCTAVES = 3
FINEST_SIGMA = 0.7
SIGMA = 1.5
"""Of the Gaussian at each octave, in its own pixels. The first also has `FINEST_SIGMA`."""
GAIN = 12
"""Features are asinh(GAIN x), so they are linear up to about a tenth of the plane's range."""
FLATTEST = 0.0075
"""Of that range. No texture counts as weaker."""
RELATIVE_GAIN = 0.075
"""Of a ridge over the texture around it, before `GAIN`."""
SHORT_RIDGE = (5, 8)
LONG_RIDGE = (16, 24)
"""A ridge filter's length in pixels, and the number of its orientations."""
PIXELS_PER_PATCH = 11
"""DINOv2 sees the plane enlarged to this. Less finds smaller things, and is slower."""
WINDOW = 44
"""It sees at most so many patches along a side at once, since its cost grows as their square."""
OVERLAP = 2
KEPT = 6
"""The features of so many tiles are kept for learning again."""


def _at_one_scale(image: Tensor, sigma: float) -> list[Tensor]:
    """Return the level, a difference of Gaussians, the Hessian's eigenvalues, slope and colour."""
    colours = smoothed(image, sigma)
    grey = colours.mean(1, keepdim=True)
    around = F.pad(grey, (1, 1, 1, 1), "replicate")
    up = around[..., :-2, :]
    down = around[..., 2:, :]
    left = around[..., 1:-1, :-2]
    right = around[..., 1:-1, 2:]
    yy = (up + down)[..., 1:-1] - 2 * grey
    xx = left + right - 2 * grey
    rise = down - up
    xy = (rise[..., 2:] - rise[..., :-2]) / 2
    gap = torch.hypot(yy - xx, xy)
    return [
        grey,
        grey - smoothed(grey, 4 * sigma),
        (yy + xx + gap) * sigma**2,
        (yy + xx - gap) * sigma**2,
        torch.hypot(rise[..., 1:-1], right - left) * sigma,
        2 * (colours - grey)[:, : min(image.shape[1] - 1, 1)],
        2 * (colours - grey)[:, 2:],
    ]


def _compressed(maps: Tensor) -> Tensor:
    """Take asinh in place, as log(x + √(x² + 1)), since torch's own is not vectorised."""
    for one in maps.unbind(1):
        sizes = one.abs()
        one.copy_(sizes.square().add_(1).sqrt_().add_(sizes).log_().copysign_(one))
    return maps


def filter_features(image: Tensor) -> list[Tensor]:
    """Return (1, features, rows, columns) for each octave of (1, channels, rows, columns)."""
    maps = []
    for octave in range(OCTAVES):
        own = _at_one_scale(image, SIGMA)
        grey = image.mean(1, keepdim=True)
        texture = smoothed((grey - own[0]).abs(), 2 * SIGMA)
        ridges = strongest_ridges(grey[0, 0], SIGMA, *SHORT_RIDGE)[None]
        if octave < OCTAVES - 1:
            # Clipping keeps a row of stars from passing for a faint trail.
            clipped = torch.tanh((grey - own[0] + own[1]) / (2 * texture + FLATTEST))
            own.append(strongest_ridges(clipped[0, 0], SIGMA, *LONG_RIDGE)[None] / 4)
        own += [texture, ridges, RELATIVE_GAIN * ridges / (texture + FLATTEST)]
        own += _at_one_scale(image, FINEST_SIGMA) if octave == 0 else []
        maps.append(_compressed(torch.cat(own, 1).mul_(GAIN)))
        image = halve(image)
    return maps


def _windows(patches: int) -> list[tuple[slice, slice]]:
    """Cut an axis into equal windows. Return each with its overlap, and without."""
    count = ceil(patches / WINDOW)
    ends = [patches * n // count for n in range(count + 1)]
    return [
        (slice(max(first - OVERLAP, 0), min(stop + OVERLAP, patches)), slice(first, stop))
        for first, stop in pairwise(ends)
    ]


def network_features(picture: Tensor, dino: Dino) -> Work[Tensor]:
    """Return (1, features, rows, columns), at about `PIXELS_PER_PATCH`."""
    patches = [max(round(side / PIXELS_PER_PATCH), 1) for side in picture.shape[2:]]
    picture = F.interpolate(picture, [n * DINO_PATCH for n in patches], mode="bicubic")
    features = picture.new_empty(1, dino.width, *patches)
    for (rows, columns), part in Phase().each(list(product(*map(_windows, patches)))):
        yield part.started()
        seen = [slice(own.start * DINO_PATCH, own.stop * DINO_PATCH) for own, _ in (rows, columns)]
        kept = [
            slice(own.start - wide.start, own.stop - wide.start) for wide, own in (rows, columns)
        ]
        described = dino.features(picture[:, :, seen[0], seen[1]])
        features[:, :, rows[1], columns[1]] = described[:, :, kept[0], kept[1]]
    return features


@dataclass(frozen=True)
class Features:
    """Those of one tile."""

    filters: list[Tensor]
    network: Tensor | None


_KEPT: OrderedDict[object, Features] = OrderedDict()
_LOCK = threading.Lock()


def features_of(
    scaled: Array, levels: Levels, dino: Dino | None, device: torch.device, keep: bool
) -> Work[Features]:
    """Describe (channels, rows, columns). With `keep`, that need not be done again."""
    digest = hashlib.sha1(scaled.tobytes() + levels.black.tobytes()).digest()
    key = (digest, scaled.shape, dino and dino.checksum, device)
    if (found := _KEPT.get(key)) is None:
        yield Phase().started()
        image = to_tensor(scaled, device)[None]
        network = (
            None if dino is None else (yield from network_features(levels.picture(image), dino))
        )
        found = Features(filter_features(image), network)
    with _LOCK:
        if keep:
            _KEPT[key] = found
            _KEPT.move_to_end(key)
        while len(_KEPT) > KEPT:
            _KEPT.popitem(last=False)
    return found
