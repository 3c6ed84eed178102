"""Refuse work that would not fit in memory, before anything is allocated."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from napari_inpaint._util.errors import InpaintError

VARIABLE = "NAPARI_INPAINT_MEMORY_GB"
GB = 1e9
BYTES_PER_MASKED_PIXEL = 100
"""For its coordinates, and the copies that sorting and grouping make of them."""
OWN_GROUPS = Path("/proc/self/cgroup")
GROUPS = Path("/sys/fs/cgroup")


@cache
def _group_limits(own_groups: Path, groups: Path) -> list[int]:
    """Return the limits of this process's control group and of those above it, v1 or v2."""
    if not own_groups.is_file():
        return []
    limits = []
    for line in own_groups.read_text().splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        own = Path(name.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                limits.append(int((groups / controllers / group / file).read_text()))
    return limits


def _room_under_ulimit() -> Iterator[int]:
    """Yield what `ulimit -v` and `ulimit -d` leave, given what is mapped already."""
    if sys.platform == "win32":
        return
    import resource

    for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        soft_limit, _ = resource.getrlimit(kind)
        if soft_limit != resource.RLIM_INFINITY:
            mapped = getattr(psutil.Process().memory_info(), field, 0)
            yield max(soft_limit - mapped, 1)


def memory_limit() -> float:
    """Return the bytes that one job may use: half of what the process can have, unless set."""
    text = os.environ.get(VARIABLE)
    if not text:
        machine = psutil.virtual_memory().total
        return float(min([machine, *_group_limits(OWN_GROUPS, GROUPS), *_room_under_ulimit()]) / 2)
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


def check_mask_size(pixels: int) -> None:
    """Raise if a mask of so many pixels could not be listed."""
    work = f"A mask of {pixels:,} pixels or more"
    require_memory(pixels * BYTES_PER_MASKED_PIXEL, memory_limit(), work)
