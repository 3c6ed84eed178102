"""How time grows with the number of specks, and with the size of the image around them."""

import time

import numpy as np

from napari_inpaint import inpaint


def seconds(side, specks):
    rng = np.random.default_rng(0)
    image = rng.integers(900, 1100, (side, side), np.uint16)
    mask = np.zeros(image.shape, bool)
    for y, x in rng.integers(0, side - 4, (specks, 2)):
        mask[y : y + 4, x : x + 4] = True
    start = time.perf_counter()
    inpaint(image, mask, "kriging")
    return time.perf_counter() - start


if __name__ == "__main__":
    seconds(64, 1)
    print("| image | specks | seconds | ms a speck |\n|---|---|---|---|")
    for side, specks in [(1024, 100), (8192, 100), (8192, 1000), (8192, 10_000)]:
        took = seconds(side, specks)
        print(f"| {side}² | {specks:,} | {took:.2f} | {1000 * took / specks:.2f} |")
