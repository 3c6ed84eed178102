"""Image files and their metadata. docs/files.md says what each format keeps."""

import warnings
from pathlib import Path

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.words import listed
from napari_inpaint.io import fits, instruments, jpeg, mrc, npy, photos, png, tiff, zarr
from napari_inpaint.io.failures import reading
from napari_inpaint.io.formats import Format
from napari_inpaint.io.image_file import Contents, ImageFile, Metadata, Series

FORMATS: dict[str, Format] = {
    ending: declared
    for module in (tiff, png, jpeg, npy, fits, zarr, mrc, instruments, photos)
    for declared in module.FORMATS
    for ending in declared.endings
}
__all__ = [
    "FORMATS",
    "Contents",
    "ImageFile",
    "Metadata",
    "Series",
    "chosen_series",
    "ending_of",
    "format_of",
    "is_image",
    "listed",
    "load",
    "open_file",
    "read",
    "reading",
    "split_name",
    "wanted_series",
    "zarr",
]
ALL_SERIES = "all"


def split_name(path: Path) -> tuple[str, str]:
    """Split a file's name into its stem and its whole ending, such as .ome.tif."""
    endings = [ending for ending in FORMATS if path.name.lower().endswith(ending)]
    length = max(map(len, endings), default=0 if path.is_dir() else len(path.suffix))
    return path.name[: len(path.name) - length], path.name[len(path.name) - length :]


def ending_of(path: Path) -> str:
    """Return the ending that gives a path's format. A group inside a Zarr has none of its own."""
    ending = split_name(path)[1].lower()
    return ".zarr" if ending not in FORMATS and zarr.is_node(path) else ending


def is_image(path: Path) -> bool:
    """Tell whether a path is an image, and not a folder of them."""
    return ending_of(path) in FORMATS


def format_of(path: Path) -> Format:
    """Return the format of a path."""
    if not is_image(path):
        raise InpaintError(f"{path} is not of a known format: use {', '.join(FORMATS)}.")
    return FORMATS[ending_of(path)]


def open_file(path: Path, choice: str | None = None) -> Contents:
    """List a file's images. Appended frames are one stack, unless one of them is the `choice`."""
    if not path.exists():
        raise InpaintError(f"{path} does not exist.")
    with reading(path):
        contents = format_of(path).open(path)
        if contents.parts is not None and (choice or ALL_SERIES).lower() != ALL_SERIES:
            contents = contents.parts()
    if not contents.series:
        raise InpaintError(f"{path} has no image with two or more axes.")
    return contents


def chosen_series(contents: Contents, choice: str | None) -> list[Series]:
    """Return the series with a number or a name, all of them, or by default the first."""
    if choice is None and not contents.has_default:
        raise InpaintError(
            f"{contents.path} is a group with no image of its own: name one inside it, or pass "
            f"--series. It has {listed(list(contents.series))}."
        )
    if choice is None or choice.lower() == ALL_SERIES:
        return list(contents.series[: None if choice else 1])
    offered = list(contents.series)
    found = [series for series in offered if str(series.number) == choice]
    found = found or [series for series in offered if series.name.casefold() == choice.casefold()]
    if not found:
        raise InpaintError(f"{contents.path} has no series {choice!r}: it has {listed(offered)}.")
    return found


def wanted_series(
    contents: Contents, choice: str | None, advice: str = "--series N, or --series all"
) -> list[Series]:
    """Return `chosen_series`, and name those that are passed over unasked."""
    chosen = chosen_series(contents, choice)
    if choice is None and (others := list(contents.series[1:])):
        warnings.warn(
            f"Of {contents.path}, only series {chosen[0]} is taken. It also has series "
            f"{listed(others)}: pass {advice}.",
            stacklevel=1,
        )
    return chosen


def load(contents: Contents, series: Series) -> ImageFile:
    """Open one image. A large one is read lazily where its format allows."""
    with reading(contents.path):
        image = series.load()
    pixels = image.pixels
    if pixels.ndim < 2 or pixels.dtype.kind not in "biuf":
        raise InpaintError(
            f"{contents.path} holds {pixels.dtype} of shape {pixels.shape}, not a real image."
        )
    return image


def read(path: Path, series: str | None = None) -> ImageFile:
    """Open a file's first image, or the one with a number or a name."""
    contents = open_file(path, series)
    return load(contents, chosen_series(contents, series)[0])
