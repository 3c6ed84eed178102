import os

import pytest
import torch
from npe2 import PluginManifest
from qtpy.QtCore import Qt
from vgg16 import vgg16_file

from napari_inpaint.methods import METHODS
from napari_inpaint.methods.vgg_options import VggOptions
from napari_inpaint.ops.vgg import load_vgg

if workers := os.environ.get("PYTEST_XDIST_WORKER_COUNT"):
    torch.set_num_threads(max(1, (os.cpu_count() or 1) // int(workers)))


def pytest_collection_modifyitems(items):
    def is_spared(item):
        variant = item.get_closest_marker("repeats") and item.callspec.params.get("settings")
        return variant and issubclass(METHODS[variant[0]].options, VggOptions)

    items[:] = [item for item in items if not is_spared(item)]


@pytest.fixture(autouse=True)
def private_caches(monkeypatch, tmp_path):
    """Keep the tests out of the user's caches, and off the network."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("TORCH_HOME", raising=False)
    monkeypatch.delenv("NAPARI_INPAINT_VGG", raising=False)
    monkeypatch.setattr("napari_inpaint.ops.weights.URL", (tmp_path / "vgg19-0.pth").as_uri())


@pytest.fixture(scope="session")
def vgg_file():
    return str(vgg16_file())


@pytest.fixture
def real_weights(monkeypatch, private_caches, vgg_file):
    monkeypatch.setenv("NAPARI_INPAINT_VGG", vgg_file)


@pytest.fixture(scope="session")
def vgg():
    return load_vgg(vgg16_file(), torch.device("cpu"), torch.float32)


@pytest.fixture
def viewer(make_napari_viewer):
    return make_napari_viewer()


@pytest.fixture
def panel(viewer, npe2pm):
    npe2pm.register(PluginManifest.from_distribution("napari-inpaint"))
    return viewer.window.add_plugin_dock_widget("napari-inpaint", "Inpaint")[1]


@pytest.fixture
def finish(qtbot, panel):
    return lambda: qtbot.waitUntil(panel.run_button.isEnabled, timeout=120_000)


@pytest.fixture
def run(qtbot, panel, finish):
    def click_and_wait():
        qtbot.mouseClick(panel.run_button, Qt.MouseButton.LeftButton)
        finish()

    return click_and_wait
