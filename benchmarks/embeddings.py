"""How often a picture's nearest neighbour has its style: python embeddings.py FOLDER.

File names begin with the style and an underscore, as in oil_monet.jpg. Training is judged by
four-fold cross-validation, so every picture is held out once.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import normalize

from napari_inpaint._util.pictures import find_pictures
from napari_inpaint._util.progress import finish
from napari_inpaint.methods.style_aware.collection import load_rgb
from napari_inpaint.networks import embeddings
from napari_inpaint.networks.heads import untrained_heads
from napari_inpaint.toolkit.open_vgg import open_vgg
from napari_inpaint.toolkit.vgg_options import VggOptions
from napari_inpaint.training import heads as training

FOLDS = 4


def of_parts(embedded, styles):
    """Judge (pictures, parts, 128).

    Return how often the nearest part of another picture has a part's style, and how often a part
    of its own picture is nearer than one in another style.
    """
    picture = torch.arange(len(embedded)).repeat_interleave(embedded.shape[1])
    likeness = embedded.flatten(0, 1) @ embedded.flatten(0, 1).T
    own = picture[:, None] == picture
    foreign = styles[picture, None] != styles[picture]
    nearest = likeness.masked_fill(own, -2).argmax(1)
    own.fill_diagonal_(False)
    rows = zip(likeness, own, foreign, strict=True)
    ahead = [(row[a][:, None] > row[b]).float().mean() for row, a, b in rows]
    return float((styles[picture[nearest]] == styles[picture]).float().mean()), np.mean(ahead)


def main(folder):
    cpu = torch.device("cpu")
    rng = np.random.default_rng(0)
    paths = find_pictures(folder)
    vgg = finish(open_vgg(VggOptions(), cpu))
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
    print("head: same style, untrained and random; own picture first, untrained and random")
    for name, head in heads.items():
        parts = torch.stack([one[name] for one in examples])
        ours = of_parts(embeddings.project(parts, head), styles)
        draws = (torch.tensor(rng.standard_normal(head[:-1].shape, "f4")) for _ in range(10))
        random = np.mean([of_parts(normalize(parts @ draw, dim=-1), styles) for draw in draws], 0)
        print(f"{name}: {ours[0]:.0%} {random[0]:.0%}; {ours[1]:.1%} {random[1]:.1%}")
    before = after = 0
    for held in (numbers % FOLDS == fold for fold in range(FOLDS)):
        labels = (values[~held].repeat_interleave(training.PATCHES) for values in (styles, numbers))
        work = training.train_head(
            heads["style"], inputs["style"][~held].flatten(0, 1), *labels, 200, rng
        )
        before += agreement("style", heads["style"], held)
        after += agreement("style", finish(work), held)
    print(f"style, held out: {before:.0%} untrained, {after:.0%} trained")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
