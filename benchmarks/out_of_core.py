"""Fill holes in a uint16 Zarr image with the command, at two sizes: python out_of_core.py [FOLDER].

The larger image is 40,000² and takes 3.2 GB twice over on disk. Half of the holes are specks, and
half are discs 60 pixels across.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import zarr
from skimage import data, draw

CHUNK = 1024


def make_inputs(folder, side, holes):
    settings = {"shape": (side, side), "chunks": (CHUNK, CHUNK)}
    image = zarr.create_array(folder / "image.zarr", dtype="u2", compressors=None, **settings)
    band = np.tile(data.gravel().astype("u2") * 200, (2, -(-side // 512)))[:, :side]
    for top in range(0, side, CHUNK):
        image[top : top + CHUNK] = band[: side - top]
    mask = zarr.create_array(folder / "mask.zarr", dtype=bool, **settings)
    for number, (y, x) in enumerate(np.random.default_rng(0).integers(0, side - 64, (holes, 2))):
        patch = mask[y : y + 64, x : x + 64]
        patch[draw.disk((32, 32), 30 if number % 2 else 4)] = True
        mask[y : y + 64, x : x + 64] = patch


def measure(side, holes):
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as folder:
        make_inputs(Path(folder), side, holes)
        command = ["-m", "napari_inpaint", "run", "image.zarr", "mask.zarr", "-o", "out.zarr"]
        start = time.perf_counter()
        with subprocess.Popen([sys.executable, *command], cwd=folder, stdout=sys.stderr) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit("the command failed")
        unit = 1 if sys.platform == "darwin" else 1024
        return time.perf_counter() - start, usage.ru_maxrss * unit / 1e9


if __name__ == "__main__":
    print("| image | holes | seconds | peak GB |\n|---|---|---|---|")
    for side, holes in ((12_650, 20), (40_000, 200)):
        seconds, memory = measure(side, holes)
        print(f"| {side:,}² | {holes} | {seconds:.0f} | {memory:.2f} |", flush=True)
