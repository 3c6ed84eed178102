import numpy as np
import pytest
import tifffile
import torch
from fields import ball, box, gaussian_field, outcome, random_tensor
from skimage import data

from napari_inpaint import InpaintError, inpaint, inpaint_stages, metrics, train_content
from napari_inpaint.cli import run
from napari_inpaint.methods.neural_patch import losses

pytestmark = pytest.mark.usefixtures("real_weights")


def test_content_and_smoothness_match_the_formulas():
    x, guess = random_tensor(1, 3, 5, 6), random_tensor(1, 3, 5, 6, seed=1)
    hole = torch.from_numpy(box((5, 6), slice(1, 3), slice(2, 5)))
    assert losses.content_loss(x, guess, hole) == pytest.approx(
        ((x - guess)[..., 1:3, 2:5] ** 2).sum()
    )
    across = sum((x[..., i, j + 1] - x[..., i, j]) ** 2 for i in range(5) for j in range(5))
    down = sum((x[..., i + 1, j] - x[..., i, j]) ** 2 for i in range(4) for j in range(6))
    assert losses.total_variation(x) == pytest.approx((across + down).sum())


def test_neighbours_and_texture_loss_match_brute_force(monkeypatch):
    monkeypatch.setattr(losses, "CHUNK", 7)
    features, hole = random_tensor(1, 5, 14, 15), ball((56, 60), (27, 30), 9)
    offered = losses.source_centres(torch.from_numpy(~hole)[None, None], "relu3_1")
    centres = losses.touched(torch.from_numpy(hole)[None, None], "relu3_1")[0, 0].nonzero()
    found = outcome(losses.nearest(losses.patches_at(features, centres), features, offered))

    def distance(a, b):
        first, second = (features[0, :, y - 1 : y + 2, x - 1 : x + 2] for y, x in (a, b))
        return float((first - second).square().sum())

    clear = [
        (y, x)
        for y in range(1, 13)
        for x in range(1, 14)
        if not hole[4 * y - 4 : 4 * y + 8, 4 * x - 4 : 4 * x + 8].any()
    ]
    expected = [
        min(clear, key=lambda place: distance(centre, place)) for centre in centres.tolist()
    ]
    assert list(map(tuple, found.tolist())) == expected
    loss = losses.texture_loss(features, centres, losses.patches_at(features, found))
    assert loss == pytest.approx(np.mean(list(map(distance, centres.tolist(), expected))))


def landscape(seed):
    return (30_000 + 5000 * gaussian_field((160, 160), 30, seed, floor=0.02)).astype("u2")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "pictures").mkdir()
    for seed in range(20):
        tifffile.imwrite(tmp_path / "pictures" / f"{seed}.TIF", landscape(seed))
    return tmp_path / "pictures"


def test_a_trained_network_beats_the_mean_colour_on_unseen_images(folder, tmp_path, capsys):
    checkpoint = tmp_path / "net.pt"
    arguments = ["train-content", str(folder), "-o", str(checkpoint), "--steps=100", "--width=4"]
    assert run(arguments, None) == 0
    assert "100 steps on 18 pictures" in capsys.readouterr().out
    mask, ours, flat = box((128, 128), slice(32, 96), slice(32, 96)), 0, 0
    for seed in range(100, 104):
        image = landscape(seed)[:128, :128]
        stages = inpaint_stages(
            image, mask, "neural_patch", content=checkpoint, iterations=1
        ).stages
        ours += metrics.mse(stages["content"], image, mask)
        flat += np.square(image[mask] - image[~mask].mean()).mean()
    assert ours < 0.7 * flat


def test_an_interrupted_run_resumes_to_the_same_network(folder, tmp_path):
    def interrupt(event):
        if event.fraction >= 0.5:
            raise KeyboardInterrupt

    (folder / "broken.png").write_text("not a picture")
    with pytest.warns(UserWarning, match="broken.png"):
        train_content(folder, tmp_path / "whole.pt", steps=4, width=2)
    (folder / "broken.png").unlink()
    with pytest.raises(KeyboardInterrupt):
        train_content(folder, tmp_path / "parts.pt", steps=4, width=2, progress=interrupt)
    assert torch.load(tmp_path / "parts.pt", weights_only=True)["step"] == 2
    train_content(folder, tmp_path / "parts.pt", steps=4, width=2)
    whole, parts = (
        torch.load(tmp_path / name, weights_only=True) for name in ("whole.pt", "parts.pt")
    )
    for name in ("network", "discriminator"):
        torch.testing.assert_close(whole[name], parts[name])
    with pytest.raises(InpaintError, match="width 2"):
        train_content(folder, tmp_path / "parts.pt", width=3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"step": 0}, "not been trained"),
        ({"format": 2}, "format 2"),
        ({"kind": "x"}, "not a content"),
        ({"width": 5}, "damaged"),
    ],
)
def test_unusable_checkpoints_are_refused(folder, tmp_path, change, words):
    train_content(folder, tmp_path / "net.pt", steps=1, width=1)
    torch.save(
        {**torch.load(tmp_path / "net.pt", weights_only=True), **change}, tmp_path / "net.pt"
    )
    with pytest.raises(InpaintError, match=words):
        inpaint(
            landscape(0), ball((160, 160), (80, 80), 9), "neural_patch", content=tmp_path / "net.pt"
        )


def test_the_texture_term_adds_detail_to_a_networks_guess():
    image, mask = data.gravel()[:128, :128], box((128, 128), slice(48, 80), slice(48, 80))
    settings = {"preset": "paper", "training_steps": 5, "iterations": 10}
    result = inpaint_stages(image, mask, "neural_patch", alpha=3, **settings)
    without = inpaint(image, mask, "neural_patch", alpha=0, **settings)
    assert result.record["holes"][0]["content"] == "self"
    assert metrics.swd(result.image, image, mask) < 0.8 * metrics.swd(without, image, mask)
