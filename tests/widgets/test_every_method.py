"""Every method runs in a window that has drawn. It is a process of its own, as this has crashed."""

import os
import subprocess
import sys
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from skimage import data

from napari_inpaint import train_content
from napari_inpaint.methods import METHODS

CASES = [
    *((name, {}) for name in METHODS),
    *(("neural_patch", {"content": content}) for content in ("self", "content.pt")),
]


def fill_with_each():
    from fields import ball
    from window import User

    viewer, image = napari.Viewer(), data.brick()[:96, :96]
    user = User(viewer, viewer.window.add_plugin_dock_widget("napari-inpaint", "Inpaint")[1])
    viewer.add_image(image, name="wall")
    viewer.add_labels(ball(image.shape, (48, 48), 11).astype("u1"))
    user.show_window()
    assert np.ptp(viewer.screenshot(flash=False)) > 0
    for method, options in CASES:
        user.panel.fill.method.setCurrentText(method)
        user.panel.fill.options.values = {"iterations": 1, "training_steps": 2, **options}
        user.inpaint()
        assert user.status.startswith("Filled"), user.status
        record = viewer.layers["wall inpainted"].metadata["napari_inpaint"]
        print(record["method"], record["options"].get("content"))
    for title in ("Select", "Teach"):
        step = user.panel.steps[title]
        step.open()
        assert step.model.chosen
        user.click(step.tool)
        user.drag(viewer.layers["wall"], (30, 31))
        assert step.tint.patches, user.status
    assert {"transformers", "torchvision", "torch._dynamo"} <= set(sys.modules)
    assert "triton" not in sys.modules
    viewer.close()


def test_every_method_and_every_content_runs(real_weights, networks, tmp_path, monkeypatch):
    (tmp_path / "pictures").mkdir()
    for name in ("brick", "grass"):
        Image.fromarray(getattr(data, name)()[:128, :128]).save(tmp_path / f"pictures/{name}.png")
    train_content(tmp_path / "pictures", tmp_path / "content.pt", steps=1, width=1)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1] / "support"), prepend=os.pathsep)
    command = [sys.executable, "-X", "faulthandler", __file__]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert len(set(done.stdout.splitlines())) == len(CASES)


if __name__ == "__main__":
    fill_with_each()
