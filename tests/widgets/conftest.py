import pytest
from npe2 import PluginManifest
from window import HOLE, IMAGE, User


@pytest.fixture
def viewer(make_napari_viewer):
    return make_napari_viewer()


@pytest.fixture
def plugin(viewer, npe2pm, builtins):
    npe2pm.register(PluginManifest.from_distribution("napari-inpaint"))


@pytest.fixture
def builtins(npe2pm):
    npe2pm.register(PluginManifest.from_distribution("napari"))


@pytest.fixture
def panel(viewer, plugin):
    return viewer.window.add_plugin_dock_widget("napari-inpaint", "Inpaint")[1]


@pytest.fixture
def user(viewer, panel, qtbot):
    return User(viewer, panel)


@pytest.fixture
def painted(viewer, panel):
    viewer.add_image(IMAGE.copy(), name="cells")
    return viewer.add_labels(HOLE.astype("u1"), name="mask")
