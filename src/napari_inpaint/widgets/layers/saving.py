"""Write layers to a file with their calibration and record, for the panel and for napari's menu."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from napari_inpaint import io
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.words import counted
from napari_inpaint.engine.assembling.record import History, as_own
from napari_inpaint.geometry.sparse import is_lazy
from napari_inpaint.io import origins, saving
from napari_inpaint.io.api import save_with_record
from napari_inpaint.io.conversion import check_ending
from napari_inpaint.io.lengths import in_micrometres, in_seconds
from napari_inpaint.widgets.layers.notes import (
    CHANNEL_KEY,
)

Meta = Mapping[str, Any]
"""A layer's attributes, as napari hands them to a writer."""
NO_UNIT = "pixel"
AXIS_WORDS = {"t": "T", "time": "T", "z": "Z", "c": "C", "channel": "C", "channels": "C"}


def axis_letters(labels: Sequence[str], channel_axis: int | None = None) -> str:
    """Name a layer's axes by their labels. The last two, but for channels, are Y and X."""
    letters = [AXIS_WORDS.get(str(label).lower(), "Q") for label in labels]
    letters = [letter if letters.count(letter) == 1 else "Q" for letter in letters]
    if channel_axis is not None:
        letters = ["Q" if letter == "C" else letter for letter in letters]
        letters[channel_axis] = "C"
    *_, rows, columns = [axis for axis in range(len(letters)) if axis != channel_axis]
    letters[rows], letters[columns] = "YX"
    return "".join(letters)


@dataclass(frozen=True)
class Picture:
    """Some layers as one image, of which they are the channels."""

    levels: Sequence[Sequence[Any]]
    """For each layer, finest first."""
    metas: Sequence[Meta]
    history: History | None
    channel_axis: int | None
    """Of the joined array."""
    file: Path | None
    """The file that they were all read from."""

    def level(self, number: int) -> Any:
        """Join one level of the layers."""
        arrays = [own[number] for own in self.levels]
        if len(arrays) == 1:
            return da.asarray(arrays[0]) if is_lazy(arrays[0]) else np.asarray(arrays[0])
        return da.stack(arrays) if any(map(is_lazy, arrays)) else np.stack(arrays)

    @property
    def _letters(self) -> str:
        meta = self.metas[0]
        is_inside = len(self.metas) == 1 and not meta["rgb"]
        letters = axis_letters(meta["axis_labels"], self.channel_axis if is_inside else None)
        return letters if len(self.metas) == 1 else letters.replace("C", "Q")

    def sizes(self, assumed: str | None = None) -> dict[str, float]:
        """Return the pixel size in micrometres, from the scale and its units, or `assumed` ones."""
        meta = self.metas[0]
        sizes = {}
        letters = self._letters
        if "Z" not in letters and "Q" in letters:  # as a conversion names it
            letters = "Z".join(letters.rsplit("Q", 1))
        for letter, scale, unit in zip(letters, meta["scale"], meta["units"], strict=True):
            is_bare = str(unit) == NO_UNIT and any(step != 1 for step in meta["scale"][-2:])
            sizes[letter] = (scale, assumed if is_bare else unit)
        return in_micrometres({letter: sizes[letter] for letter in "XYZ" if letter in sizes})

    def metadata(self, colours: int) -> io.Metadata:
        """Describe the image by its layers alone."""
        meta = self.metas[0]
        is_joined = len(self.metas) > 1
        steps = dict(
            zip(self._letters, zip(meta["scale"], meta["units"], strict=True), strict=True)
        )
        names = [own["metadata"].get(CHANNEL_KEY, (0, own["name"]))[1] for own in self.metas]
        return io.Metadata(
            "C" * is_joined + self._letters + "S" * meta["rgb"],
            self.sizes(),
            tuple(names) if is_joined else (),
            in_seconds(*steps.get("T", (None, ""))),
            colour="rgb" if meta["rgb"] else "",
            alpha=3 if meta["rgb"] and colours == 4 else None,
            channel_colours=tuple(map(_brightest, self.metas)) if is_joined else (),
        )


def _brightest(meta: Meta) -> str:
    colour = np.asarray(meta["colormap"]["colors"])[-1, :3]
    return str(np.rint(255 * colour).astype(np.uint8).tobytes().hex().upper())


def _as_edit(picture: Picture, history: History) -> tuple[io.Contents, saving.Repaired] | None:
    """Return a picture as an edit of its file, with the layers' pixel size if they have another."""
    found = None
    if picture.file is not None:
        with suppress(InpaintError):  # another plugin's format: the layers say what is known
            found = origins.in_its_file(picture.level(0), history, picture.file)
    if found is None:
        return None
    (contents, repaired) = found
    sizes = picture.sizes()
    metadata = repaired.original.metadata
    if all(
        np.isclose(size, metadata.micrometres.get(axis, 0), atol=0) for axis, size in sizes.items()
    ):
        return found
    metadata = replace(metadata, micrometres=metadata.micrometres | sizes, dpi=None)
    original = replace(repaired.original, metadata=metadata)
    return replace(contents, rewrite=None), replace(repaired, original=original)


def _size_in_file(
    path: Path | None, metadata: io.Metadata, shape: Sequence[int]
) -> dict[str, float]:
    """Return a file's pixel size, if its planes are as large as those of an image."""

    def plane(axes: str, lengths: Sequence[int]) -> list[int]:
        return [lengths[axes.index(letter)] for letter in "YX"]

    with suppress(InpaintError):
        image = None if path is None else io.read(path)
        if image and plane(image.metadata.axes, image.pixels.shape) == plane(metadata.axes, shape):
            return {a: size for a, size in image.metadata.micrometres.items() if a in metadata.axes}
    return {}


def _as_new(picture: Picture, history: History) -> tuple[io.Contents, saving.Repaired, str]:
    pixels = picture.level(0)
    remark = ""
    metadata = picture.metadata(pixels.shape[-1])
    sizes = metadata.micrometres or _size_in_file(picture.file, metadata, pixels.shape)
    if not sizes and (sizes := picture.sizes(assumed="um")):
        remark = " The layer's scale has no unit, and was taken as micrometres."
    if picture.file is not None:
        remark += f" It is not the same image as {picture.file.name}, whose headers stay behind."
    coarser = [picture.level(number) for number in range(1, len(picture.levels[0]))]
    path = picture.file or Path(str(picture.metas[0]["name"]))
    image = io.ImageFile(path, pixels, replace(metadata, micrometres=sizes), lambda: coarser)
    contents = io.Contents.of(image)
    return (
        contents,
        saving.Repaired(contents.series[0], image, pixels, history.marks, history),
        remark,
    )


def save(picture: Picture, output: Path, others: Iterable[Path] = ()) -> str:
    """Write a picture and its record, and say so. Its own file and `others` are never replaced."""
    check_ending(output)
    shape = (len(picture.levels),) * (len(picture.levels) > 1) + picture.levels[0][0].shape
    history = as_own(picture.history, shape, picture.channel_axis)
    has_record = picture.history is not None  # napari also sends layers that were never repaired
    found = _as_edit(picture, history)
    contents, repaired, remark = _as_new(picture, history) if found is None else (*found, "")
    save_with_record(
        contents, repaired, output, [*filter(None, [picture.file]), *others], has_record
    )
    channels = 1 if picture.channel_axis is None else shape[picture.channel_axis]
    with_record = " and its record" if has_record else ""
    return f"Saved {output.name} ({counted(channels, 'channel')}){with_record}.{remark}"
