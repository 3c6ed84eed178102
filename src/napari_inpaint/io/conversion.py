"""Write images in another format than their own, and name whatever that loses."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from napari_inpaint import io
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.io.formats import Export, Format
from napari_inpaint.io.image_file import Metadata

WORDS = {
    "micrometres": "pixel size",
    "seconds": "time step",
    "channel_names": "channel names",
    "channel_colours": "channel colours",
    "colour": "CMYK coding",
    "alpha": "marking of alpha",
    "premultiplied": "premultiplied alpha",
    "white_is_zero": "white-is-zero polarity",
    "no_data": "no-data value",
    "icc_profile": "ICC profile",
    "exif": "EXIF",
}


def check_ending(output: Path) -> None:
    """Refuse an output whose name gives no format."""
    if not io.is_image(output):
        written = [declared.endings[0] for declared in io.FORMATS.values() if declared.write]
        endings = ", ".join(dict.fromkeys([".ome.tif", ".ome.zarr", *written]))
        raise InpaintError(f"{output} is not of a known format: use {endings}.")


def writer_of(output: Path, count: int) -> Format:
    """Return the format of a new file that is to hold `count` images, if there can be one."""
    declared = io.format_of(output)
    if declared.write is None:
        raise InpaintError(f"{output.name} cannot be written, only read: write a .ome.tif.")
    if count > 1 and io.ending_of(output) not in declared.holds_several:
        raise InpaintError(
            f"{declared.name} holds one image, not {count}: write a .ome.tif, or pass --series N."
        )
    return declared


def _lost(metadata: Metadata, held: set[str]) -> Iterator[str]:
    for name, words in WORDS.items():
        value = getattr(metadata, name)
        is_given = value is not None if name in ("alpha", "no_data") else bool(value)
        if is_given and name not in held and value != "rgb":
            yield words
    yield from metadata.foreign


def _renamed(before: Export, after: Export) -> Iterator[str]:
    """Name the axes that had a meaning, and have another now."""
    for letter, axis in zip(after.metadata.axes, after.order, strict=True):
        old = before.metadata.axes[axis]
        if old not in (letter, "Q", "S", "C"):
            yield f"axis {old}, which is written as {letter}"


def convert(output: Path, target: Path, images: Sequence[Export]) -> tuple[list[Export], list[str]]:
    """Write a new file at `target`, and return the images as arranged, and what was lost."""
    declared = writer_of(output, len(images))
    arranged = [declared.arrange(output, image) for image in images]
    assert declared.write is not None
    held = declared.write(target, arranged)
    lost = []
    for before, after in zip(images, arranged, strict=True):
        lost += [*_lost(after.metadata, held), *_renamed(before, after)]
        if "axes" not in held and set(after.metadata.axes) - set("QYX"):
            lost.append(f"names of axes, {after.metadata.axes}")
    return arranged, list(dict.fromkeys(lost))


def warn_if_mirrored(original: Path, output: Path) -> None:
    """Say when a conversion will look upside down beside its original."""
    if not io.is_image(original):
        return
    formats = [io.format_of(original), io.format_of(output)]
    if len(names := [one.name for one in formats if one.is_bottom_up]) == 1:
        warnings.warn(
            f"ImageJ shows the first row of {names[0]} at the bottom, so the output is upside down "
            "beside the input there. Their arrays have the same orientation.",
            stacklevel=1,
        )


def warn_of_losses(output: Path, lost: Sequence[str]) -> None:
    """Say what a conversion left behind."""
    if lost:
        warnings.warn(f"{output} cannot hold the input's {' or '.join(lost)}.", stacklevel=1)
