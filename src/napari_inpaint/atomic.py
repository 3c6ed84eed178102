"""Write files so that a reader finds the old version or the new, and never half of one."""

import hashlib
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4


def _prefix(path: Path) -> str:
    """Return how the hidden folders for a path begin. It is short, whatever the path's name."""
    return f".partial-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}-"


def _settle(hidden: Path, path: Path) -> bool:
    """Undo a swap that did not reach `path`, or finish one that did, and tell which."""
    is_swapping = (hidden / "earlier").is_dir()
    has_landed = is_swapping and not (hidden / "new" / path.name).exists()
    if is_swapping:
        for file in sorted((hidden / ("new" if has_landed else "earlier")).iterdir()):
            if not os.path.lexists(path.with_name(file.name)):
                file.replace(path.with_name(file.name))
        # Without this folder, whatever a further kill leaves here is merely deleted.
        (hidden / "earlier").replace(hidden / "settled")
    shutil.rmtree(hidden)
    return has_landed


@contextmanager
def replacing(path: Path, companions: Sequence[Path] = ()) -> Iterator[Path]:
    """Give a hidden path with the name of `path`, and move it into place on success.

    `companions` lie beside `path` and describe it. They leave before it is replaced, and whatever
    is written beside the hidden path arrives after, so that none is ever seen with the wrong one.
    """
    hidden = path.with_name(_prefix(path) + uuid4().hex[:8])
    new = hidden / "new" / path.name
    new.parent.mkdir(parents=True)
    try:
        yield new
        for file in filter(Path.is_file, new.parent.iterdir()):
            with file.open("r+b") as written:
                os.fsync(written.fileno())
        leaving = [*companions, path] if new.is_dir() else companions  # a rename replaces no folder
        (hidden / "earlier").mkdir()
        for old in filter(os.path.lexists, leaving):
            old.replace(hidden / "earlier" / old.name)
        new.replace(path)
    finally:
        _settle(hidden, path)


def recover(path: Path) -> bool:
    """Clear up after killed runs, and tell whether one of them had put `path` in place."""
    landed = [_settle(hidden, path) for hidden in path.parent.glob(f"{_prefix(path)}*")]
    return any(landed)
