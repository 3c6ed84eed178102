"""Image files and their metadata. docs/files.md says what each format keeps."""

from pathlib import Path
from types import ModuleType

from napari_inpaint.errors import InpaintError
from napari_inpaint.io import fits, jpeg, npy, png, tiff, zarr
from napari_inpaint.io.image_file import Edit, ImageFile, Metadata

FORMATS: dict[str, ModuleType] = {
    suffix: module for module in (tiff, png, jpeg, npy, fits, zarr) for suffix in module.SUFFIXES
}
__all__ = [
    "FORMATS",
    "Edit",
    "ImageFile",
    "Metadata",
    "format_of",
    "is_image",
    "jpeg",
    "png",
    "read",
    "split_name",
]


def split_name(path: Path) -> tuple[str, str]:
    """Split a file's name into its stem and its whole ending, such as .ome.tif."""
    endings = [suffix for suffix in FORMATS if path.name.lower().endswith(suffix)]
    length = max(map(len, endings), default=len(path.suffix))
    return path.name[: len(path.name) - length], path.name[len(path.name) - length :]


def is_image(path: Path) -> bool:
    """Tell by its name whether a path is an image, and not a folder of them."""
    return split_name(path)[1].lower() in FORMATS


def format_of(path: Path) -> ModuleType:
    """Return the module that reads and writes a path."""
    if not is_image(path):
        raise InpaintError(f"{path} is not of a known format: use {', '.join(FORMATS)}.")
    return FORMATS[split_name(path)[1].lower()]


def read(path: Path) -> ImageFile:
    """Open an image. A large one is read lazily where its format allows."""
    if not path.exists():
        raise InpaintError(f"{path} does not exist.")
    module = format_of(path)
    try:
        image: ImageFile = module.read(path)
    except InpaintError:
        raise
    except Exception as error:  # each decoder has its own types
        reason = next(iter(str(error).splitlines()), type(error).__name__)
        raise InpaintError(f"{path} is truncated, damaged or misnamed ({reason}).") from error
    if image.pixels.ndim < 2 or image.pixels.dtype.kind not in "biuf":
        raise InpaintError(
            f"{path} holds {image.pixels.dtype} of shape {image.pixels.shape}, not a real image."
        )
    return image
