"""Zeiss's CZI. Each scene is a series, with the tiles of a mosaic put in their places."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint.io.formats import Format, require
from napari_inpaint.io.image_file import Contents
from napari_inpaint.io.instruments.acquisition import Acquisition, as_series, shape_of
from napari_inpaint.io.instruments.czi_tiles import Tile, finest_tiles
from napari_inpaint.io.lengths import in_micrometres, in_seconds

AXIS_NAMES = {"R": "rotation", "I": "illumination", "H": "phase", "V": "view", "B": "block"}
DIMENSIONS = "Metadata/Information/Image/Dimensions"
CHUNK_SIDE = 4096
MOST_CELLS = 1 << 26
EVEN_STEPS = 0.1
"""By what share the intervals of a time lapse may differ from their mean."""


class Mosaic:
    """Reads a scene from its tiles. What none covers is 0."""

    def __init__(self, path: Path, tiles: Sequence[Tile]) -> None:
        self.path = path
        self.tiles = sorted(tiles, key=lambda tile: tile.layer)
        stored = dict.fromkeys(letter for tile in tiles for letter in tile.starts)
        self.letters = [letter for letter in stored if letter not in ("Y", "X")] + ["Y", "X"]
        self.dtype = np.result_type(*{tile.dtype for tile in tiles})
        starts = np.array([[tile.starts.get(a, 0) for a in self.letters] for tile in self.tiles])
        sizes = np.array([[tile.sizes.get(a, 1) for a in self.letters] for tile in self.tiles])
        self.starts = starts - starts.min(axis=0)
        self.stops = self.starts + sizes

    def _pixels(self, tile: Tile) -> Array:
        """Read a tile, and give it the scene's axes."""
        stored = list(tile.sizes)
        order = [stored.index(letter) for letter in self.letters if letter in stored]
        shape = [tile.sizes.get(letter, 1) for letter in self.letters]
        return tile.read(self.path).transpose(*order, -1).reshape(*shape, -1)

    def _overlaps(self, sides: Sequence[slice]) -> Iterator[tuple[Tile, Slices, Slices]]:
        """Yield each tile that meets a box, and where in the box and in the tile it does."""
        corner = np.array([side.start for side in sides])
        lows = np.maximum(self.starts, corner)
        highs = np.minimum(self.stops, [side.stop for side in sides])
        for n in np.flatnonzero((lows < highs).all(axis=1)):
            in_box = map(slice, lows[n] - corner, highs[n] - corner)
            in_tile = map(slice, lows[n] - self.starts[n], highs[n] - self.starts[n])
            yield self.tiles[n], tuple(in_box), tuple(in_tile)

    def __call__(self, box: Slices) -> Array:
        """Read a box."""
        *sides, samples = box
        part = np.zeros(shape_of(box), self.dtype)
        for tile, in_box, in_tile in self._overlaps(sides):
            part[in_box] = self._pixels(tile)[(*in_tile, samples)]
        return part

    def gaps(self, box: Slices) -> Array:
        """Return where in a box there is no tile."""
        is_gap = np.ones(shape_of(box), bool)
        for _, in_box, _ in self._overlaps(box[:-1]):
            is_gap[in_box] = False
        return is_gap

    @property
    def has_gaps(self) -> bool:
        """Whether any cell between the tiles' edges is in none of them."""
        edges = [np.union1d(*ends) for ends in zip(self.starts.T, self.stops.T, strict=True)]
        if prod(map(len, edges)) > MOST_CELLS:  # edges that are so uneven leave some
            return True
        is_covered = np.zeros([len(own) - 1 for own in edges], bool)
        for ends in np.stack([self.starts, self.stops], -1):
            cells = (own.searchsorted(pair) for own, pair in zip(edges, ends, strict=True))
            is_covered[tuple(slice(*pair) for pair in cells)] = True
        return not is_covered.all()


def _renumbered(tiles: Sequence[Tile]) -> tuple[list[Tile], list[int]]:
    """Close the gaps between the channels that some tiles have, and return those channels."""
    used = {tile.starts.get("C", 0) + n for tile in tiles for n in range(tile.sizes.get("C", 1))}
    channels = sorted(used)
    moved = []
    for tile in tiles:
        channel = channels.index(tile.starts.get("C", 0))
        moved.append(replace(tile, starts={**tile.starts, "C": channel}))
    return moved, channels


def _micrometres(xml: Element) -> dict[str, float]:
    sizes = {}
    for letter in "XYZ":
        value = xml.findtext(f"Metadata/Scaling/Items/Distance[@Id='{letter}']/Value")
        sizes[letter] = (value, "m")
    return in_micrometres(sizes)


def _seconds(xml: Element, stamps: Sequence[float]) -> float | None:
    """Return the measured interval if it is even. With no stamps, return the one asked for."""
    steps = np.diff(stamps)
    if steps.size and steps.mean() > 0:
        is_even = np.allclose(steps, steps.mean(), rtol=EVEN_STEPS, atol=0)
        return in_seconds(steps.mean(), "s") if is_even else None
    return in_seconds(xml.findtext(f"{DIMENSIONS}/T/Positions/Interval/Increment"), "s")


def _acquisition(
    path: Path, name: str, tiles: Sequence[Tile], xml: Element, stamps: Sequence[float]
) -> Acquisition:
    tiles, channels = _renumbered(tiles)
    mosaic = Mosaic(path.resolve(), tiles)
    samples = tiles[0].samples
    sizes = dict(zip(mosaic.letters, mosaic.stops.max(axis=0).tolist(), strict=True))
    axes = [(AXIS_NAMES.get(letter, letter), length) for letter, length in sizes.items()]
    described = xml.findall(f"{DIMENSIONS}/Channels/Channel")
    names = {number: channel.get("Name") for number, channel in enumerate(described)}
    colours = {number: channel.findtext("Color", "") for number, channel in enumerate(described)}
    is_stamped = len(stamps) == sizes.get("T", 1) > 1
    seconds = _seconds(xml, stamps if is_stamped else [])
    return Acquisition(
        path,
        name,
        [*axes, ("S", samples)],
        mosaic.dtype,
        mosaic,
        micrometres=_micrometres(xml),
        seconds=seconds,
        channel_names=[names.get(channel) for channel in channels],
        channel_colours=[colours.get(channel, "")[-6:] for channel in channels],
        colour="rgb" if samples > 1 else "",
        alpha=3 if samples == 4 else None,
        foreign=("uneven time steps",) if is_stamped and seconds is None else (),
        chunk_side=CHUNK_SIDE,
        gaps=mosaic.gaps if mosaic.has_gaps else None,
    )


def _scenes(tiles: Sequence[Tile], xml: Element) -> list[tuple[str, list[Tile]]]:
    """Group tiles by scene. Grey and colour channels cannot share an array, so they part too."""
    groups = defaultdict(list)
    for tile in tiles:
        groups[tile.scene, tile.samples].append(tile)
    names = {
        scene.get("Index"): scene.get("Name")
        for scene in xml.findall(f"{DIMENSIONS}/S/Scenes/Scene")
    }
    numbers = [scene for scene, _ in groups]
    scenes = []
    for scene, samples in sorted(groups):
        name = names.get(str(scene)) or (f"scene {scene}" if len(groups) > 1 else "")
        if numbers.count(scene) > 1:
            name += "/grey" if samples == 1 else "/colour"
        scenes.append((name, groups[scene, samples]))
    return scenes


def _time_stamps(file: Any) -> list[float]:
    if file.header.attachment_directory_position:
        for attachment in file.attachments():
            if attachment.attachment_entry.name == "TimeStamps":
                return [float(stamp) for stamp in attachment.data()]
    return []


def _open(path: Path) -> Contents:
    library = require("czifile", "czi")
    # Given a name, czifile may open another file of a set in its place.
    with path.open("rb") as handle, library.CziFile(handle) as file:
        tiles = finest_tiles(path, file)
        xml = fromstring(file.metadata()) if file.header.metadata_position else Element("none")
        stamps = _time_stamps(file)
    scenes = _scenes(tiles, xml)
    acquisitions = [_acquisition(path, name, group, xml, stamps) for name, group in scenes]
    return Contents(path, as_series(acquisitions))


FORMATS = (Format("CZI", (".czi",), _open),)
