"""Product quantisation of descriptors to 64 bits (equation 2).

faiss learns the codes in a process of its own, because it and torch can crash in one. Searching
them takes only table look-ups, so a query needs no faiss.
"""

import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Step, Work

PARTS = 8
"""A descriptor is cut into so many parts, each of which is coded by its nearest centroid."""
BITS = 8
"""For each part."""
TRAINING_VECTORS = 40_000
"""The centroids are learnt from at least so many descriptors, and under twice as many."""
CHUNK = 100_000
"""Descriptors are coded, and codes are scanned, so many at a time."""
POLL_SECONDS = 0.2
"""How often a run can be cancelled while faiss works."""


def quantise(descriptors: Path) -> Work[tuple[Array, Array]]:
    """Return the codebook, (8, 256, 32), and the codes, (vectors, 8), of a .npy file's rows."""
    if find_spec("faiss") is None:
        raise InpaintError(
            "A collection this large needs faiss: install the extra napari-inpaint[collections]."
        )
    output = descriptors.with_suffix(".npz")
    log = descriptors.with_suffix(".log")
    command = [sys.executable, "-m", __name__, str(descriptors), str(output)]
    with log.open("w") as errors, subprocess.Popen(command, stderr=errors) as process:
        try:
            while process.poll() is None:
                yield Step(0)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(POLL_SECONDS)
        finally:
            process.kill()
    if process.returncode:
        lines = log.read_text().splitlines()
        reason = lines[-1] if lines else "it crashed"
        raise InpaintError(f"faiss could not quantise the collection: {reason}")
    with np.load(output) as saved:
        return saved["codebook"], saved["codes"]


def paired(codes: Array) -> Array:
    """Lay codes out for `nearest_rows`: (4, vectors), with two parts to a look-up."""
    return np.ascontiguousarray(codes.view("<u2").T)


def nearest_rows(query: Array, codebook: Array, pairs: Array, count: int) -> Array:
    """Return, in no order, the rows with the least Σ_parts |query_part - centroid of its code|²."""
    to_centroids = np.square(codebook - query.reshape(PARTS, 1, -1)).sum(2, dtype=np.float32)
    low_bytes = to_centroids[::2, None]
    high_bytes = to_centroids[1::2, :, None]
    tables = (high_bytes + low_bytes).reshape(PARTS // 2, -1)
    distances = np.zeros(pairs.shape[1], np.float32)
    for first in range(0, len(distances), CHUNK):  # a chunk stays in the cache
        chunk = slice(first, first + CHUNK)
        for table, codes in zip(tables, pairs, strict=True):
            distances[chunk] += table.take(codes[chunk])
    return np.argpartition(distances, min(count, len(distances)) - 1)[:count]


def _main(source: str, output: str) -> None:
    """Do the work of `quantise`, in the process that it starts."""
    import faiss

    vectors = np.load(source, mmap_mode="r")
    quantiser = faiss.ProductQuantizer(vectors.shape[1], PARTS, BITS)
    stride = max(1, len(vectors) // TRAINING_VECTORS)
    quantiser.train(np.ascontiguousarray(vectors[::stride]))
    codes = []
    for first in range(0, len(vectors), CHUNK):
        chunk = np.ascontiguousarray(vectors[first : first + CHUNK])
        codes.append(quantiser.compute_codes(chunk))
    codebook = faiss.vector_to_array(quantiser.centroids).reshape(PARTS, 2**BITS, -1)
    np.savez(output, codebook=codebook, codes=np.vstack(codes))


if __name__ == "__main__":
    _main(*sys.argv[1:])
