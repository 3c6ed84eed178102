"""Read masks as people save them."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint import io
from napari_inpaint.engine.request import Layout
from napari_inpaint.engine.sparse import SparseMask
from napari_inpaint.errors import InpaintError


def _painted(file: io.ImageFile) -> tuple[Any, str]:
    """Return what is nonzero where the mask is painted, and its axes."""
    pixels, axes = file.export(file.pixels), file.metadata.axes
    if file.path.suffix.lower().startswith(".np") and pixels.shape[2:] in ((3,), (4,)):
        axes = "YXS"
    if "S" in axes:
        colours = np.moveaxis(np.asarray(pixels), axes.index("S"), 0)
        axes, has_alpha = axes.replace("S", ""), len(colours) in (2, 4) and not file.metadata.cmyk
        if has_alpha and not colours[-1].all():  # strokes on transparency, of any colour
            return colours[-1], axes
        pixels = colours[: len(colours) - has_alpha].max(0)
    if getattr(io.format_of(file.path), "LOSSY", False):  # ringing is far weaker than the strokes
        pixels = pixels > max(int(pixels.max()) // 2, 24)
    return pixels, axes


def _aligned(mask: SparseMask, axes: str, image_axes: str, layout: Layout) -> SparseMask | None:
    """Give a mask the image's axes, by their names or else by their lengths."""
    if mask.shape == layout.shape and layout.channel_axis is not None:
        return SparseMask.of(layout.mask_shape, [np.delete(mask.points, layout.channel_axis, 0)])
    names = "".join(a for n, a in enumerate(image_axes) if n != layout.channel_axis)
    kept = [axis for axis, n in enumerate(mask.shape) if n > 1 or axis >= len(axes) - 2]
    by_name = [names.find(axes[axis]) for axis in kept]
    at_the_end = list(range(len(names) - len(kept), len(names)))
    for places in (by_name, at_the_end):
        distinct = min(places) >= 0 and len(set(places)) == len(places)
        if distinct and all(
            layout.mask_shape[p] == mask.shape[a] for p, a in zip(places, kept, strict=True)
        ):
            points = np.zeros((len(names), mask.count), int)
            points[places] = mask.points[kept]
            return SparseMask.of(
                [n if a in places else 1 for a, n in enumerate(layout.mask_shape)], [points]
            )
    return None


def read_mask(path: Path, image: io.ImageFile, layout: Layout, label: int = 0) -> SparseMask:
    """Read one label of a mask, or all for 0, and fit it to an image."""
    pixels, axes = _painted(io.read(path))
    mask = _aligned(SparseMask.scan(pixels, label), axes, image.metadata.axes, layout)
    if mask is None and image.orient is not None and pixels.ndim == 2:  # drawn on the stored pixels
        mask = _aligned(
            SparseMask.scan(image.orient(np.asarray(pixels)), label),
            axes,
            image.metadata.axes,
            layout,
        )
    if mask is None:
        raise InpaintError(
            f"{path} has shape {pixels.shape}, which does not fit {image.path} "
            f"({image.metadata.axes} {layout.shape}): it needs {layout.mask_shape}, "
            "or one plane of that."
        )
    if not mask.count:
        warnings.warn(
            f"{path} has no pixel {f'of label {label}' if label else 'painted'}.", stacklevel=1
        )
    return mask
