"""`napari-inpaint run`."""

import hashlib
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from napari_inpaint import io
from napari_inpaint.atomic import remove_leftovers
from napari_inpaint.cli import arguments as shared
from napari_inpaint.cli.progress import progress_bar
from napari_inpaint.engine.api import history_of
from napari_inpaint.engine.lazy import as_dask
from napari_inpaint.engine.plan import Recipe, make_plan
from napari_inpaint.engine.record import RECORD_FORMAT
from napari_inpaint.engine.result import Progress
from napari_inpaint.engine.run import Callback, Runner
from napari_inpaint.errors import InpaintError, one_line
from napari_inpaint.io import results
from napari_inpaint.io.image_file import require
from napari_inpaint.io.settings import SavedSettings, read_json, write_json
from napari_inpaint.methods import METHODS, find_method

MASK_ENDINGS = ("", "_mask", "-mask", ".mask", " mask")
DESCRIPTION = """Fill an image, or a folder of them. For a folder, MASK is one file for all, or a
folder with a mask named as each image (frame1.png or frame1_mask.png for frame1.tif). A batch
goes on past a bad file, and running it again does only what is left."""


def add_to(add_parser: Callable[..., ArgumentParser]) -> None:
    """Declare the command."""
    parser = add_parser("run", help="fill image files", description=DESCRIPTION)
    shared.add_inputs(parser)
    add = parser.add_argument
    add(
        "-o",
        "--output",
        required=True,
        type=Path,
        help="a file, whose ending gives its format, or a folder",
    )
    add("--method", metavar="NAME", help=f"{', '.join(METHODS)} (default: auto)")
    add(
        "--settings",
        type=Path,
        metavar="FILE",
        help="settings saved by the widget; flags override them",
    )
    add("--stages", action="store_true", help="also write each stage, as NAME.STAGE.tif")
    add(
        "--format",
        metavar="ENDING",
        help="the format of the files in an output folder, such as tif",
    )
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add("--scheduler", metavar="ADDRESS", help="fill on this dask.distributed cluster")
    shared.add_options(parser)
    parser.set_defaults(command=_run)


@dataclass(frozen=True)
class Task:
    """One file to fill."""

    image: Path
    output: Path
    settings: SavedSettings
    arguments: Namespace

    @property
    def mask(self) -> Path | None:
        """The mask's file, found by name if a folder was given."""
        given: Path | None = self.arguments.mask
        if given is None or not _is_folder(given):
            return given
        names = [io.split_name(self.image)[0].casefold() + ending for ending in MASK_ENDINGS]
        found = [
            p
            for p in _images_in(given)
            if io.split_name(p)[0].casefold() in names and not p.samefile(self.image)
        ]
        found = [path for path in found if path.name == self.image.name] or found
        if len(found) != 1:
            raise InpaintError(
                f"{given} has {len(found) or 'no'} masks for {self.image.name}, and needs one."
            )
        return found[0]

    @property
    def fingerprint(self) -> str:
        """Changes when the inputs or the settings do."""
        files = [path.stat() for path in (self.image, self.mask, self.arguments.source) if path]
        flags = [
            getattr(self.arguments, name) for name in ("find", "axes", "channel_axis", "stages")
        ]
        described = ([(file.st_size, file.st_mtime_ns) for file in files], flags, self.settings)
        return hashlib.sha256(repr(described).encode()).hexdigest()

    @property
    def is_done(self) -> bool:
        """Whether an earlier run has written this very output."""
        record = results.record_path(self.output)
        if not (self.output.exists() and record.is_file()):
            return False
        return read_json(record, "record", RECORD_FORMAT).get("fingerprint") == self.fingerprint

    def _claim(self, paths: list[Path]) -> Path:
        """Check that the outputs may be written, and return the mark of an unfinished run."""
        inputs = [path.resolve() for path in (self.image, self.mask, self.arguments.source) if path]
        mark = self.output.with_name(f".unfinished-{self.output.name}.txt")
        resumed = mark.is_file() and mark.read_text() == self.fingerprint
        for path in paths:
            if any(
                path.resolve().is_relative_to(other) or other.is_relative_to(path.resolve())
                for other in inputs
            ):
                raise InpaintError(
                    f"{path} is an input, and is never replaced: name another output."
                )
            remove_leftovers(path)
            if path.exists() and not (self.arguments.overwrite or resumed):
                raise InpaintError(f"{path} exists: pass --overwrite to replace it.")
        return mark

    def fill(self, progress: Callback) -> int:
        """Write the outputs, and return the number of pixels filled."""
        arguments, image = self.arguments, io.read(self.image)
        kinds = {
            s.name: s.kind for s in find_method(self.settings.method).stages if arguments.stages
        }
        stage_paths = {name: results.stage_path(self.output, name) for name in kinds}
        paths = [self.output, results.record_path(self.output), *stage_paths.values()]
        settings = shared.fitted_to(image, self.settings, arguments)
        mask = shared.damage(image, self.mask, settings, arguments)
        mark = self._claim(paths)
        results.check_output(image, self.output)
        source = shared.learnable(
            image, Recipe.of(settings, image.pixels.shape).layout, arguments.source
        )
        sent = arguments.scheduler and not hasattr(image.pixels, "chunks")
        plan = make_plan(as_dask(image.pixels) if sent else image.pixels, mask, source, settings)
        result = Runner(plan, progress, arguments.stages).run(results.read_history(self.image))
        progress(Progress(1, "writing"))
        if not any(path.exists() for path in paths):  # whatever appears now is this run's own
            mark.parent.mkdir(parents=True, exist_ok=True)
            mark.write_text(self.fingerprint)
        with _locally():
            results.write_image(
                image,
                replace(result, image=result.image.compute()) if sent else result,
                plan.mask,
                self.output,
            )
            for name in result.stages.keys() & kinds:
                results.write_stage(
                    image, stage_paths[name], result.stages[name], kinds[name] == "image"
                )
        write_json(
            paths[1],
            {**results.stored_record(history_of(result), image), "fingerprint": self.fingerprint},
        )
        mark.unlink(missing_ok=True)
        return int(result.record["pixels_filled"])


def _locally() -> AbstractContextManager[object]:
    """Write from this machine, even when a cluster filled the holes."""
    import dask

    setting: AbstractContextManager[object] = dask.config.set(scheduler="threads")
    return setting


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not io.is_image(path)


def _images_in(folder: Path) -> Iterator[Path]:
    return (p for p in sorted(folder.iterdir()) if io.is_image(p) and not p.name.startswith("."))


def _output_for(image: Path, arguments: Namespace) -> Path:
    stem, suffix = io.split_name(image)
    output: Path = arguments.output / (
        stem + (f".{arguments.format.lstrip('.')}" if arguments.format else suffix)
    )
    io.format_of(output)
    return output


def _batch(arguments: Namespace, settings: SavedSettings) -> list[Task]:
    folder, output = arguments.image, arguments.output
    if io.is_image(output) or output.is_file() or output.resolve() == folder.resolve():
        raise InpaintError(f"{folder} is a folder, so the output must be another folder.")
    if arguments.mask is not None and not arguments.mask.exists():
        raise InpaintError(f"{arguments.mask} does not exist.")
    others = [path.resolve() for path in (arguments.mask, arguments.source) if path]
    images = [path for path in _images_in(folder) if path.resolve() not in others]
    if folder.resolve() in others:  # the masks lie among the images
        images = [
            p for p in images if not io.split_name(p)[0].casefold().endswith(MASK_ENDINGS[1:])
        ]
    if not images:
        raise InpaintError(f"{folder} has no images ({', '.join(io.FORMATS)}).")
    tasks = [Task(image, _output_for(image, arguments), settings, arguments) for image in images]
    names = [task.output.name.casefold() for task in tasks]
    if len(set(names)) < len(names):
        raise InpaintError(
            f"Two images would both be written as {max(names, key=names.count)}: rename one."
        )
    return tasks


def _fill_all(tasks: list[Task]) -> int:
    def share(number: int, show: Callback, event: Progress) -> None:
        show(
            Progress(
                (number + event.fraction) / len(tasks), f"{tasks[number].image.name}: {event.stage}"
            )
        )

    failures, skipped = [], 0
    with progress_bar() as show:
        for number, task in enumerate(tasks):
            try:
                if not task.arguments.overwrite and task.is_done:
                    skipped += 1
                else:
                    task.fill(partial(share, number, show))
            except Exception as error:  # one file must not cost the rest of the batch
                failures.append(f"  {task.image.name}: {one_line(error)}")
    print(
        f"{len(tasks) - skipped - len(failures)} filled, {skipped} done earlier, "
        f"{len(failures)} failed"
    )
    if failures:
        print("napari-inpaint: these files failed:", *failures, sep="\n", file=sys.stderr)
    return int(bool(failures))


def _run(arguments: Namespace) -> int:
    settings = shared.chosen_settings(arguments)
    cluster = nullcontext()
    if arguments.scheduler:
        cluster = require("distributed", "cluster").Client(arguments.scheduler, timeout=10)
    with cluster:
        if _is_folder(arguments.image):
            return _fill_all(_batch(arguments, settings))
        output = (
            _output_for(arguments.image, arguments)
            if _is_folder(arguments.output)
            else arguments.output
        )
        with progress_bar() as show:
            pixels = Task(arguments.image, output, settings, arguments).fill(show)
    print(f"{output}: filled {pixels:,} pixels")
    return 0
