"""Refuse work that would not fit in memory, before anything is allocated."""

import os

import psutil

from napari_inpaint.errors import InpaintError

VARIABLE = "NAPARI_INPAINT_MEMORY_GB"
GB = 1e9


def memory_limit() -> float:
    """Return the bytes that one job may use: half of the machine's, unless set otherwise."""
    text = os.environ.get(VARIABLE)
    if not text:
        return float(psutil.virtual_memory().total / 2)
    try:
        limit = float(text)
    except ValueError:
        limit = 0
    if not limit > 0:
        raise InpaintError(f"{VARIABLE} must be a positive number of gigabytes, not {text!r}.")
    return limit * GB


def require_memory(needed: float, limit: float, work: str) -> None:
    """Raise if `work` needs more than `limit` bytes."""
    if needed > limit:
        raise InpaintError(
            f"{work} needs about {needed / GB:.3g} GB of memory, over the limit of "
            f"{limit / GB:.3g} GB: mask less, downsample the image, or raise {VARIABLE}."
        )
