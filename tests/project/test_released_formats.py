"""What a release has stored opens whole. That release's own code wrote the files in `released`.

A real fine-tuned network has 10 MB, so the tensors of that sample were replaced by constants:
zeros, except for 0.25 in the last layer's bias and ones for Adam's squares.
"""

import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

from napari_inpaint import index_collection, inpaint, masks, methods_sentence, read, train_content
from napari_inpaint.cli import run
from napari_inpaint.io.settings import load_settings
from napari_inpaint.methods.style_aware.index import open_index
from napari_inpaint.networks.heads import load_heads

RELEASED = Path(__file__).parent / "released"
STORED_TIME = 10**18


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(RELEASED / "format-1.zip") as archive:
        archive.extractall()
    for name in ("frames/in.png", "mask.png"):
        os.utime(name, ns=(STORED_TIME, STORED_TIME))


def test_settings():
    settings = load_settings(Path("settings.json"))
    assert (settings.method, settings.grow, settings.seed) == ("kriging", 1, 3)
    assert (settings.options, list(settings.axes), settings.ndim) == (
        {"innovation": 0.5},
        [0, 1],
        2,
    )


def test_a_record_is_carried_on():
    old = json.loads(Path("repaired/in.png.inpaint.json").read_text())
    assert "59 pixels" in methods_sentence(old)
    Image.fromarray(np.eye(48, 64, 50, dtype=bool)).save("more.png")
    assert run(["run", "repaired/in.png", "more.png", "-o", "again.png"], None) == 0
    new = json.loads(Path("again.png.inpaint.json").read_text())
    assert new["pixels_synthetic"] == 59 + 14
    assert all(run in new["synthetic"]["runs"] for run in old["synthetic"]["runs"])
    assert new["earlier"] == [{key: value for key, value in old.items() if key != "synthetic"}]


def test_a_batch_resumes(capsys):
    assert (
        run(["run", "frames", "mask.png", "-o", "repaired", "--settings", "settings.json"], None)
        == 0
    )
    assert "0 filled, 1 done earlier" in capsys.readouterr().out


def test_a_content_network_fills_and_trains_on(real_weights):
    image, mask = np.array(Image.open("frames/in.png")), np.array(Image.open("mask.png"))
    filled = inpaint(image, mask, "neural_patch", content="content.pt", iterations=1)
    assert (filled != image)[mask].any()
    train_content("pictures", "content.pt", steps=3, width=1)
    train_content("pictures", "unbroken.pt", steps=3, width=1)
    resumed, unbroken = (
        torch.load(name, weights_only=True)["network"] for name in ("content.pt", "unbroken.pt")
    )
    torch.testing.assert_close(resumed, unbroken, atol=5e-4, rtol=0)


@pytest.mark.slow
def test_a_fine_tuned_network_fills_and_trains_on(real_weights):
    with zipfile.ZipFile(RELEASED / "fine-tuned-format-1.zip") as archive:
        archive.extractall()
    image = np.array(Image.open("frames/in.png"))
    mask = np.array(Image.open("mask.png"))
    shipped, tuned = (
        inpaint(image, mask, "neural_patch", content=content, iterations=1)
        for content in ("network", "fine-tuned.pt")
    )
    assert (tuned != shipped)[mask].any()

    assert train_content("pictures", "fine-tuned.pt", steps=3, fine_tune=True)["step"] == 3
    resumed = torch.load("fine-tuned.pt", weights_only=True)
    assert resumed["kind"] == "fine-tuned content network"
    # With zeros before it, only the last bias has a gradient.
    assert 0 < (resumed["network"].pop("last.bias") - 0.25).abs().max() < 1e-4
    assert not any(weight.any() for weight in resumed["network"].values())
    for state in resumed["optimiser"]["state"].values():
        assert state["step"] == 3
        assert state["exp_avg_sq"].min() > 0.99


def test_embeddings_and_an_index(real_weights, vgg):
    heads = load_heads("embeddings.pt", vgg)
    assert np.array_equal(heads["structure"][:128], np.eye(128))
    counts = index_collection("pictures", "pictures.index", embeddings="embeddings.pt")
    assert (counts["pictures"], counts["embedded"]) == (3, 0)
    with open_index(Path("pictures.index")) as index:
        assert sorted(index.search(np.zeros(256), 3)) == ["brick.png", "grass.png", "gravel.png"]


def test_a_taught_finder_and_a_record_with_corrected_pixels():
    with zipfile.ZipFile(RELEASED / "record-2-finder-1.zip") as archive:
        archive.extractall()
    image = np.array(Image.open("spots.png"))
    assert (masks.load("spots.npz")(image) == (image == 10)).mean() > 0.97
    stored = read("lines.png")
    assert (stored.record["format"], stored.corrected.sum(), stored.synthetic.sum()) == (2, 45, 66)
    assert stored.corrected[:19, 30].all()
