"""Fill one file."""

import hashlib
import warnings
from argparse import Namespace
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import dask

from napari_inpaint import io
from napari_inpaint._util.atomic import Claim, claimed
from napari_inpaint._util.errors import Hint, InpaintError
from napari_inpaint._util.memory import memory_limit, require_memory
from napari_inpaint._util.progress import Callback, Progress
from napari_inpaint.cli.files import Subject
from napari_inpaint.cli.outputs import Output
from napari_inpaint.engine.assembling.lazy import as_dask
from napari_inpaint.engine.assembling.record import History
from napari_inpaint.engine.checking.recipe import OPAQUE
from napari_inpaint.engine.planning.plan import make_plan
from napari_inpaint.engine.run import run_plan
from napari_inpaint.geometry.sparse import SparseMask, is_lazy
from napari_inpaint.io import saving
from napari_inpaint.io.conversion import check_ending
from napari_inpaint.io.guards import Inputs
from napari_inpaint.io.masks import MisfitError, is_regions
from napari_inpaint.io.records import read_record, record_path
from napari_inpaint.io.settings import SavedSettings, write_json
from napari_inpaint.masks.registry import FINDERS

FIRST_FLAGS = ("find", "axes", "channel_axis", "stages")
LATER_FLAGS = (
    *("series", "invert_mask", "mask_channels", "mask_series", "along"),
    *("bits", "mask_orientation", "mask_unit", "enlarge_mask", "enclosed"),
)
"""These enter a fingerprint only when given, so that a batch resumes across an upgrade."""


def stage_kinds(settings: SavedSettings, arguments: Namespace) -> dict[str, str]:
    """Return the kind of each stage that is to be written."""
    return settings.stage_kinds if arguments.stages else {}


def verb_for(settings: SavedSettings) -> str:
    """Say what a run does to the masked pixels."""
    return "filled" if settings.damage == OPAQUE else "corrected or filled"


def _saved_finders(names: Iterable[str]) -> list[Path]:
    return [Path(name) for name in names if name not in FINDERS]


def inputs_of(image: Path, arguments: Namespace) -> list[Path]:
    """List what is read for an image, but for a mask that is found in a folder."""
    given = [image, record_path(image), arguments.source, arguments.settings]
    given += _saved_finders(arguments.find)
    is_one_mask = arguments.mask and (arguments.mask.is_file() or io.is_image(arguments.mask))
    return [path for path in (*given, arguments.mask if is_one_mask else None) if path]


def _stamp(path: Path) -> tuple[int, int]:
    """Return a file's size and time, or for a store the sums of its files'."""
    files = [file for file in path.rglob("*") if file.is_file()] if path.is_dir() else [path]
    statuses = [file.stat() for file in files]
    return sum(one.st_size for one in statuses), sum(one.st_mtime_ns for one in statuses)


def fingerprint_of(
    files: Iterable[Path | None], settings: SavedSettings, arguments: Namespace
) -> str:
    """Return what changes when some images and masks do, or the source, or the settings."""
    paths = list(filter(None, (*files, arguments.source, *_saved_finders(settings.find))))
    if absent := [path for path in paths if not path.exists()]:
        raise InpaintError(f"{absent[0]} does not exist.")
    given = vars(arguments)
    flags = [given[name] for name in FIRST_FLAGS]
    flags[0] = flags[0] or list(settings.find)
    flags += [(name, given[name]) for name in LATER_FLAGS if given[name]]
    flags += [settings.mask_axes] if settings.mask_axes else []
    flags += [] if settings.mask_along is None else [settings.mask_along]
    flags += settings.about_data.items()
    flags += [(name, options) for name, options in settings.find.items() if options]
    return hashlib.sha256(repr((list(map(_stamp, paths)), flags, settings)).encode()).hexdigest()


def changed_meanwhile(image: Path) -> InpaintError:
    """Return the error for inputs that another program wrote to during a fill."""
    return InpaintError(f"{image} or its mask changed while it was being filled: run this again.")


def repair(
    subject: Subject,
    series: io.Series,
    mask: SparseMask,
    earlier: History | None,
    progress: Callback,
) -> saving.Repaired:
    """Fill one image."""
    pixels = subject.pixels
    is_sent = subject.arguments.scheduler and not is_lazy(pixels)
    subject.suggest_along()
    plan = make_plan(
        as_dask(pixels) if is_sent else pixels,
        mask,
        subject.learnable(),
        replace(subject.settings, masks=subject.origins),
        progress,
    )
    run = run_plan(plan, progress, subject.arguments.stages)
    filled = run.pixels.compute(scheduler="threads") if is_sent else run.pixels
    history = run.history(earlier)
    if subject.arguments.damage is None and run.discards_structure():
        warnings.warn(  # with no file's name, a batch shows it once
            "The specimen shows through the masked damage, and was replaced with it: "
            "--damage translucent keeps it.",
            stacklevel=1,
        )
    return saving.Repaired(series, subject.image, filled, run.plan.marks, history, run.stages())


def write(
    output: Output, claim: Claim, contents: io.Contents, repaired: Sequence[saving.Repaired]
) -> None:
    """Put an image, its stages and its record in place together."""
    output.check_free()  # again, since a fill may take hours
    written = []
    # This machine writes, even when a cluster filled the holes.
    with dask.config.set(scheduler="threads"), claim.replacing(output.companions()) as target:
        record = saving.write_images(contents, repaired, output.path, target)
        for name, path in output.stage_paths.items():
            if any(name in one.stages for one in repaired):
                saving.write_stage(repaired, name, target.with_name(path.name))
                written.append(path.name)
        own = {"stages": written, "fingerprint": output.fingerprint}
        write_json(record_path(target), record | own)


@dataclass(frozen=True)
class Task:
    """One file to fill."""

    image: Path
    mask: Path | None
    output: Path
    settings: SavedSettings
    arguments: Namespace
    batch_inputs: Inputs | None = None

    def _fingerprint(self) -> str:
        return fingerprint_of((self.image, self.mask), self.settings, self.arguments)

    def _output(self, fingerprint: str, other_files: Iterable[Path] = ()) -> Output:
        masks = [self.mask] if self.mask else []
        own = Inputs([*inputs_of(self.image, self.arguments), *masks, *other_files])
        guards = [own, self.batch_inputs] if self.batch_inputs else [own]
        kinds = stage_kinds(self.settings, self.arguments)
        return Output(self.output, kinds, guards, self.arguments.overwrite, fingerprint)

    def _mention_shared_mask(self, count: int) -> None:
        """Say that several series get one mask. If it lies inside their store, it is one's own."""
        mask = self.mask
        if mask is None or count < 2:
            return
        is_one = is_regions(mask) or self.arguments.mask_series is not None
        if is_one or len(io.open_file(mask).series) == 1:
            is_inside = self.image.is_dir() and mask.resolve().is_relative_to(self.image.resolve())
            warnings.warn(
                f"Each of the {count:,} series gets the same mask, {mask}: pass --series N if it "
                "is meant for one.",
                UserWarning if is_inside else Hint,
                stacklevel=1,
            )

    def _repair(
        self, contents: io.Contents, series: io.Series, count: int, progress: Callback
    ) -> saving.Repaired:
        subject = Subject.of(contents, series, self.settings, self.arguments)
        mask = subject.damage(self.mask, progress)
        saving.check_output(contents, subject.image, count, self.output)
        return repair(subject, series, mask, saving.earlier_history(contents, series), progress)

    def _repair_all(self, contents: io.Contents, progress: Callback) -> list[saving.Repaired]:
        chosen = io.wanted_series(contents, self.arguments.series)
        held = 0
        repaired: list[saving.Repaired] = []

        def share(number: int, event: Progress) -> None:
            progress(Progress((number + event.fraction) / len(chosen), event.stage))

        for number, series in enumerate(chosen):
            try:
                one = self._repair(contents, series, len(chosen), partial(share, number))
            except MisfitError:
                if not repaired and series is chosen[-1]:
                    raise
                message = f"Series {series} of {self.image} is not filled: the mask does not fit."
                warnings.warn(message, stacklevel=1)
                continue
            repaired.append(one)
            held += 0 if is_lazy(one.pixels) else 2 * one.pixels.nbytes
            require_memory(held, memory_limit(), f"Filling all series of {self.image} at once")
        self._mention_shared_mask(len(repaired))
        return repaired

    def fill(self, progress: Callback, wait: bool = False) -> int | None:
        """Write the outputs, and return the number of pixels filled, or None if a batch had them.

        If another run is writing them, `wait` for it or raise `BusyError`.
        """
        check_ending(self.output)
        fingerprint = self._fingerprint()
        output = self._output(fingerprint)
        output.check_names()
        with claimed(self.output, wait) as claim:
            if self.batch_inputs and not self.arguments.overwrite and output.is_done:
                return None
            if claim.was_finished and output.is_done:
                return int(read_record(self.output)["pixels_filled"])
            contents = io.open_file(self.image, self.arguments.series)
            output = self._output(fingerprint, contents.other_files)
            output.check_names()
            output.check_free()
            repaired = self._repair_all(contents, progress)
            if self._fingerprint() != fingerprint:  # a copy would mix two versions of the file
                raise changed_meanwhile(self.image)
            progress(Progress(1, "writing"))
            write(output, claim, contents, repaired)
        return sum(one.history.record["pixels_filled"] for one in repaired)
