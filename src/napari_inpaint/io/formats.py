"""What a format declares, and what it is given in order to write a new file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.io.image_file import Contents, Metadata


@dataclass(frozen=True)
class Export:
    """An image on its way into a new file."""

    levels: Sequence[Any]
    """NumPy or dask arrays, finest first."""
    metadata: Metadata
    order: tuple[int, ...]
    """For each axis, the one that it was in the image that was filled."""
    note: str = ""
    """As `Edit.note`."""
    name: str = ""

    @classmethod
    def of(cls, pixels: Any, metadata: Metadata, note: str = "") -> "Export":
        """Describe an image that has no pyramid."""
        return cls([pixels], metadata, tuple(range(pixels.ndim)), note)

    @property
    def pixels(self) -> Any:
        """The finest level."""
        return self.levels[0]

    def length(self, letter: str) -> int:
        """Return the length of an axis, or 1 if there is none of that name."""
        axes = self.metadata.axes
        return int(self.pixels.shape[axes.index(letter)]) if letter in axes else 1

    def described(self, **changes: Any) -> "Export":
        """Change some of the metadata."""
        return replace(self, metadata=replace(self.metadata, **changes))

    def mapped(self, function: Callable[[Any], Any]) -> "Export":
        """Apply a function to every level."""
        return replace(self, levels=[function(level) for level in self.levels])

    def cast(self, dtype: DTypeLike) -> "Export":
        """Convert the pixels to a type that holds them all."""
        return self.mapped(lambda level: level.astype(dtype))

    def picked(self, axes: Sequence[int]) -> "Export":
        """Keep these axes, in this order. The others must have length 1."""
        ndim = self.pixels.ndim
        letters = self.metadata.axes
        key = tuple(slice(None) if axis in axes else 0 for axis in range(ndim))
        ranks = np.argsort(np.argsort(axes)).tolist()
        moved = self.mapped(lambda level: level[key].transpose(ranks))
        moved = moved.described(axes="".join(letters[axis] for axis in axes))
        return replace(moved, order=tuple(self.order[axis] for axis in axes))

    def squeezed(self, spared: str = "YX") -> "Export":
        """Drop the axes of length 1, but for some letters."""
        described = enumerate(zip(self.metadata.axes, self.pixels.shape, strict=True))
        return self.picked([axis for axis, (letter, n) in described if n > 1 or letter in spared])

    def sorted_as(self, ranks: Sequence[str]) -> "Export":
        """Order the axes by the first entry of `ranks` that has their letter. "?" has any."""

        def rank(axis: int) -> int:
            letter = self.metadata.axes[axis]
            found = [n for n, letters in enumerate(ranks) if letter in letters]
            return found[0] if found else list(ranks).index("?")

        return self.picked(sorted(range(self.pixels.ndim), key=rank))

    def lettered(self, allowed: str, spare: str) -> "Export | None":
        """Rename the axes that are not `allowed`, innermost first, from the free `spare` letters.

        Returns None if there are too few.
        """
        image = self.squeezed(allowed)
        letters = list(image.metadata.axes)
        free = [letter for letter in spare if letter not in letters]
        for axis in reversed(range(len(letters))):
            if letters[axis] not in allowed or letters[axis] in letters[axis + 1 :]:
                if not free:
                    return None
                letters[axis] = free.pop(0)
        return image.described(axes="".join(letters))

    def refusal(self, format_name: str, instead: str = ".tif") -> InpaintError:
        """Return the error for a format that cannot hold this image."""
        return InpaintError(
            f"{format_name} cannot hold {self.pixels.dtype.name} with axes {self.metadata.axes} "
            f"{tuple(self.pixels.shape)}: write a {instead}."
        )


@dataclass(frozen=True)
class Format:
    """A file format's declaration."""

    name: str
    endings: tuple[str, ...]
    open: Callable[[Path], Contents]
    write: Callable[[Path, Sequence[Export]], set[str]] | None = None
    """Writes arranged images to a new file, and names the fields of `Metadata` that it holds."""
    arrange: Callable[[Path, Export], Export] = lambda path, image: image
    """Gives an image the axes and dtype that the format needs, or refuses it. It reads no pixel."""
    holds_several: tuple[str, ...] = ()
    """The endings of new files that can hold more than one image."""
    holds_floats: bool = True
    lossy: bool = False
    is_bottom_up: bool = False
    """Whether its own viewers show the first row at the bottom."""


def require(module: str, extra: str) -> Any:
    """Import a library from one of the extras."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InpaintError(
            f'This needs {module}, from the extra "{extra}": pip install "napari-inpaint[{extra}]"'
        ) from error
