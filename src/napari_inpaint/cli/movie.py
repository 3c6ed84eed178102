"""Fill the images of a folder as the frames of one movie."""

import re
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

from napari_inpaint import io
from napari_inpaint._util.atomic import claimed
from napari_inpaint._util.errors import Hint, InpaintError
from napari_inpaint._util.words import counted
from napari_inpaint.cli import batch
from napari_inpaint.cli.files import Subject
from napari_inpaint.cli.fill import (
    changed_meanwhile,
    fingerprint_of,
    inputs_of,
    repair,
    stage_kinds,
    verb_for,
    write,
)
from napari_inpaint.cli.outputs import Output
from napari_inpaint.cli.progress import each_warning_once, progress_bar
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.io import saving
from napari_inpaint.io.frames import Frames, in_counting_order
from napari_inpaint.io.guards import Inputs
from napari_inpaint.io.settings import SavedSettings


def _letter(arguments: Namespace) -> str:
    """Return the name of the axis that frames would be stacked along, if `--along` gives one."""
    word = (arguments.along or "").upper()
    return {"T": "T", "Z": "Z", "0": "T"}.get(word, "")


def is_movie(images: Sequence[Path], arguments: Namespace) -> bool:
    """Tell whether `--along` names an axis that none of a folder's images has by itself."""
    if not (letter := _letter(arguments)):
        return False
    shapes = set()
    stacks = []
    for path in images:
        with suppress(InpaintError):  # whichever way it is filled, the file is named then
            contents = io.open_file(path, arguments.series)
            series = io.chosen_series(contents, arguments.series)[0]
            if series.shape not in shapes:
                shapes.add(series.shape)
                axes = io.load(contents, series).metadata.axes
                if axes[0] not in "YXSC" if arguments.along == "0" else letter in axes:
                    stacks.append(path)
    if 0 < len(stacks) < len(shapes):
        warnings.warn(
            f"{stacks[0]} is a stack by itself, so the folder is not taken for one movie.",
            stacklevel=1,
        )
    return bool(shapes) and not stacks


def _last_number(path: Path) -> int | None:
    return next(map(int, reversed(re.findall("[0-9]+", batch.stem_of(path)))), None)


def _masks_of_frames(images: Sequence[Path], arguments: Namespace) -> dict[int, Path]:
    """Pair masks with frames by their names, or if none is named so, by their last numbers."""
    folder = arguments.mask
    masks = batch.masks_in(folder)
    listed = [path for path in chain(*masks.values()) if path not in images]
    named = (n for n, image in enumerate(images) if batch.masks_named_as(image, masks))
    paired = {n: mask for n in named if (mask := batch.mask_for(images[n], arguments, masks))}
    if not paired and batch.is_own_mask(images[0], arguments):
        return dict(enumerate(images))
    frames = {_last_number(image): n for n, image in enumerate(images)}
    numbered = {_last_number(mask): mask for mask in listed}
    are_distinct = len(frames) == len(images) and len(numbered) == len(listed)
    if not paired and are_distinct and None not in frames:
        paired = {frames[number]: mask for number, mask in numbered.items() if number in frames}
    if not paired:
        raise InpaintError(f"{folder} has no mask that is named or numbered as a frame is.")
    if unused := sorted(set(listed) - set(paired.values())):
        message = (
            f"{folder} has {counted(len(unused), 'mask')} for no frame, such as {unused[0].name}."
        )
        warnings.warn(message, stacklevel=1)
    if intact := len(images) - len(paired):
        message = f"{folder} has no mask for {counted(intact, 'frame')}, taken to be intact."
        warnings.warn(message, Hint, stacklevel=1)
    return paired


def _painted(subject: Subject, frames: Frames, masks: dict[int, Path]) -> SparseMask:
    channel = subject.settings.channel_axis
    own_channel = None if channel is None else channel - 1
    marks = {n: subject.painted(path, frames.first, own_channel) for n, path in masks.items()}
    return SparseMask.stacked(marks, len(frames.paths))


def _outputs(
    images: Sequence[Path], masks: dict[int, Path], settings: SavedSettings, arguments: Namespace
) -> list[Output]:
    """Return the movie's one file, or a file for each frame."""
    is_one_file = io.is_image(arguments.output)
    paths = [arguments.output] if is_one_file else [batch.output_for(i, arguments) for i in images]
    kinds = stage_kinds(settings, arguments)
    batch.check_outputs(paths, list(kinds))
    inputs = Inputs(chain(masks.values(), *(inputs_of(image, arguments) for image in images)))
    files = [*images, *(masks.values() or [arguments.mask])]
    fingerprint = fingerprint_of(files, settings, arguments)
    return [Output(path, kinds, [inputs], arguments.overwrite, fingerprint) for path in paths]


def _is_wanted(output: Output) -> bool:
    """Tell whether an output is still to be written, and refuse it if it may not be."""
    output.check_names()
    with claimed(output.path):
        if not output.may_overwrite and output.is_done:
            return False
        output.check_free()
    return True


def fill_movie(images: Sequence[Path], arguments: Namespace, settings: SavedSettings) -> int:
    """Fill the frames together, write them as one file or one by one, and return the status."""
    images = in_counting_order(images)
    folder = arguments.image
    has_own_masks = arguments.mask is not None and batch.is_folder(arguments.mask)
    masks = _masks_of_frames(images, arguments) if has_own_masks else {}
    outputs = _outputs(images, masks, settings, arguments)
    if not (wanted := [number for number, output in enumerate(outputs) if _is_wanted(output)]):
        print(f"{arguments.output}: done earlier")
        return 0
    contents = io.open_file(images[0], arguments.series)
    series, *others = io.wanted_series(contents, arguments.series)
    if others:
        raise InpaintError("A movie takes one image of each file: give --series a number.")
    frames = Frames(images, arguments.series, io.load(contents, series))
    is_one_file = io.is_image(arguments.output)
    with progress_bar() as show, each_warning_once():
        movie = frames.movie(folder, _letter(arguments))
        subject = Subject.of(movie, movie.series[0], settings, arguments)
        if is_one_file:
            saving.check_output(movie, subject.image, 1, arguments.output)
        else:
            saving.check_output(contents, frames.first, 1, outputs[0].path)
        damage = subject.damage(_painted(subject, frames, masks) if masks else arguments.mask, show)
        repaired = repair(subject, movie.series[0], damage, frames.earlier_history(), show)
        if _outputs(images, masks, settings, arguments)[0].fingerprint != outputs[0].fingerprint:
            raise changed_meanwhile(folder)
        for number in wanted:
            output = outputs[number]
            own, part = (movie, repaired) if is_one_file else frames.repair_of(number, repaired)
            with claimed(output.path, wait=True) as claim:
                if output.may_overwrite or not output.is_done:
                    write(output, claim, own, [part])
    pixels = repaired.history.record["pixels_filled"]
    many = counted(len(images), "frame")
    print(f"{arguments.output}: {verb_for(settings)} {pixels:,} pixels in {many}")
    return 0
