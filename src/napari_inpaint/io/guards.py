"""Keep outputs off inputs, whatever links or letter case make of their names."""

import os
import unicodedata
from collections.abc import Hashable, Iterable
from pathlib import Path

from napari_inpaint._util.errors import InpaintError

LONGEST_NAME = 255
"""In bytes on Linux, and in characters on Windows and macOS."""


def folded(name: str) -> str:
    """Return a name as the file systems of Windows and macOS compare it."""
    return unicodedata.normalize("NFC", name).casefold()


def identity(path: Path) -> Hashable:
    """Return what is equal for any two names of one file or folder."""
    try:
        status = path.stat()
    except OSError:
        return path.resolve()
    # Some network drives number no files.
    return (status.st_dev, status.st_ino) if status.st_ino else folded(str(path.resolve()))


class Inputs:
    """Files and stores that must not change."""

    def __init__(self, paths: Iterable[Path]) -> None:
        paths = list(paths)
        parents = {parent for path in paths for parent in path.resolve().parents}
        parents |= {parent for path in paths for parent in path.absolute().parents}
        self._own = set(map(identity, paths))
        self._holding = set(map(identity, parents))

    def __contains__(self, path: Path) -> bool:
        """Tell whether a path is an input, holds one, or lies inside one."""
        around = map(identity, (path, *path.resolve().parents))
        return identity(path) in self._holding or not self._own.isdisjoint(around)

    def check(self, output: Path) -> None:
        """Refuse an output that would change an input."""
        if file := next(filter(Path.is_file, output.parents), None):
            raise InpaintError(f"{output} cannot be written: {file} is a file, not a folder.")
        if output in self:
            raise InpaintError(f"{output} is an input, and is never replaced: name another output.")


def check_name(path: Path) -> None:
    """Refuse a name that the file system would."""
    is_bytes = hasattr(os, "uname") and os.uname().sysname != "Darwin"
    if len(os.fsencode(path.name) if is_bytes else path.name) > LONGEST_NAME:
        raise InpaintError(f"The name {path.name} is too long: shorten the output's.")
