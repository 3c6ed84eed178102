"""Fit the weights by which `masks.select` ranks candidates, on generated damage, and print them.

The loss is the negative log of the expected worth of a candidate that is drawn by the softmax of
its score. It needs SAM, and takes about three minutes. Paste the result into `ranking.WEIGHTS`.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from scipy import ndimage as ndi

from napari_inpaint._util.progress import finish
from napari_inpaint.masks.levels import Levels
from napari_inpaint.masks.selecting import ranking
from napari_inpaint.masks.selecting.selector import NO_POINTS, Selector
from napari_inpaint.networks.encoders import Sam

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from damage import SHAPES, damaged

SEEDS = 24
PENALTY = 0.003
CPU = torch.device("cpu")


def worth(found, wanted):
    """Return 0.6 if a mask is usable once grown by 2 px, plus up to 0.4 for being exact."""
    grown, around = (ndi.maximum_filter(mask, 5) for mask in (found, wanted))
    recall, size = grown[wanted].mean(), grown.sum() / around.sum()
    exact = (found & wanted).sum() / (found | wanted).sum()
    return 0.6 * (recall >= 0.9 and size <= 2) + 0.4 * exact**2


def trials():
    """Yield the traits and the worth of each candidate for a click, with SAM and without."""
    for seed in range(SEEDS):
        for kind in SHAPES:
            image, mask = damaged(kind, seed)
            values = np.moveaxis(np.atleast_3d(image), -1, 0)
            levels = Levels.of(values.reshape(len(values), -1), len(values) == 3)
            depth = ndi.distance_transform_edt(np.pad(mask, 1))[1:-1, 1:-1]
            deep = np.argwhere(depth >= (1, 0.6)[seed % 2] * depth.max())
            click = deep[np.random.default_rng(seed).integers(len(deep))]
            selector = Selector(levels.scaled(values), levels, Sam.on(CPU), CPU)
            candidates = finish(selector.candidates(click[None], NO_POINTS, NO_POINTS))
            worths = np.array([worth(one.region.dense(mask.shape), mask) for one in candidates])
            plain = sum(one.region.source != "sam" for one in candidates)
            for count in {plain, len(candidates)} - {0}:
                yield ranking.all_traits(candidates[:count]), worths[:count]


def fitted(trials):
    every = np.vstack([traits for traits, _ in trials])
    pad = torch.nn.utils.rnn.pad_sequence
    traits = pad([torch.tensor((own - every.mean(0)) / every.std(0)) for own, _ in trials], True)
    worths = pad([torch.tensor(own) for _, own in trials], True, -1)
    weights = torch.zeros(every.shape[1], dtype=torch.float64, requires_grad=True)
    optimiser = torch.optim.LBFGS([weights], max_iter=100, line_search_fn="strong_wolfe")

    def loss():
        optimiser.zero_grad()
        chances = (traits @ weights).masked_fill(worths < 0, -torch.inf).softmax(1)
        value = PENALTY * weights.square().sum() - ((chances * worths).sum(1) + 0.03).log().mean()
        value.backward()
        return value

    optimiser.step(loss)
    return weights.detach().numpy() / every.std(0)


if __name__ == "__main__":
    for name, weight in zip(ranking.WEIGHTS, fitted(list(trials())), strict=True):
        print(f'    "{name}": {weight:.2f},')
