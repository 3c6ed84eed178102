"""Go through a folder's pictures, naming and skipping those that cannot be read."""

import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from numpy.typing import NDArray

from napari_inpaint.engine.result import Progress
from napari_inpaint.errors import InpaintError
from napari_inpaint.methods.base import Step
from napari_inpaint.pictures import read_picture

T = TypeVar("T")
PathName: TypeAlias = str | PathLike[str]
Callback: TypeAlias = Callable[[Progress], object]


def ignore(event: Progress) -> None:
    """Stand in for a missing progress callback."""


def readable(
    paths: Sequence[Path], progress: Callback, until: float
) -> Iterator[tuple[Path, NDArray[Any]]]:
    """Yield each readable picture, and warn about the others."""
    for number, path in enumerate(paths):
        progress(Progress(until * number / len(paths), f"reading {path.name}"))
        try:
            pixels = read_picture(path)
        except InpaintError as error:
            warnings.warn(f"Skipped: {error}", stacklevel=3)
        else:
            yield path, pixels


def follow(work: Generator[Step, None, T], progress: Callback) -> T:
    """Run work to its end, reporting its steps."""
    with closing(work):
        while True:
            try:
                step = next(work)
            except StopIteration as finished:
                result: T = finished.value
                return result
            progress(Progress(step.fraction, step.stage))
