"""Follow the tutorial in a real window, with the mouse, and take the docs' screenshots.

xvfb-run -s "-screen 0 1440x900x24" python scripts/screenshots.py
"""

import sys
import tempfile
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests" / "support"))
from damage import deepest  # noqa: E402
from window import CONTROL, PLAIN, User, pause  # noqa: E402


def save(user, name):
    pause(0.5)
    picture = Image.fromarray(user.viewer.window.screenshot(flash=False)).convert("RGB")
    picture.save(ROOT / "docs" / "images" / f"window-{name}.jpg", quality=80)


def open_window(sample, entry):
    viewer = napari.Viewer()
    viewer.open_sample("napari-inpaint", sample)
    user = User(viewer, viewer.window.add_plugin_dock_widget("napari-inpaint", entry)[1])
    user.show_window()
    return viewer, user.panel, user


def take_up(user, title):
    step = user.panel.steps[title]
    step.open()
    step.model.chosen = False
    user.click(step.tool)
    return step


def tutorial(folder):
    viewer, panel, user = open_window("stack", "Inpaint")
    image = viewer.layers[0]
    step = take_up(user, "Select")
    user.drag(image, (75, 108))
    user.key(Qt.Key.Key_Return, PLAIN)
    user.drag(image, (201, 207))
    save(user, "before")
    user.click(step.accept_button)
    mask = viewer.layers["stack mask"]
    user.inpaint()

    viewer.dims.set_current_step(0, 3)
    user.click(panel.subject.tools["paint"])
    panel.subject.brush_size.setValue(36)
    user.drag(mask, (172, 100))
    user.inpaint()
    user.click(panel.subject.tools["pan_zoom"])
    user.drag(mask, (172, 100))
    user.click(panel.fill.another)
    user.key(Qt.Key.Key_Z, CONTROL)
    user.click(panel.holes.next)
    viewer.reset_view()
    save(user, "after")
    for title in ("original", "changed pixels", "uncertainty"):
        user.show(title)

    user.save(folder / "repaired.ome.tif")
    print(user.status)
    user.open(folder / "repaired.ome.tif")
    print(user.status, user.names)
    user.choose("Copy methods")
    print(QApplication.clipboard().text())
    viewer.close()


def main():
    with tempfile.TemporaryDirectory() as folder:
        tutorial(Path(folder))

    viewer, panel, user = open_window("texture", "Compare methods")
    user.click(panel.steps["Compare"].run_button)
    save(user, "compare")
    viewer.close()

    viewer, panel, user = open_window("histology", "Inpaint")
    specks = (viewer.layers.pop().data > 0) & (viewer.layers[0].data.max(-1) < 40)
    take_up(user, "Select")
    for rows in (np.s_[:40], np.s_[:80, :260]):
        user.drag(viewer.layers[0], deepest(specks[rows]))
    user.key(Qt.Key.Key_Return, PLAIN)
    take_up(user, "Teach")
    save(user, "find")
    viewer.close()


if __name__ == "__main__":
    main()
