"""What leaves the panel: the repaired file, settings, Python, and a sentence for a paper."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox, QWidget

from napari_inpaint import io
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Callback, Progress
from napari_inpaint.engine.assembling.record import methods_sentence
from napari_inpaint.io.guards import Inputs
from napari_inpaint.io.settings import load_settings, save_settings
from napari_inpaint.repair import script
from napari_inpaint.repair.arrays import laid_over
from napari_inpaint.repair.views import RESULT, Sheet, View
from napari_inpaint.widgets.layers.asking import Asked
from napari_inpaint.widgets.layers.document import Document
from napari_inpaint.widgets.layers.mask_layers import is_aligned
from napari_inpaint.widgets.layers.notes import file_of
from napari_inpaint.widgets.layers.saving import Picture, save
from napari_inpaint.widgets.steps.fill import FillStep
from napari_inpaint.widgets.steps.step import Workspace

USUAL_ENDING = ".ome.tif"
WRITTEN = " ".join(f"*{ending}" for ending, declared in io.FORMATS.items() if declared.write)


def _suggested(document: Document) -> Path:
    """Return a name beside the source, in its format if that is written and loses nothing."""
    if document.file is None:
        return Path("".join(c for c in document.name if c not in '\\/:*?"<>|') + USUAL_ENDING)
    stem, ending = io.split_name(document.file)
    declared = io.FORMATS.get(ending.lower())
    ending = ending if declared and declared.write and not declared.lossy else USUAL_ENDING
    return document.file.with_name(f"{stem}-repaired{ending}")


def _named(layer: Any) -> str:
    return f"viewer.layers[{layer.name!r}]"


def _image_code(document: Document) -> str:
    own = [f"{_named(image)}.data{'[0]' if image.multiscale else ''}" for image in document.images]
    return f"np.stack([{', '.join(own)}])" if document.is_split else own[0]


def _mask_code(asked: Asked, layer: Any, label: int, plane: dict[int, int]) -> str:
    document = asked.document
    if is_aligned(layer, document.image) and not layer.multiscale and not plane:
        code = f"({_named(layer)}.data {f'== {label}' if label else '!= 0'})"
    else:
        own = {axis - document.is_split: index for axis, index in plane.items()}
        extras = (f", label={label}" if label else "") + (f", plane={own}" if own else "")
        code = f"layer_mask({_named(layer)}, {_named(document.image)}{extras})"
    if document.slider_axis is None:
        return code
    return f"np.broadcast_to({code}, image.shape).any({document.slider_axis})"


def _one_call(asked: Asked) -> str:
    """Return code that fills the mask as it stands, with the controls' settings."""
    document = asked.document
    assert document.mask is not None
    mask = _mask_code(asked, document.mask.layer, asked.label, asked.plane)
    sources = [] if asked.source is None else [_mask_code(asked, document.source, 0, {})]
    sources += [script.OPAQUE] if document.repair.has_alpha else []
    lines = [f"image = {_image_code(document)}", f"mask = {mask}"]
    if asked.channels is not None:
        axis = asked.settings.channel_axis
        lines += [
            f"damaged = np.isin(np.arange(image.shape[{axis}]), {list(asked.channels)})",
            f"mask = np.broadcast_to(mask, np.delete(image.shape, {axis}))",
            f"mask = np.moveaxis(np.multiply.outer(damaged, mask), 0, {axis})",
        ]
    body = "\n".join([*lines, f"filled = {script.call(asked.settings, sources)}", ""])
    imports = ["import numpy as np\n"] * ("np." in body) + ["from napari_inpaint import inpaint\n"]
    imports += ["from napari_inpaint.widgets import layer_mask\n"] * ("layer_mask(" in body)
    return "".join(imports) + "\n" + body


class Exports:
    """Each of its methods answers one button or one entry of a menu."""

    def __init__(self, space: Workspace, parent: QWidget) -> None:
        self._selection = space.selection
        self._work = space.work
        self._steps = space.steps
        self._fill = space.step(FillStep)
        self._parent = parent

    def _repaired(self) -> Document:
        document = self._selection.required
        if not len(document.repair.holes) and document.repair.holes.earlier is None:
            raise InpaintError("Nothing is filled yet: press Inpaint first.")
        return document

    def _open_files(self) -> list[Path]:
        return [file for layer in self._selection.viewer.layers if (file := file_of(layer))]

    def _ask_for_output(self, document: Document) -> Path | None:
        kinds = f"Images ({WRITTEN})"
        name = QFileDialog.getSaveFileName(self._parent, "Save", str(_suggested(document)), kinds)[
            0
        ]
        if not name or io.is_image(Path(name)) or Path(name).suffix:
            return Path(name) if name else None
        path = Path(name + USUAL_ENDING)  # the dialog has not asked about this name
        if path.exists():
            answer = QMessageBox.question(self._parent, "Save", "That file exists. Replace it?")
            return path if answer == QMessageBox.StandardButton.Yes else None
        return path

    def save_image(self) -> None:
        """Write the result with its metadata and its record."""
        document = self._repaired()
        if self._work.busy or (output := self._ask_for_output(document)) is None:
            return
        unfilled = " Your last strokes are not filled." * document.repair.has_strokes
        holes = document.repair.holes
        others = self._open_files()
        metas = [image.as_layer_data_tuple()[1] for image in document.images]
        channel_axis = document.channel_axis

        def levels(sheet: Sheet) -> list[Any]:
            view = View(holes, sheet, RESULT)
            if sheet.is_in_memory:
                return [laid_over(np.asarray(sheet.levels[0]), view.read())]
            return view.lazy_levels()

        def work(report: Callback) -> str:
            report(Progress(0, "saving"))
            own = list(map(levels, document.sheets))
            picture = Picture(own, metas, holes.history, channel_axis, document.file)
            with warnings.catch_warnings(record=True) as losses:
                warnings.simplefilter("always", UserWarning)
                saved = save(picture, output, others)
            told = (str(one.message) for one in losses if one.category is UserWarning)
            return " ".join([saved + unfilled, *told]).replace(str(output), output.name)

        self._work.start(work, str)

    def _asked(self) -> Asked:
        self._selection.take_strokes(everywhere=True)
        return self._fill.asked()

    def save_settings(self) -> None:
        """Write the controls' settings, and say what of the repair they would not give."""
        asked = self._asked()
        name = QFileDialog.getSaveFileName(self._parent, "Save settings", "inpaint.json", "*.json")[
            0
        ]
        if name:
            Inputs(self._open_files()).check(Path(name))
            holes = asked.document.repair.holes
            left_out = script.left_out(holes, asked.request()) if asked.marks else ""
            settings = asked.saved()
            for step in self._steps:
                settings, more = step.saved(settings)
                left_out = " and ".join(filter(None, (left_out, more)))
            save_settings(Path(name), settings, left_out)
            remark = f" They leave out {left_out}. Copy Python call has it all." if left_out else ""
            self._work.say(f"Saved the settings.{remark}")

    def load_settings(self) -> None:
        """Set the controls from a file."""
        if name := QFileDialog.getOpenFileName(self._parent, "Load settings", "", "*.json")[0]:
            settings = load_settings(Path(name))
            for step in sorted(
                self._steps, key=lambda step: step is not self._fill
            ):  # it may refuse
                step.adopt(settings)
            self._work.say(f"Loaded {Path(name).name}.")

    def _copy(self, text: str, what: str) -> None:
        QApplication.clipboard().setText(text)
        self._work.say(f"Copied {what}.")

    def copy_python(self) -> None:
        """Copy code for napari's console that gives the repair's pixels."""
        asked = self._asked()
        repair = asked.document.repair
        if any(image not in self._selection.viewer.layers for image in asked.document.images):
            raise InpaintError("A channel's original has been deleted, so no code can read it.")
        if not len(repair.holes):
            _ = asked.required_marks
            self._copy(_one_call(asked), "the call that Inpaint would make")
        elif asked.marks and not script.left_out(repair.holes, asked.request()):
            self._copy(_one_call(asked), "the call that gives this repair")
        else:
            code = script.replay(repair.holes, _image_code(asked.document), repair.has_alpha)
            self._copy(code, "the calls that give this repair, with their masks written out")

    def copy_sentence(self) -> None:
        """Copy a sentence for the methods section of a paper."""
        self._copy(methods_sentence(self._repaired().repair.holes.history.record), "the sentence")
