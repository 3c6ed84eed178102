import hashlib
from pathlib import Path

import numpy as np
import pytest
import torch
from fields import gaussian_field

from napari_inpaint import InpaintError, inpaint, inpaint_stages, masks
from napari_inpaint.cli import run
from napari_inpaint.networks import weights

IMAGE, MASK = gaussian_field((40, 40)), np.pad(np.ones((6, 6)), 17)


def test_bad_weights_are_named(tmp_path, vgg_file):
    (tmp_path / "cut.pt").write_bytes(Path(vgg_file).read_bytes()[:100_000])
    torch.save({"fc.weight": torch.zeros(3)}, tmp_path / "other.pt")
    torch.save(Path("code"), tmp_path / "object.pt")
    for name, words in [
        ("no", "not a file"),
        ("cut", "truncated"),
        ("other", "other network"),
        ("object", "not a file of torch"),
    ]:
        with pytest.raises(InpaintError, match=f"{name}.pt.*{words}"):
            inpaint(IMAGE, MASK, "cnn_texture", weights=tmp_path / f"{name}.pt")
    with pytest.raises(InpaintError, match=r"could not be downloaded.*NAPARI_INPAINT_VGG"):
        inpaint(IMAGE, MASK, "cnn_texture")


def test_a_broken_download_leaves_nothing_and_the_next_works(
    tmp_path, vgg_file, monkeypatch, capsys
):
    contents = Path(vgg_file).read_bytes()
    checksum = hashlib.sha256(contents).hexdigest()
    served = tmp_path / f"vgg19-{checksum[:8]}.pth"
    monkeypatch.setattr(weights, "URL", served.as_uri())

    def stop(event):
        if "(5" in event.stage:
            raise KeyboardInterrupt

    served.write_bytes(contents[:5_000_000])
    with pytest.raises(InpaintError, match="incomplete"):
        inpaint(IMAGE, MASK, "cnn_texture")
    served.write_bytes(contents)
    with pytest.raises(KeyboardInterrupt):
        inpaint(IMAGE, MASK, "cnn_texture", progress=stop)
    assert not list(weights.VGG.path.parent.iterdir())
    record = inpaint_stages(IMAGE, MASK, "cnn_texture", iterations=1).record
    assert record["weights_checksum"] == checksum
    assert "548 MB" in capsys.readouterr().err


def test_the_command_lists_and_downloads_and_offline_nothing_is_fetched(
    tmp_path, monkeypatch, capsys
):
    served = tmp_path / f"vgg19-{hashlib.sha256(b'weights').hexdigest()[:8]}.pth"
    served.write_bytes(b"weights")
    monkeypatch.setattr(weights, "URL", served.as_uri())
    assert run(["weights"], None) == 0
    listing = capsys.readouterr().out
    for one in weights.WEIGHTS.values():
        assert all(
            fact in listing for fact in (f"{one.megabytes} MB", one.licence, one.checksum[:8])
        )
    assert weights.VGG.local() is None

    monkeypatch.setenv(weights.OFFLINE, "1")
    with pytest.raises(InpaintError, match=r"548 MB.*OFFLINE is set.*weights=PATH"):
        inpaint(IMAGE, MASK, "cnn_texture")
    monkeypatch.delenv(weights.OFFLINE)
    assert run(["weights", "--download", "vgg19"], None) == 0
    monkeypatch.setenv(weights.OFFLINE, "1")
    assert weights.VGG.local().read_bytes() == b"weights"


def test_a_model_of_the_hub_is_verified_and_a_folder_may_stand_in(networks, tmp_path, monkeypatch):
    folder = weights.DINO.local()
    assert weights.sha256_of(folder / "model.safetensors") == weights.DINO.checksum

    def served(repository, name, tqdm_class):
        tqdm_class(total=9, initial=0).update(9)
        (tmp_path / name).write_bytes(b"something else")
        return str(tmp_path / name)

    monkeypatch.setattr("huggingface_hub.hf_hub_download", served)
    with pytest.raises(InpaintError, match="incomplete or changed"):
        list(weights.download(weights.DINO))
    assert not (tmp_path / "model.safetensors").exists()
    for named, words in ((tmp_path, "not a folder with"), (weights.SAM.local(), "is not DINOv2")):
        monkeypatch.setenv(weights.DINO.variable, str(named))
        with pytest.raises(InpaintError, match=words):
            masks.learn([IMAGE], [MASK])
