"""Take the docs' screenshots in a real window.

xvfb-run -s "-screen 0 1366x768x24" python scripts/screenshots.py
"""

import time
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtWidgets import QApplication

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def settle(done=lambda: True):
    quiet_until = time.monotonic() + 0.7
    while not done() or time.monotonic() < quiet_until:
        QApplication.processEvents()
        time.sleep(0.01)


def save(viewer, name):
    settle()
    picture = Image.fromarray(viewer.window.screenshot(flash=False)).convert("RGB")
    picture.save(IMAGES / f"window-{name}.jpg", quality=85)


def open_window(sample, widget):
    viewer = napari.Viewer()
    viewer.open_sample("napari-inpaint", sample)
    _, panel = viewer.window.add_plugin_dock_widget("napari-inpaint", widget)
    viewer.window.set_geometry(0, 0, 1366, 730)
    settle()
    viewer.reset_view()
    return viewer, panel


def press(panel):
    panel.run_button.click()
    settle(panel.run_button.isEnabled)


def main():
    viewer, panel = open_window("histology", "Inpaint")
    save(viewer, "before")
    press(panel)
    press(panel)  # the first run's time is mostly that of loading torch
    save(viewer, "after")
    viewer.close()

    viewer, panel = open_window("texture", "Compare methods")
    press(panel)
    save(viewer, "compare")
    viewer.close()

    viewer, panel = open_window("cell", "Find damage")
    panel.finder.setCurrentText("saturated")
    viewer.layers.pop()
    press(panel)
    save(viewer, "find")
    viewer.close()


if __name__ == "__main__":
    main()
