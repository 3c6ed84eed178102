"""What every format reads into."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.assembling.lazy import as_dask
from napari_inpaint.geometry.sparse import is_lazy
from napari_inpaint.io.edit import Edit
from napari_inpaint.io.orientation import Orientation

KNOWN_AXES = "TCZYXS"


@dataclass(frozen=True)
class Metadata:
    """What an image means, in terms that can be carried from one format to another."""

    axes: str
    """A letter an axis: X, Y, Z, T, C for channels, S for a pixel's samples, or Q if unknown."""
    micrometres: dict[str, float] = field(default_factory=dict)
    """The true pixel size along X, Y and Z."""
    channel_names: tuple[str, ...] = ()
    """One for each channel, or none at all. An unnamed channel has an empty one."""
    seconds: float | None = None
    """The step along T."""
    colour: str = ""
    """What the file says that the first samples are: "rgb", "cmyk", or nothing."""
    alpha: int | None = None
    """The sample that the file calls alpha."""
    premultiplied: bool = False
    white_is_zero: bool = False
    no_data: float | None = None
    """The value that marks a pixel as not measured."""
    dpi: tuple[float, float] | None = None
    """The print resolution along X and Y, which says nothing of the specimen."""
    icc_profile: bytes | None = None
    exif: bytes | None = None
    channel_colours: tuple[str, ...] = ()
    """RRGGBB in hexadecimal for each channel, or none at all."""
    foreign: tuple[str, ...] = ()
    """In words, what else gives the pixels their meaning and stays behind in a conversion."""


@dataclass(frozen=True)
class ImageFile:
    """One image of a file, as it is stored."""

    path: Path
    pixels: Any
    """A NumPy array, or a lazy one with `chunks`."""
    metadata: Metadata
    levels: Callable[[], Sequence[Any]] = tuple
    """Gives the coarser levels of its pyramid."""
    export: Callable[[Any], Any] = lambda pixels: pixels
    """Turns stored values into what they mean, for another format."""
    blank: float | None = None
    """The stored value that marks a pixel as not measured."""
    opaque: Callable[[], Any] | None = None
    """Gives the pixels that are not transparent, where the file says so other than by alpha."""
    indices: Array | None = None
    """Of a palette image, whose `pixels` are its colours."""
    lossy: bool = False
    orientation: Orientation | None = None
    """Given if programs differ in which way up they show it."""
    author: str = ""
    """The program that wrote it, where that matters to a mask's orientation."""
    missing: Callable[[], Any] | None = None
    """Gives the values that were not measured, where no one value marks them. It may broadcast."""
    dimensions: tuple[str, ...] = ()
    """The file's own names for the axes, if they are words."""
    is_labels: bool = False

    @property
    def values(self) -> Any:
        """`pixels`, as a dask array if they are lazy."""
        return as_dask(self.pixels) if is_lazy(self.pixels) else self.pixels

    def masked(self, pixels: Any) -> Any:
        """Return an array of this image's shape, masked if the file lacks some values."""
        if self.missing is None:
            return pixels
        if not is_lazy(pixels):
            return np.ma.MaskedArray(pixels, np.broadcast_to(self.missing(), pixels.shape))
        lazy = as_dask(pixels)
        return da.ma.masked_array(
            lazy, da.broadcast_to(self.missing(), lazy.shape).rechunk(lazy.chunks)
        )

    def present(self, channel_axis: int | None) -> Any:
        """Return the pixels that are not transparent, if any can be."""
        axes = self.metadata.axes
        is_colours = channel_axis in range(-len(axes), len(axes)) and axes[channel_axis or 0] == "S"
        if self.metadata.alpha is not None and is_colours:
            return np.take(self.values, self.metadata.alpha, channel_axis) != 0
        if self.opaque is not None and (channel_axis is not None or "S" not in axes):
            return self.opaque()
        return None


@dataclass(frozen=True)
class Series:
    """An entry in a file's list of images: a TIFF series, a FITS unit, a scene."""

    number: int
    name: str
    shape: tuple[int, ...]
    load: Callable[[], ImageFile]

    def __str__(self) -> str:
        size = " x ".join(map(str, self.shape))
        return f"{self.number} ({self.name}, {size})" if self.name else f"{self.number} ({size})"


@dataclass(frozen=True)
class Contents:
    """A file's list of images. No pixels have been read yet, and no file is left open."""

    path: Path
    series: Sequence[Series]
    rewrite: Callable[[Path, Mapping[int, Edit]], None] | None = None
    """Writes a copy with edits to some series, by their numbers, and all else as it was."""
    rewrites_as: Sequence[str] = ()
    """The endings that such a copy may have. Any other output is a conversion."""
    other_files: Sequence[Path] = ()
    """The rest of a set of files, from which pixels or metadata are read too."""
    parts: Callable[[], "Contents"] | None = None
    """Where frames that were appended one by one are joined into a stack: lists them apart."""
    has_default: bool = True
    """Whether the first series is the obvious one to fill."""

    @classmethod
    def of(
        cls,
        image: ImageFile,
        rewrite: Callable[[Path, Edit], None] | None = None,
        rewrites_as: Sequence[str] = (),
    ) -> "Contents":
        """Describe a file that holds one image."""
        only = Series(0, "", tuple(image.pixels.shape), lambda: image)
        if rewrite is None:
            return cls(image.path, [only])
        return cls(image.path, [only], lambda target, edits: rewrite(target, edits[0]), rewrites_as)


def unnamed_axes(ndim: int) -> str:
    """Return the axes of an array that has no metadata."""
    return "Q" * (ndim - 2) + "YX"


def named_channels(names: Sequence[object], count: int) -> tuple[str, ...]:
    """Return names as text, if there is one for each of `count` channels and any is given."""
    texts = tuple("" if name is None else str(name) for name in names)
    return texts if len(texts) == count and any(texts) else ()


def coloured_channels(colours: Sequence[object], count: int) -> tuple[str, ...]:
    """Return colours as RRGGBB, if `count` channels have one each, none black and not all white."""
    texts = tuple(str(colour).upper().removeprefix("#") for colour in colours)
    is_whole = len(texts) == count and all(re.fullmatch("[0-9A-F]{6}", text) for text in texts)
    return texts if is_whole and "000000" not in texts and set(texts) != {"FFFFFF"} else ()
