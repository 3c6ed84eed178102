"""Write files so that a reader finds the old version or the new, and never half of one."""

import glob
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a hidden path beside `path`, with the same ending, and move it into place on success."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{uuid4().hex[:8]}-{path.name}")
    try:
        yield partial
        if partial.is_file():
            with partial.open("r+b") as written:
                os.fsync(written.fileno())
        if partial.is_dir() and path.exists():  # a folder cannot be renamed over another
            earlier = path.replace(partial.with_name(f".earlier-{partial.name[1:]}"))
            partial.replace(path)
            _remove(earlier)
        else:
            partial.replace(path)
    finally:
        _remove(partial)


def remove_leftovers(path: Path) -> None:
    """Delete what killed runs had written towards `path`, and undo a half-done swap."""
    pattern = f"partial-{'?' * 8}-{glob.escape(path.name)}"
    for earlier in path.parent.glob(f".earlier-{pattern}"):
        if path.exists():
            _remove(earlier)
        else:
            earlier.replace(path)
    for partial in path.parent.glob(f".{pattern}"):
        _remove(partial)
