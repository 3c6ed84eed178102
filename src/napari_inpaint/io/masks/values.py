"""Tell which pixels of a picture or an array are painted."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_inpaint import io
from napari_inpaint.io.masks.request import ANY, MaskFile, computable

WEAKEST_STROKE = 24
"""In a lossy picture. Ringing is far weaker than the strokes."""


@dataclass(frozen=True)
class Reading:
    """One way to understand a mask: what is nonzero where it is painted, and that array's axes."""

    values: Any
    axes: str
    dimensions: tuple[str, ...] = ()


def _above_ringing(values: Any) -> Any:
    return values > max(int(values.max()) // 2, WEAKEST_STROKE)


def _as_array(file: io.ImageFile) -> Reading:
    """Read the stored numbers, whatever colours a palette or a polarity shows them in."""
    metadata = file.metadata
    values = file.export(file.pixels)
    if file.indices is not None:
        is_clear = (values[..., -1] == 0) & (metadata.alpha is not None)
        # Index 0 is the background, unless the palette makes another entry transparent instead.
        on_transparency = is_clear.any() and not is_clear[file.indices == 0].all()
        return Reading(~is_clear if on_transparency else file.indices, metadata.axes[:-1])
    if file.opaque is not None and "S" not in metadata.axes and not file.opaque().all():
        values = np.where(file.opaque(), values if values[file.opaque()].all() else 1, 0)
    if metadata.no_data:
        values = np.where(computable(values) == metadata.no_data, 0, computable(values))
    if values.dtype.kind == "f":  # NaN is how such files say "nothing here"
        values = np.where(np.isnan(computable(values)), 0, computable(values))
    values = _above_ringing(computable(values)) if file.lossy else values
    return Reading(values, metadata.axes, file.dimensions)


def _as_picture(file: io.ImageFile) -> Reading | None:
    """Read coloured strokes, on black or on transparency, if the file could hold such."""
    metadata = file.metadata
    values = computable(file.export(file.pixels))
    axes = metadata.axes
    alpha = metadata.alpha
    if set(axes) == set("QYX") and values.shape[2:] in ((3,), (4,)):  # an array says nothing
        axes = "YXS"
        alpha = 3 if values.shape[2] == 4 and values.any(2).all() else None
    if "S" not in axes or file.indices is not None:
        return None
    bands = np.moveaxis(values, axes.index("S"), 0)
    plane = axes.replace("S", "")
    opaque = None if alpha is None else bands[alpha]
    if file.opaque:
        opaque = file.opaque()
    if opaque is not None and not opaque.all():
        return Reading(opaque, plane)
    strongest = bands[[n for n in range(len(bands)) if n != alpha]].max(0)
    return Reading(_above_ringing(strongest) if file.lossy else strongest, plane)


def _is_picture(file: io.ImageFile) -> bool:
    """Tell a picture from labels that tifffile, and so napari, has stored as one.

    It calls any three or four planes RGB, and leaves them as planes.
    """
    metadata = file.metadata
    dtype = file.pixels.dtype
    has_colours = bool(metadata.colour) or metadata.alpha is not None
    is_labels = dtype.kind in "bi" or (dtype.kind == "u" and dtype.itemsize > 2)
    return has_colours and metadata.axes.endswith("S") and not is_labels


def readings(file: io.ImageFile, mask: MaskFile) -> Iterator[Reading]:
    """Yield the ways to understand a file, the likeliest first."""
    is_picture = _is_picture(file) if mask.channels is None else mask.channels == ANY
    ways = [_as_picture, _as_array] if is_picture else [_as_array, _as_picture]
    if not is_picture and file.metadata.axes.endswith("SYX") and not _has_bright_strokes(file):
        ways.remove(_as_picture)  # slices of labels, which must fit as such
    return filter(None, (read(file) for read in ways))


def _has_bright_strokes(file: io.ImageFile) -> bool:
    is_pictures_type = file.pixels.dtype in (np.uint8, np.uint16)
    return bool(is_pictures_type and np.max(file.pixels) > WEAKEST_STROKE)


def is_doubtful(file: io.ImageFile, image: io.ImageFile) -> bool:
    """Tell whether planes that differ could as well be bright strokes on a colour image's size."""
    both_coloured = file.metadata.colour and image.metadata.colour and not _is_picture(file)
    return bool(both_coloured and _has_bright_strokes(file))
