"""Small pictures for the panels."""

from collections import Counter
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.pictures import read_picture

SIDE = 56
MOST_DONORS = 12


def as_bytes(pixels: Array, like: Array) -> Array:
    """Return an image, (*space, channels), as small 8-bit colours on the scale of `like`."""
    bands = [0, 1, 2] if pixels.shape[-1] >= 3 else [0, 0, 0]
    low, high = np.nanpercentile(like[..., bands].astype(float).reshape(-1, 3), (0.5, 99.5), 0)
    if high.min() > low.max():  # they are colours, and not channels with levels of their own
        low = low.min()
        high = high.max()
    plane = pixels[len(pixels) // 2] if pixels.ndim == 4 else pixels
    step = max(1, max(plane.shape[:2]) // (3 * SIDE))
    colours = plane[::step, ::step, bands].astype(float)
    return np.ascontiguousarray(
        np.nan_to_num((colours - low) / np.where(high > low, high - low, 1)).clip(0, 1) * 255,
        np.uint8,
    )


def icon_of(colours: Array) -> QIcon:
    """Turn `as_bytes` into an icon."""
    height, width = colours.shape[:2]
    image = QImage(colours.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888).copy()
    fitted = (Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation)
    return QIcon(QPixmap.fromImage(image.scaled(SIDE, SIDE, *fitted)))


def donor_thumbnails(holes: list[dict[str, Any]]) -> dict[str, Array]:
    """Read the pictures that a fill borrowed from, most used first. This may run in a worker."""
    uses = Counter(patch["file"] for hole in holes for patch in hole.get("borrowed", ()))
    found = {}
    for file, _ in uses.most_common(MOST_DONORS):
        with suppress(InpaintError):  # the fill is no worse for a missing thumbnail
            pixels = read_picture(Path(file))
            found[file] = as_bytes(pixels, pixels[::8, ::8])
    return found


class Donors(QListWidget):
    """A strip of the pictures that a fill borrowed from."""

    def __init__(self) -> None:
        super().__init__()
        self.setFlow(QListWidget.Flow.LeftToRight)
        self.setIconSize(QSize(SIDE, SIDE))
        self.setFixedHeight(SIDE + 24)
        self.hide()

    def show_pictures(self, pictures: dict[str, Array]) -> None:
        """Replace the strip's contents."""
        self.clear()
        for file, colours in pictures.items():
            item = QListWidgetItem(icon_of(colours), "", self)
            item.setToolTip(f"<qt>Borrowed from {escape(file)}</qt>")
        self.setVisible(bool(pictures))
