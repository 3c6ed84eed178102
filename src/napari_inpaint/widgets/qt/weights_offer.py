"""Ask before pretrained weights are downloaded."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.networks.weights import Weights


def agree_on_weights(parent: QWidget, weights: Weights, given: str = "") -> str:
    """Return the path of some weights, or "" for the usual ones, asking if those are not here."""
    if weights.local(given) is not None:
        return given
    weights.check_usable()
    question = QMessageBox(parent)
    question.setWindowTitle(f"{weights.title} weights")
    question.setTextFormat(Qt.TextFormat.PlainText)
    question.setText(
        f"This needs the pretrained network {weights.title}. Download it once from "
        f"{weights.source}, or choose a copy that you have.\n\nLicence: {weights.licence}."
    )
    title = f"Download ({weights.megabytes} MB)"
    download = question.addButton(title, QMessageBox.ButtonRole.AcceptRole)
    choose = question.addButton(
        f"Choose a {'folder' if weights.files else 'file'}...", QMessageBox.ButtonRole.ActionRole
    )
    question.addButton(QMessageBox.StandardButton.Cancel)
    question.setDefaultButton(QMessageBox.StandardButton.Cancel)
    question.exec()
    if question.clickedButton() is download:
        return ""
    if question.clickedButton() is choose:
        if weights.files:
            path = QFileDialog.getExistingDirectory(parent, question.windowTitle())
        else:
            path = QFileDialog.getOpenFileName(parent, question.windowTitle())[0]
        if path and weights.local(path):
            return path
    raise InpaintError(f"This needs the {weights.title} weights, so nothing was done.")
