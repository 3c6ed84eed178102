"""Time the correction of translucent damage, beside the opaque fill of the same mask.

python benchmarks/translucent.py. The target is 1.5, and below 1 where nothing is hidden.
"""

import sys
from pathlib import Path
from timeit import repeat

import numpy as np
from skimage import data

from napari_inpaint import inpaint, inpaint_stages

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from translucent_damage import inked, loose_mask, soft_disc

SHAPE = (512, 512)
CENTRE = (256, 256)


def workloads():
    tissue = data.immunohistochemistry()
    grey = data.gravel()
    colours = {"channel_axis": -1}
    for radius in (5, 40, 130):
        disc = soft_disc(radius, radius / 8, CENTRE, SHAPE)
        yield f"a shadow of {2 * radius} px", grey * (1 - 0.5 * disc), loose_mask(disc), {}
    yield "a stroke of ink", *inked(tissue, width=40), colours
    for name, cover in (
        ("a speck", (1.5 * soft_disc(18, 7, CENTRE, SHAPE)).clip(0, 1)),
        ("an opaque blot", soft_disc(30, 0.7, CENTRE, SHAPE)),
    ):
        yield name, tissue * (1 - cover[..., None]), loose_mask(cover), colours
    band = np.broadcast_to(np.arange(512) // 8 == 30, SHAPE)
    yield "a band of 8 px", grey * (1 - 0.3 * band), band, {}
    disc = soft_disc(20, 3, CENTRE, SHAPE)
    movie = np.array([np.roll(grey, 3 * frame) for frame in range(24)])
    yield "a shadow in 24 frames", movie * (1 - 0.5 * disc), loose_mask(disc), {"along": 0}


def seconds(image, mask, **settings):
    return min(repeat(lambda: inpaint(image, mask, **settings), number=1, repeat=3))


if __name__ == "__main__":
    print("| damage | hidden, % | time, s | time over the opaque fill's |")
    for name, image, mask, settings in workloads():
        result = inpaint_stages(image, mask, damage="translucent", **settings)
        own = seconds(image, mask, damage="translucent", **settings)
        ratio = own / seconds(image, mask, **settings)
        hidden = 100 * result.synthetic.sum() / result.mask.sum()
        print(f"| {name} | {hidden:.0f} | {own:.2f} | {ratio:.2f} |")
