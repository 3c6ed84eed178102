"""Leica's LIF. Each image is a series, and so is each tile of an unmerged tile scan.

liffile finds the XML and the blocks of pixels. The images are listed from that XML, because the
versions of liffile that run on Python 3.11 keep only the last of several with one name.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.io.formats import Format, require
from napari_inpaint.io.image_file import Contents
from napari_inpaint.io.instruments.acquisition import Acquisition, as_series, shape_of
from napari_inpaint.io.lengths import in_micrometres, in_seconds

TILE = "tile"
WAVELENGTHS = ("emission wavelength", "excitation wavelength")
AXES = {
    **{1: "X", 2: "Y", 3: "Z", 4: "T", 5: WAVELENGTHS[0], 6: "rotation"},
    **{7: "XT slice", 8: "T slice", 9: WAVELENGTHS[1], 10: TILE, 11: "loop"},
}
DESCRIPTION = "Data/Image/ImageDescription"
RED_GREEN_BLUE = [1, 2, 3]
"""Channel tags."""
NANOMETRES_PER_METRE = 1e9
CHUNK_SIDE = 2048
LUT_COLOURS = {
    **{"Red": "FF0000", "Green": "00FF00", "Blue": "0000FF", "Gray": "FFFFFF"},
    **{"Cyan": "00FFFF", "Magenta": "FF00FF", "Yellow": "FFFF00"},
}


@dataclass(frozen=True)
class Dimension:
    """An axis other than those of channels and samples."""

    name: str
    length: int = 1
    stride: int = 0
    origin: float = 0
    step: float = 0
    unit: str = ""


@dataclass(frozen=True)
class Channel:
    """A channel, or one colour of a channel."""

    name: str
    offset: int
    dtype: np.dtype[Any]
    tag: int
    colour: str


@dataclass(frozen=True)
class Strided:
    """Reads an image with the axes ..., C, Y, X and S from its block."""

    path: Path
    offset: int
    dimensions: Sequence[Dimension]
    channels: Sequence[Sequence[Channel]]
    """The samples of each channel."""

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type that holds every channel."""
        return np.result_type(*(sample.dtype for group in self.channels for sample in group))

    @property
    def end(self) -> int:
        """The position in the file just after the last value."""
        reach = sum((axis.length - 1) * axis.stride for axis in self.dimensions)
        ends = [sample.offset + sample.dtype.itemsize for c in self.channels for sample in c]
        return self.offset + reach + max(ends)

    def __call__(self, box: Slices) -> Array:
        """Read a box."""
        *outer, channels, rows, columns, samples = box
        shape = [axis.length for axis in self.dimensions]
        strides = [axis.stride for axis in self.dimensions]
        mapped = np.memmap(self.path, np.uint8, "r", self.offset, (self.end - self.offset,))
        part = np.empty(shape_of(box), self.dtype)
        for c, channel in enumerate(self.channels[channels]):
            for s, sample in enumerate(channel[samples]):
                values = np.ndarray(shape, sample.dtype, mapped, sample.offset, strides)
                part[..., c, :, :, s] = values[(*outer, rows, columns)]
        return part


def _dimension(element: Element) -> Dimension:
    length = int(element.attrib["NumberOfElements"])
    return Dimension(
        AXES.get(int(element.attrib["DimID"]), "unknown"),
        length,
        int(element.attrib["BytesInc"]),
        float(element.get("Origin", 0)),
        # Length runs from the centre of the first pixel to that of the last.
        float(element.get("Length", 0)) / (length - 1) if length > 1 else 0,
        element.get("Unit", ""),
    )


def _dimensions(image: Element) -> list[Dimension]:
    """Return the axes in their stored order, but with the picture's rows and columns last.

    A scan of one line, as XZ or XT, has the next axis as its rows.
    """
    found = map(_dimension, image.findall(f"{DESCRIPTION}/Dimensions/DimensionDescription"))
    stored = sorted(found, key=lambda axis: -axis.stride)
    plane = {axis.name: axis for axis in stored if axis.name in ("Y", "X")}
    outer = [axis for axis in stored if axis.name not in plane and axis.length > 1]
    rows, columns = (plane.get(letter, Dimension(letter)) for letter in "YX")
    if rows.length == 1 and outer and outer[-1].name in ("Z", "T"):
        rows = outer.pop()
    return [*outer, rows, columns]


def _channel(element: Element) -> Channel:
    bits = int(element.attrib["Resolution"])
    itemsize = min(size for size in (1, 2, 4, 8) if 8 * size >= bits)
    kind = "f" if element.get("DataType") == "1" else "u"
    dye = element.findtext("ChannelProperty[Key='DyeName']/Value") or ""
    return Channel(
        dye.removeprefix("Leica/") or element.get("LUTName", ""),
        int(element.attrib["BytesInc"]),
        np.dtype(f"<{kind}{itemsize}"),
        int(element.get("ChannelTag", 0)),
        LUT_COLOURS.get(element.get("LUTName", ""), ""),
    )


def _channels(image: Element) -> list[list[Channel]]:
    """Return each channel's samples: one, or red, green and blue."""
    found = map(_channel, image.findall(f"{DESCRIPTION}/Channels/ChannelDescription"))
    stored = sorted(found, key=lambda channel: channel.offset)
    triples = [stored[start : start + 3] for start in range(0, len(stored), 3)]
    colours = [sorted(triple, key=lambda sample: sample.tag) for triple in triples]
    if all([sample.tag for sample in colour] == RED_GREEN_BLUE for colour in colours):
        return colours
    return [[channel] for channel in stored]


def _wavelength_names(axis: Dimension) -> list[str]:
    if axis.unit != "m" or not axis.step:
        return []
    metres = (axis.origin + n * axis.step for n in range(axis.length))
    return [f"{wavelength * NANOMETRES_PER_METRE:.5g} nm" for wavelength in metres]


def _acquisition(path: Path, name: str, pixels: Strided) -> Acquisition:
    *outer, rows, columns = pixels.dimensions
    samples = len(pixels.channels[0])
    axes = [(axis.name, axis.length) for axis in outer]
    names = [channel[0].name for channel in pixels.channels] if samples == 1 else []
    sweeps = [n for n, axis in enumerate(outer) if axis.name in WAVELENGTHS]
    if sweeps and len(pixels.channels) == 1:
        sweep = outer[sweeps[-1]]
        axes[sweeps[-1]] = ("C", sweep.length)
        names = _wavelength_names(sweep)
    axes += [("C", len(pixels.channels)), ("Y", rows.length), ("X", columns.length), ("S", samples)]
    steps = {axis.name: (axis.step, axis.unit) for axis in (*outer, columns)}
    steps["Y"] = (rows.step, rows.unit)
    return Acquisition(
        path,
        name,
        axes,
        pixels.dtype,
        pixels,
        micrometres=in_micrometres({letter: steps[letter] for letter in "XYZ" if letter in steps}),
        seconds=in_seconds(*steps["T"]) if "T" in steps else None,
        channel_names=names,
        channel_colours=[channel[0].colour for channel in pixels.channels],
        colour="rgb" if samples == 3 else "",
        foreign=() if rows.name == "Y" else (f"axis {rows.name}, which is written as Y",),
        chunk_side=CHUNK_SIDE,
    )


def _tiles(name: str, pixels: Strided) -> Iterator[tuple[str, Strided]]:
    tiles = next((axis for axis in pixels.dimensions if axis.name == TILE), None)
    if tiles is None:
        yield name, pixels
        return
    others = [axis for axis in pixels.dimensions if axis is not tiles]
    for number in range(tiles.length):
        offset = pixels.offset + number * tiles.stride
        yield f"{name}/tile {number}", replace(pixels, offset=offset, dimensions=others)


def _elements(parent: Element, folder: str = "") -> Iterator[tuple[str, Element]]:
    """Yield everything in a project's tree of folders, with its path."""
    for element in parent.findall("Children/Element"):
        name = folder + element.get("Name", "")
        yield name, element
        yield from _elements(element, f"{name}/")


def _refuse(path: Path, name: str, box: Slices) -> Array:
    raise InpaintError(f"{path} is truncated or damaged: pixels of {name!r} are missing.")


def _acquisitions(path: Path, name: str, image: Element, blocks: Any) -> list[Acquisition]:
    if image.find("Data/SingleMoleculeDetection[@IsImage='true']") is not None:
        warnings.warn(f"Skipped {name!r} in {path}: it is raw FLIM data.", stacklevel=1)
        return []
    if image.find("Data/Image") is None:
        return []
    memory = image.find("Memory")
    channels = _channels(image)
    if memory is None or memory.get("Size") == "0" or not channels:
        warnings.warn(f"Skipped {name!r} in {path}: it has no pixels.", stacklevel=1)
        return []
    block = blocks.get(memory.get("MemoryBlockID"))
    pixels = Strided(path.resolve(), block.offset if block else 0, _dimensions(image), channels)
    acquisitions = [_acquisition(path, *tile) for tile in _tiles(name, pixels)]
    if block is None or pixels.end > min(block.offset + block.size, path.stat().st_size):
        refusal = partial(_refuse, path, name)  # the file's other images may be whole
        return [replace(one, read=refusal) for one in acquisitions]
    return acquisitions


def _open(path: Path) -> Contents:
    with require("liffile", "lif").LifFile(path) as file:
        project = file.xml_element.find("Element")
        blocks = file.memory_blocks
    acquisitions = []
    for name, element in [(project.get("Name", ""), project), *_elements(project)]:
        acquisitions += _acquisitions(path, name, element, blocks)
    return Contents(path, as_series(acquisitions))


FORMATS = (Format("LIF", (".lif",), _open),)
