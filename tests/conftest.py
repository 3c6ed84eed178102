import os
from pathlib import Path

import pytest
import torch
from vgg16 import vgg16_file

from napari_inpaint._util.progress import finish
from napari_inpaint.methods import METHODS
from napari_inpaint.networks import weights
from napari_inpaint.networks.vgg import load_vgg

# The networks are kept in the hub's usual cache, whatever the tests do to XDG_CACHE_HOME.
USUAL_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
os.environ.setdefault("HF_HOME", str(USUAL_CACHE / "huggingface"))

if workers := os.environ.get("PYTEST_XDIST_WORKER_COUNT"):
    torch.set_num_threads(max(1, (os.cpu_count() or 1) // int(workers)))


def fills_with_a_vgg(item):
    variant = hasattr(item, "callspec") and item.callspec.params.get("settings")
    if variant and item.path.name == "test_contract.py":
        return bool(METHODS[variant[0]].weights)
    return "real_weights" in item.fixturenames


@pytest.hookimpl(tryfirst=True)  # before -m selects by the marks
def pytest_collection_modifyitems(items):
    for item in items:
        if "networks" in item.fixturenames or (
            getattr(item, "callspec", None) and item.callspec.params.get("model") == "auto"
        ):
            item.add_marker(pytest.mark.slow)
    for item in filter(fills_with_a_vgg, items):
        item.add_marker(pytest.mark.slow)
        if item.get_closest_marker("repeats"):
            reason = "one more case of a promise, too slow with a VGG"
            item.add_marker(pytest.mark.skip(reason=reason))


@pytest.fixture(autouse=True)
def private_caches(monkeypatch, tmp_path):
    """Keep the tests out of the user's caches, and off the network."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("TORCH_HOME", raising=False)
    monkeypatch.delenv("NAPARI_INPAINT_OFFLINE", raising=False)
    monkeypatch.delenv("NAPARI_INPAINT_VGG", raising=False)
    monkeypatch.setattr("napari_inpaint.networks.weights.URL", (tmp_path / "vgg19-0.pth").as_uri())


@pytest.fixture(scope="session")
def vgg_file():
    return str(vgg16_file())


@pytest.fixture
def real_weights(monkeypatch, private_caches, vgg_file):
    monkeypatch.setenv("NAPARI_INPAINT_VGG", vgg_file)


@pytest.fixture(scope="session")
def vgg():
    return load_vgg(vgg16_file(), torch.device("cpu"), torch.float32)


@pytest.fixture(scope="session")
def networks():
    """Download SAM and DINOv2, once for this machine."""
    for one in (weights.SAM, weights.DINO):
        if one.local() is None:
            finish(weights.download(one))


@pytest.fixture(params=["filters", "auto"])
def model(request):
    if request.param == "auto":
        request.getfixturevalue("networks")
    return request.param
