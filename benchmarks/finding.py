"""Time `masks.select` and `masks.learn`, beside a random forest on scikit-image's filters.

python benchmarks/finding.py. It needs the pretrained networks, and an idle machine.
"""

import sys
import tracemalloc
from itertools import count
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy import ndimage as ndi
from skimage import data, feature, transform
from sklearn.ensemble import RandomForestClassifier

from napari_inpaint import masks

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from damage import SHAPES, deepest, painted

SIDE = 768
REPEATS = 3
SEEDS = count()


def fresh(kind):
    """Return a picture that nothing has been kept for, and its mask."""
    rng = np.random.default_rng(next(SEEDS))
    picture = transform.resize(data.gravel(), (SIDE, SIDE))[..., None]
    mask = SHAPES[kind](rng, SIDE)
    return painted(rng, 0.3 + 0.5 * picture, mask), mask


def timed(call, *arguments, **keywords):
    start = perf_counter()
    call(*arguments, **keywords)
    return perf_counter() - start


def forest(image, marks):
    def filters(image):
        return feature.multiscale_basic_features(image / np.float32(255), sigma_min=1, sigma_max=16)

    rng, seen = np.random.default_rng(0), filters(image)
    damaged, clean = rng.permutation(seen[marks])[:2000], rng.permutation(seen[~marks])[:6000]
    trees = RandomForestClassifier(50, max_depth=12, min_samples_leaf=5, random_state=0)
    trees.fit(np.vstack([damaged, clean]), np.arange(len(damaged) + len(clean)) < len(damaged))
    return lambda other: trees.predict(filters(other).reshape(-1, seen.shape[-1]))


def one_round(model, kind, peer):
    image, mask = fresh(kind)
    first = deepest(mask)
    distance = np.hypot(*(np.indices(mask.shape).T - first).T)
    near = mask & (distance < np.percentile(distance[mask], 30))
    second = deepest(ndi.binary_erosion(mask) & ~near)
    clicks = [
        timed(masks.select, image, points, model=model) for points in ([first], [first, second])
    ]
    lessons = [timed(masks.learn, [image], [marks], model=model) for marks in (near, mask)]
    finder = masks.learn([image], [mask], model=model)
    other = fresh(kind)[0]
    return *clicks, *lessons, timed(finder, other), timed(peer, other)


def held(finder, image, planes):
    """Return the peak of NumPy's memory, but for the result."""
    tracemalloc.start()
    mask = finder(np.broadcast_to(image, (planes, *image.shape)))
    peak = tracemalloc.get_traced_memory()[1] - mask.nbytes
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    peer = forest(*fresh("fold"))
    for model, limit in (("filters", 1), ("auto", 5)):
        one_round(model, "blot", peer)  # loading is not timed
        rounds = [one_round(model, kind, peer) for kind in ("blot", "fold", "crack")[:REPEATS]]
        seconds = np.sum(rounds, 0).reshape(3, 2) / len(rounds)
        titles = ("further click / first", "learning again / first", "search / the forest's")
        for title, (own, other), target in zip(
            titles, (*seconds[:2, ::-1], seconds[2]), (0.1, 0.2, limit), strict=True
        ):
            ratio = f"{own:6.2f} s /{other:5.2f} s = {own / other:.2f}"
            print(f"{model:8}{title:24}{ratio} (target {target})")
    image, mask = fresh("crack")
    finder = masks.learn([image], [mask], model="filters")
    print(f"memory for 24 planes / for 2: {held(finder, image, 24) / held(finder, image, 2):.2f}")
