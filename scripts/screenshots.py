"""Take the docs' screenshots in a real window: xvfb-run -s "-screen 0 1366x768x24" python ..."""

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
    picture.save(IMAGES / f"{name}.jpg", quality=88)


def main():
    viewer = napari.Viewer()
    viewer.open_sample("napari-inpaint", "histology")
    _, panel = viewer.window.add_plugin_dock_widget("napari-inpaint", "Inpaint")
    viewer.window.set_geometry(0, 0, 1366, 740)
    settle()
    viewer.reset_view()
    save(viewer, "window-before")
    panel.method.setCurrentText("kriging")
    panel.options.expand(animate=False)
    panel.run_button.click()
    settle(panel.run_button.isEnabled)
    save(viewer, "window-after")
    viewer.close()


if __name__ == "__main__":
    main()
