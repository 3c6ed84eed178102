"""A collection's index: one SQLite file. docs/style_aware.md describes the format."""

import io
import json
import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.atomic import replacing
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Work
from napari_inpaint.methods.style_aware.quantiser import nearest_rows, paired, quantise

INDEX_FORMAT = 1
DIMENSIONS = 256
"""Of a descriptor: the structure embedding, and then the style embedding."""
STORED_TYPE = "<f4"
EXACT_LIMIT = 20_000
"""Up to so many pictures are searched exactly, which reads all their descriptors."""
RERANKED = 2000
"""So many of the nearest codes are ranked exactly. More miss fewer pictures, and read more."""
LOCK_SECONDS = 60
"""How long to wait for another process that is writing to the index."""
SCHEMA = """
CREATE TABLE about (key TEXT PRIMARY KEY, value);
CREATE TABLE pictures (
    id INTEGER PRIMARY KEY AUTOINCREMENT, path BLOB UNIQUE, stamp TEXT, sha256 TEXT, descriptor BLOB
);
"""


class Fingerprint(NamedTuple):
    """What tells whether a picture has changed."""

    stamp: str
    """Its size and time, which are quick to look up."""
    checksum: str


class _Codes(NamedTuple):
    """The quantised descriptors, laid out for `nearest_rows`, and the id of each one's picture."""

    codebook: Array
    pairs: Array
    ids: Array


def _pack(**arrays: Any) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def _unpack(blob: bytes) -> dict[str, Array]:
    with np.load(io.BytesIO(blob), allow_pickle=False) as arrays:
        return dict(arrays)


@lru_cache(maxsize=1)
def _codes(path: Path, token: str) -> _Codes:
    """Read an index's codes. The `token` changes with them, and so keeps the cache fresh."""
    with open_index(path) as index:
        saved = _unpack(index.get("quantised"))
    return _Codes(saved["codebook"], paired(saved["codes"]), saved["ids"])


@dataclass(frozen=True)
class Index:
    """An open index."""

    path: Path
    database: sqlite3.Connection

    def get(self, key: str) -> Any:
        """Return an entry of the table `about`, or None."""
        row = self.database.execute("SELECT value FROM about WHERE key = ?", (key,)).fetchone()
        return None if row is None else row[0]

    def put(self, **entries: Any) -> None:
        """Write entries of the table `about`."""
        with self.database:
            self.database.executemany("REPLACE INTO about VALUES (?, ?)", entries.items())

    @property
    def folder(self) -> Path:
        """The collection, which is stored relative to the index so that both can move."""
        relative = str(json.loads(self.get("folder")))
        return (self.path.resolve().parent / relative).resolve()

    def set_folder(self, folder: Path) -> None:
        """Say where the collection is."""
        place = folder.resolve()
        with suppress(ValueError):  # on another drive
            place = Path(os.path.relpath(place, self.path.resolve().parent))
        self.put(folder=json.dumps(place.as_posix()))

    @property
    def heads(self) -> dict[str, Array]:
        """The embedding's heads."""
        return _unpack(self.get("heads"))

    def __len__(self) -> int:
        return int(self.database.execute("SELECT count(*) FROM pictures").fetchone()[0])

    def entries(self) -> dict[str, Fingerprint]:
        """Return each picture's fingerprint, by its path in the folder."""
        rows = self.database.execute("SELECT path, stamp, sha256 FROM pictures")
        return {os.fsdecode(path): Fingerprint(stamp, checksum) for path, stamp, checksum in rows}

    def store(self, name: str, stamp: str, checksum: str, descriptor: Array) -> None:
        """Add or replace a picture. It gets a new id, and so counts as not quantised."""
        row = (os.fsencode(name), stamp, checksum, descriptor.astype(STORED_TYPE).tobytes())
        with self.database:
            self.database.execute("REPLACE INTO pictures VALUES (NULL, ?, ?, ?, ?)", row)

    def restamp(self, name: str, stamp: str) -> None:
        """Give a picture a new stamp, and keep its descriptor."""
        row = (stamp, os.fsencode(name))
        with self.database:
            self.database.execute("UPDATE pictures SET stamp = ? WHERE path = ?", row)

    def remove(self, names: list[str]) -> None:
        """Forget pictures."""
        rows = [(os.fsencode(name),) for name in names]
        with self.database:
            self.database.executemany("DELETE FROM pictures WHERE path = ?", rows)

    @property
    def _last_quantised(self) -> int:
        """The id up to which pictures have codes, or 0."""
        return int(self.get("last_quantised") or 0)

    def _export(self, path: Path) -> Array:
        """Write all descriptors to a .npy file, one at a time, and return their ids."""
        ids = np.empty(len(self), np.uint32)
        vectors = np.lib.format.open_memmap(path, "w+", np.float32, (len(ids), DIMENSIONS))
        pictures = self.database.execute("SELECT id, descriptor FROM pictures")
        for row, (number, blob) in enumerate(pictures):
            ids[row] = number
            vectors[row] = np.frombuffer(blob, STORED_TYPE)
        vectors.flush()
        return ids

    def refresh_codes(self) -> Work[None]:
        """Quantise the descriptors, once too many have been added to search them exactly."""
        since = "SELECT count(*) FROM pictures WHERE id > ?"
        (added,) = self.database.execute(since, (self._last_quantised,)).fetchone()
        if added <= EXACT_LIMIT:
            return
        with tempfile.TemporaryDirectory(dir=self.path.parent, prefix=".") as folder:
            path = Path(folder, "descriptors.npy")
            ids = self._export(path)
            codebook, codes = yield from quantise(path)
        packed = _pack(codebook=codebook, codes=codes, ids=ids)
        self.put(quantised=packed, last_quantised=int(ids.max()), token=uuid4().hex)

    def _contenders(self, query: Array) -> list[tuple[bytes, bytes]]:
        """Return the path and descriptor of each picture that has no code, or a near one."""
        select = "SELECT path, descriptor FROM pictures WHERE id"
        last = self._last_quantised
        rows = self.database.execute(f"{select} > ?", (last,)).fetchall()
        if last:
            codes = _codes(self.path.resolve(), self.get("token"))
            ids = codes.ids[nearest_rows(query, codes.codebook, codes.pairs, RERANKED)]
            listed = json.dumps(np.sort(ids).tolist())
            among = f"{select} IN (SELECT value FROM json_each(?))"
            rows += self.database.execute(among, (listed,))
        return rows

    def search(self, query: Array, count: int) -> list[str]:
        """Return the paths, within the folder, of the pictures nearest to a descriptor."""
        rows = self._contenders(query)
        paths = [path for path, _ in rows]
        joined = b"".join(descriptor for _, descriptor in rows)
        vectors = np.frombuffer(joined, STORED_TYPE).reshape(-1, DIMENSIONS)
        order = np.argsort(np.square(vectors - query).sum(1), kind="stable")
        return [os.fsdecode(paths[row]) for row in order[:count]]


def create_index(path: Path, vgg_checksum: str, heads: dict[str, Array]) -> None:
    """Write an empty index."""
    with replacing(path) as partial, closing(sqlite3.connect(partial)) as database:
        try:
            database.executescript(SCHEMA)
            index = Index(path, database)
            index.put(format=INDEX_FORMAT, vgg=vgg_checksum, heads=_pack(**heads), folder='"."')
        except sqlite3.OperationalError as error:  # how it reports a full disk
            raise OSError(str(error)) from error


@contextmanager
def open_index(path: Path) -> Iterator[Index]:
    """Open an existing index."""
    if not path.is_file():
        raise InpaintError(f"There is no folder or index at {path}: check the path.")
    try:
        with closing(sqlite3.connect(path, timeout=LOCK_SECONDS)) as database:
            index = Index(path, database)
            if (found := index.get("format")) != INDEX_FORMAT:
                raise InpaintError(
                    f"{path} has format {found!r}, and this version reads {INDEX_FORMAT}: "
                    "upgrade napari-inpaint."
                )
            yield index
    except sqlite3.Error as error:
        raise InpaintError(f"{path} cannot be used as a collection's index ({error}).") from error
