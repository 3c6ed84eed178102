"""How long live mode takes to refill one stroke on a 4096² image, early and late in the work.

The time runs from the end of the stroke until the result's array holds the fill. napari's
redraw, which depends on the graphics card, comes on top.
"""

import time

import numpy as np
from skimage import data, draw

from napari_inpaint.engine.live import LiveFill
from napari_inpaint.engine.plan import Settings

SIDE, STROKES = 4096, 60
BRUSHES = {"30 px long, 10 px brush": (30, 10), "one dab of a 30 px brush": (1, 30)}


def stroke_times(length, brush):
    image = np.tile(data.immunohistochemistry()[..., 0], (8, 8)).astype(np.uint16) * 16
    labels, live, times = np.zeros(image.shape, bool), LiveFill(image, None, Settings(), None), []
    for number in np.random.default_rng(0).permutation(19 * 19)[:STROKES]:
        y, x = 200 + 200 * np.array(divmod(number, 19))
        for step in range(length):
            labels[draw.disk((y, x + step), brush / 2)] = True
        box = np.s_[y - brush : y + brush, x - brush : x + length + brush]
        start = time.perf_counter()
        live.apply(live.compute(labels, 0, box))
        times.append(time.perf_counter() - start)
    return times


if __name__ == "__main__":
    print(f"| stroke | first 15, median s | last 15 of {STROKES} |\n|---|---|---|")
    for name, brush in BRUSHES.items():
        times = stroke_times(*brush)
        print(f"| {name} | {np.median(times[:15]):.3f} | {np.median(times[-15:]):.3f} |")
