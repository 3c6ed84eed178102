"""Draw a file's regions on an image, as their program showed it."""

import warnings
from dataclasses import replace

from napari_inpaint import io
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.io import regions
from napari_inpaint.io.lengths import NO_UNIT, in_micrometres
from napari_inpaint.io.masks.request import MaskFile, yx_of
from napari_inpaint.io.orientation import STORED, Turn


def _pixel_size(mask: MaskFile, image: io.ImageFile) -> tuple[float, float]:
    """Return the height and width of a pixel, in the unit of a table that ImageJ measured."""
    sizes = [image.metadata.micrometres.get(letter, 0) for letter in "YX"]
    if mask.unit in NO_UNIT or (mask.unit is None and not any(sizes)):
        return (1, 1)
    if mask.unit is None:
        raise InpaintError(
            f"{image.path} has a pixel size, so X and Y in {mask.path} may be lengths or pixels: "
            "pass --mask-unit with px, or with a unit such as um."
        )
    if not (unit := in_micrometres({"X": (1, mask.unit)}).get("X")):
        raise InpaintError(f"--mask-unit has {mask.unit!r}: give px, or a unit such as um.")
    if not all(sizes):
        raise InpaintError(f"{image.path} has no pixel size, so {mask.path} must be in pixels.")
    return (sizes[0] / unit, sizes[1] / unit)


def outlined(mask: MaskFile, image: io.ImageFile, channel: int | None) -> SparseMask:
    """Draw regions on the picture that their program showed, and turn that into the image."""
    for flag, is_given in (("--invert-mask", mask.inverted), ("--bits", mask.bits)):
        if is_given:
            raise InpaintError(f"{flag} is for pictures, and {mask.path} holds outlines.")
    drawing = regions.open_drawing(mask.path)
    unused = ["--enlarge-mask"] if mask.may_be_coarser else []
    unused += ["--mask-unit"] if mask.unit and not drawing.is_calibrated else []
    for flag in unused:
        warnings.warn(f"{flag} has no effect on the outlines in {mask.path}.", stacklevel=1)
    turn = Turn()
    if (orientation := image.orientation) is not None:
        if (way := mask.orientation or orientation.shown_by.get(drawing.program)) is None:
            way = STORED if drawing.program else orientation.as_read
            orientation.warn_of_guess(way, mask.path, image.path)
        turn = orientation.turns[way]
    axes = image.metadata.axes
    grid = regions.Grid(axes, turn.swapped(image.pixels.shape, yx_of(axes)), channel)
    if drawing.is_calibrated:
        grid = replace(grid, pixel_size=_pixel_size(mask, image))
    return turn.applied(regions.draw(mask.path, drawing, grid, mask.labels), yx_of(axes))
