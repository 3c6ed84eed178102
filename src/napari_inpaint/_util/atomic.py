"""Write files so that a reader finds the old version or the new, and never half of one.

A path has one writer at a time. It holds a lock that the system releases if the process dies, so
whatever hidden folders it finds beside the path were left by runs that are over.
"""

import errno
import hashlib
import os
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO
from uuid import uuid4

from napari_inpaint._util.errors import InpaintError

POLL_SECONDS = 0.05


class WriteError(OSError):
    """A failure to write, in words that name the user's file and no hidden one."""


class BusyError(InpaintError):
    """A path that another run is writing."""


def _prefix(path: Path) -> str:
    """Return how the hidden names for a path begin. It is short, whatever the path's name."""
    return f".partial-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}"


def _system_error(error: BaseException | None) -> OSError | None:
    """Return the first system error behind an exception, which libraries wrap in their own."""
    found = None
    while isinstance(error, Exception) and not isinstance(error, InpaintError):
        found = error if isinstance(error, OSError) else found
        error = error.__cause__ or error.__context__
    return found


@contextmanager
def _writing(path: Path, hidden: str = "") -> Iterator[None]:
    """Report system errors as failures to write `path`, unless they are of files not `hidden`."""
    try:
        yield
    except Exception as error:
        cause = _system_error(error)
        names = [] if cause is None else list(filter(None, (cause.filename, cause.filename2)))
        if cause is None or (names and not any(hidden in str(name) for name in names)):
            raise
        is_short_write = "requested and" in str(cause)  # NumPy gives no error number
        reason = cause.strerror or ("the disk is full" if is_short_write else cause)
        raise WriteError(f"{path} cannot be written: {reason}.") from error


def check_writable(folder: Path) -> None:
    """Refuse a folder in which no file can be made. It need not exist yet."""
    with _writing(folder):
        nearest = next(one for one in (folder, *folder.absolute().parents) if one.exists())
        TemporaryFile(dir=nearest).close()


def allocate(path: Path, size: int) -> None:
    """Extend a file with real blocks. A full disk kills a process that maps a sparse one."""
    with path.open("ab") as file:
        if sys.platform == "linux":
            os.posix_fallocate(file.fileno(), 0, size)
            return
        while (missing := size - file.tell()) > 0:
            file.write(bytes(min(missing, 1 << 20)))


def _try_to_lock(file: IO[bytes]) -> bool:
    """Lock an open file, and tell whether that could be done at once."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error is a file system that has no locks. `Claim.replacing` allows for it.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


@contextmanager
def _locked(path: Path, wait: bool) -> Iterator[None]:
    """Hold the lock on a path. Neither it nor an empty folder that was made for it stays behind."""
    lock = path.with_name(f"{_prefix(path)}.lock")
    made = [folder for folder in path.parents if not folder.exists()]
    while True:
        with ExitStack() as attempt, _writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            file = attempt.enter_context(lock.open("ab"))
            is_free = _try_to_lock(file)
            with suppress(FileNotFoundError):  # its last holder has just deleted it
                if is_free and os.path.samestat(os.fstat(file.fileno()), lock.stat()):
                    attempt.pop_all()
                    break
        if not is_free and not wait:
            raise BusyError(f"Another run is writing {path}: wait, or name another output.")
        time.sleep(POLL_SECONDS)
    try:
        yield
    finally:
        if sys.platform == "win32":  # which deletes no file that is open
            file.close()
        with suppress(OSError):
            lock.unlink()
            for folder in made:
                folder.rmdir()
        file.close()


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
    shutil.rmtree(hidden, ignore_errors=True)
    return has_landed


@dataclass(frozen=True)
class Claim:
    """The sole right to write a path."""

    path: Path
    was_finished: bool
    """Whether a killed run had got so far that its file is now in place."""

    @contextmanager
    def replacing(self, companions: Sequence[Path] = ()) -> Iterator[Path]:
        """Give a hidden path with the name of `path`, and move it into place on success.

        `companions` lie beside `path` and describe it. They leave before it is replaced, and
        whatever is written beside the hidden path arrives after, so that none is ever seen with the
        wrong one.
        """
        path = self.path
        hidden = path.with_name(f"{_prefix(path)}-{uuid4().hex[:8]}")
        new = hidden / "new" / path.name
        with _writing(path, hidden.name), ExitStack() as stack:
            stack.callback(_settle, hidden, path)  # again, if a signal interrupts it
            stack.callback(_settle, hidden, path)
            new.parent.mkdir(parents=True)
            (hidden / "begun").mkdir()
            yield new
            for file in filter(Path.is_file, new.parent.iterdir()):
                with file.open("r+b") as written:
                    os.fsync(written.fileno())
            # A Zarr makes its folders again if they are deleted, and would arrive with gaps.
            if not (hidden / "begun").exists():
                raise OSError("another program deleted the unfinished file")
            (hidden / "begun").replace(hidden / "earlier")
            is_folder = new.is_dir()  # which a rename cannot replace
            for old in filter(os.path.lexists, [*companions, path] if is_folder else companions):
                old.replace(hidden / "earlier" / old.name)
            new.replace(path)


@contextmanager
def claimed(path: Path, wait: bool = False) -> Iterator[Claim]:
    """Claim a path, and clear up after killed runs. If another run has it, `wait` or refuse."""
    with _locked(path, wait):
        with _writing(path):
            landed = [_settle(hidden, path) for hidden in path.parent.glob(f"{_prefix(path)}-*")]
        yield Claim(path, any(landed))


@contextmanager
def replacing(path: Path, companions: Sequence[Path] = ()) -> Iterator[Path]:
    """Wait for a path to be free, and replace it as `Claim.replacing` does."""
    with claimed(path, wait=True) as claim, claim.replacing(companions) as new:
        yield new
