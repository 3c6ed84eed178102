"""Work a real viewer with the mouse and the keys, as a user does."""

import time
from unittest import mock

import numpy as np
from fields import ball, gaussian_field
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_inpaint.widgets.layers.inputs import camera_of

IMAGE = (1000 + 100 * gaussian_field((90, 100))).astype("u2")
HOLE, OTHER = ball(IMAGE.shape, (40, 50), 6), ball(IMAGE.shape, (75, 15), 4)
LEFT, CONTROL = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier
SHIFT, PLAIN = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.NoModifier


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    QApplication.processEvents()
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.002)
        QApplication.processEvents()


def pause(seconds):
    end = time.monotonic() + seconds
    wait_until(lambda: time.monotonic() > end)


class User:
    def __init__(self, viewer, panel):
        self.viewer, self.panel = viewer, panel

    @property
    def canvas(self):
        return self.viewer.window._qt_viewer.canvas.native

    @property
    def status(self):
        return self.panel.work.status.text()

    @property
    def names(self):
        return [layer.name for layer in self.viewer.layers]

    @property
    def seen(self):
        return [layer.name for layer in self.viewer.layers if layer.visible]

    def show_window(self):
        self.viewer.window.set_geometry(0, 0, 1440, 860)
        self.viewer.show()
        pause(0.3)
        self.viewer.reset_view()
        self.wait()

    def wait(self):
        wait_until(lambda: not self.panel.busy)

    def click(self, control):
        self.wait()
        assert control.isEnabled()
        QTest.mouseClick(control, LEFT)
        self.wait()

    def inpaint(self):
        self.click(self.panel.fill.run_button)

    def show(self, title):
        assert self.panel.shown.findText(title) >= 0
        self.panel.shown.setCurrentText(title)
        self.wait()

    def key(self, key, modifiers):
        QTest.keyClick(self.canvas, key, modifiers)
        self.wait()

    def choose(self, title, path=""):
        actions = self.panel.export.menu().actions()
        with self.answering(path):
            next(action for action in actions if action.text().startswith(title)).trigger()

    def answering(self, path):
        def answer(*_):
            return str(path), ""

        return mock.patch.multiple(QFileDialog, getSaveFileName=answer, getOpenFileName=answer)

    def save(self, path):
        with self.answering(path):
            self.click(self.panel.save)

    def open(self, path):
        with self.answering(path):
            self.click(self.panel.subject.open_button)

    def on_screen(self, layer, pixel):
        world = np.array(layer.data_to_world([0] * (layer.ndim - 2) + list(pixel))[-2:])
        camera, size = camera_of(self.viewer), np.array([self.canvas.height(), self.canvas.width()])
        y, x = (world - camera.center[-2:]) * camera.zoom + size / 2
        return QPoint(round(x), round(y))

    def drag(self, layer, *pixels, button=LEFT, modifiers=PLAIN):
        """Press, move and release over some pixels of a layer's plane. One pixel is a click."""
        places = [self.on_screen(layer, pixel) for pixel in pixels]
        QTest.mousePress(self.canvas, button, modifiers, places[0])
        for place in places[1:]:
            pause(0.03)  # napari passes on only so many moves a second
            QTest.mouseMove(self.canvas, place)
        pause(0.03)
        QTest.mouseRelease(self.canvas, button, modifiers, places[-1])
        self.wait()

    def console(self):
        self.choose("Copy Python")
        names = {"viewer": self.viewer}
        exec(QApplication.clipboard().text(), names)
        return np.asarray(names["filled"])
