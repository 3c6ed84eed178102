"""Report a decoder's failure in one line that names the file, whenever the pixels are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn any decoder's failure into an error that names the file."""
    try:
        yield
    except (InpaintError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each decoder has its own types
        reason = next(iter(str(error).splitlines()), type(error).__name__)
        raise InpaintError(f"{path} is truncated, damaged or misnamed ({reason}).") from error


class FileArray:
    """An array that is decoded from a file when it is indexed, as under `reading`."""

    def __init__(self, path: Path, stored: Any) -> None:
        self._path = path
        self._stored = stored
        self.shape = stored.shape
        self.dtype = stored.dtype
        self.ndim = len(stored.shape)
        self.size = prod(stored.shape)
        self.chunks = getattr(stored, "chunks", None)

    def __getitem__(self, key: Any) -> Any:
        with reading(self._path):
            return self._stored[key]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[(slice(None),) * self.ndim], dtype)
