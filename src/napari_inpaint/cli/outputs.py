"""Check that an output, its stages and its record harm no other file."""

import glob
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from napari_inpaint import io
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.engine.checking.recipe import STAGE_KINDS
from napari_inpaint.io import saving
from napari_inpaint.io.guards import Inputs, check_name, folded
from napari_inpaint.io.records import RECORD_SUFFIX, read_record, record_path


def _record_or_nothing(output: Path) -> dict[str, Any]:
    with suppress(InpaintError):  # a damaged record claims nothing
        return read_record(output)
    return {}


def stages_of(output: Path) -> list[str]:
    """Return the names of the stages that were written beside a file."""
    with suppress(OSError):  # a name too long to have a record
        return list(_record_or_nothing(output).get("stages", ()))
    return []


@dataclass(frozen=True)
class Output:
    """A file to be written."""

    path: Path
    stage_kinds: Mapping[str, str]
    """Of the stages that are to go with it."""
    guards: Sequence[Inputs]
    may_overwrite: bool
    fingerprint: str

    @property
    def is_done(self) -> bool:
        """Whether an earlier run has written this very output."""
        is_same = read_record(self.path).get("fingerprint") == self.fingerprint
        return is_same and self.path.exists()

    @cached_property
    def stage_paths(self) -> dict[str, Path]:
        """The file of each stage."""
        return {name: saving.stage_path(self.path, name) for name in self.stage_kinds}

    @property
    def _paths(self) -> list[Path]:
        return [self.path, record_path(self.path), *self.stage_paths.values()]

    def _owner_of(self, stage: Path) -> Path | None:
        """Return the other output that a file is, or is a stage of."""
        if stage != self.path and record_path(stage).exists():
            return stage
        stem = io.split_name(stage)[0].rpartition(".")[0]
        for record in stage.parent.glob(f"{glob.escape(stem)}.*{RECORD_SUFFIX}") if stem else ():
            other = record.with_name(record.name.removesuffix(RECORD_SUFFIX))
            is_other = folded(other.name) != folded(self.path.name) and other.exists()
            if is_other and stage.name in _record_or_nothing(other).get("stages", ()):
                return other
        return None

    def _outdated_stages(self) -> Iterator[Path]:
        """Yield the stages of the output that is being replaced, which describe it no longer."""
        record = _record_or_nothing(self.path)
        for path in sorted(saving.stage_path(self.path, name) for name in STAGE_KINDS):
            with suppress(OSError):  # a name too long to exist
                if not path.exists() or path in self.stage_paths.values() or self._owner_of(path):
                    continue
                if path.name in record.get("stages", ()):
                    yield path
                elif record and "stages" not in record:
                    message = f"{path} may be a stage of the earlier {self.path.name}."
                    warnings.warn(message, stacklevel=1)

    def check_names(self) -> None:
        """Refuse names that could never be written. Nothing is touched."""
        for path in self._paths:
            check_name(path)
            for guard in self.guards:
                guard.check(path)

    def check_free(self) -> None:
        """Refuse to replace what should stay."""
        # The record and the stages of an output that has been deleted describe nothing.
        is_orphaned = not self.path.exists() and bool(_record_or_nothing(self.path))
        orphans = [record_path(self.path).name, *stages_of(self.path)] if is_orphaned else []
        for path in self._paths:
            if path.exists() and not self.may_overwrite and path.name not in orphans:
                raise InpaintError(f"{path} exists: pass --overwrite to replace it.")
            if path.is_dir() and not io.zarr.is_node(path) and any(path.iterdir()):
                raise InpaintError(f"{path} is a folder of other things: name another output.")
        for path in (self.path, *self.stage_paths.values()):
            if path.exists() and (owner := self._owner_of(path)) is not None:
                raise InpaintError(
                    f"{path} would replace a part of the output {owner.name}: name another output."
                )

    def companions(self) -> list[Path]:
        """List the files that are replaced or removed together with this one."""
        outdated = [p for p in self._outdated_stages() if all(p not in g for g in self.guards)]
        return [*self._paths[1:], *outdated]
