"""How often a picture's nearest neighbour has its style: python embeddings.py FOLDER.

File names begin with the style and an underscore, as in oil_monet.jpg. Training is judged by
four-fold cross-validation, so every picture is held out once.
"""

import sys
from pathlib import Path

import numpy as np
import torch

from napari_inpaint.learn.folders import follow, ignore
from napari_inpaint.methods.base import report
from napari_inpaint.methods.neural import open_vgg
from napari_inpaint.methods.style_aware import embeddings, training
from napari_inpaint.methods.style_aware.collection import load_rgb
from napari_inpaint.methods.style_aware.heads import untrained_heads
from napari_inpaint.methods.vgg_options import VggOptions
from napari_inpaint.pictures import find_pictures

FOLDS = 4


def main(folder):
    cpu, rng, paths = torch.device("cpu"), np.random.default_rng(0), find_pictures(folder)
    vgg = follow(open_vgg(VggOptions(), cpu), ignore)
    examples = [training.examples_of(load_rgb(path, cpu), vgg, rng) for path in paths]
    styles = torch.tensor(np.unique([p.name.split("_")[0] for p in paths], return_inverse=True)[1])
    heads = {name: torch.tensor(head) for name, head in untrained_heads(vgg).items()}
    inputs = {name: torch.stack([one[name] for one in examples]) for name in ("style", "structure")}
    numbers = torch.arange(len(paths))

    def agreement(name, head, held):
        embedded = embeddings.project(inputs[name][:, 0], head)
        return training.neighbour_agreement(embedded, styles, held) * int(held.sum()) / len(paths)

    chance = ((styles[:, None] == styles).sum() - len(paths)) / (len(paths) * (len(paths) - 1))
    print(f"{len(paths)} pictures, {vgg.name}, chance {chance:.0%}")
    for name in inputs:
        print(f"{name}: {sum(agreement(name, heads[name], numbers == n) for n in numbers):.0%}")
        draws = (rng.standard_normal(heads[name].shape, np.float32) for _ in range(20))
        random = (
            torch.tensor(head).index_fill(0, torch.tensor(len(head) - 1), 0) for head in draws
        )
        mean = np.mean([sum(agreement(name, h, numbers == n) for n in numbers) for h in random])
        print(f"{name}, by random projections: {mean:.0%}")
    before = after = 0
    for held in (numbers % FOLDS == fold for fold in range(FOLDS)):
        labels = (values[~held].repeat_interleave(training.PATCHES) for values in (styles, numbers))
        work = training.train_head(
            heads["style"], inputs["style"][~held].flatten(0, 1), *labels, 200, rng
        )
        before += agreement("style", heads["style"], held)
        after += agreement("style", follow(report(work, "", 0, 1), ignore), held)
    print(f"style, held out: {before:.0%} untrained, {after:.0%} trained")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
