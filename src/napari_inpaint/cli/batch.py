"""Fill a folder of images."""

import sys
import warnings
from argparse import Namespace
from collections import Counter, defaultdict, deque
from functools import partial
from itertools import chain
from pathlib import Path

from napari_inpaint import io
from napari_inpaint._util import words
from napari_inpaint._util.atomic import BusyError, check_writable
from napari_inpaint._util.errors import InpaintError, one_line
from napari_inpaint._util.progress import Callback, Progress
from napari_inpaint.cli.fill import Task, inputs_of, stage_kinds
from napari_inpaint.cli.outputs import stages_of
from napari_inpaint.cli.progress import each_warning_once, progress_bar
from napari_inpaint.io.guards import Inputs, folded, identity
from napari_inpaint.io.masks import is_regions
from napari_inpaint.io.records import RECORD_SUFFIX
from napari_inpaint.io.regions import ending_of
from napari_inpaint.io.saving import stage_path
from napari_inpaint.io.settings import SavedSettings

MASK_ENDINGS = ("_mask", "-mask", ".mask", " mask", "_roiset")
MOST_NAMED = 50


def is_folder(path: Path) -> bool:
    """Tell a folder of images from a Zarr."""
    return path.is_dir() and not io.is_image(path)


def _visible(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]


def stem_of(path: Path) -> str:
    """Return the name by which an image and its mask are paired."""
    return folded(
        path.name[: -len(ending)] if (ending := ending_of(path)) else io.split_name(path)[0]
    )


def masks_in(given: Path | None) -> dict[str, list[Path]]:
    """Return the masks in a folder by their stems, or none if no folder is `given`."""
    masks = defaultdict(list)
    for path in _visible(given) if given is not None and is_folder(given) else ():
        if io.is_image(path) or is_regions(path):
            masks[stem_of(path)].append(path)
    return masks


def masks_named_as(image: Path, masks: dict[str, list[Path]]) -> list[Path]:
    """Return those of a folder's masks that could be an image's."""
    endings = ("", *MASK_ENDINGS)
    named = (path for ending in endings for path in masks.get(stem_of(image) + ending, []))
    found = [path for path in named if not path.samefile(image)]
    found = [path for path in found if path.name == image.name] or found
    return [path for path in found if not is_regions(path)] or found


def is_own_mask(image: Path, arguments: Namespace) -> bool:
    """Tell whether the folder of masks is that of the images, and each has its mask inside it."""
    return arguments.mask_series is not None and identity(image.parent) == identity(arguments.mask)


def mask_for(image: Path, arguments: Namespace, masks: dict[str, list[Path]]) -> Path | None:
    """Return an image's mask: the one given, or if that is a folder, one of its `masks`."""
    given: Path | None = arguments.mask
    if given is None or not is_folder(given):
        return given
    found = masks_named_as(image, masks) or [image] * is_own_mask(image, arguments)
    if len(found) != 1:
        raise InpaintError(
            f"{given} has {len(found) or 'no'} masks for {image.name}, and needs one."
        )
    return found[0]


def output_for(image: Path, arguments: Namespace) -> Path:
    """Return where an image goes in the output folder: in its own format, if that is written."""
    stem, ending = io.split_name(image)
    if arguments.format:
        ending = f".{arguments.format.lstrip('.')}"
    elif io.format_of(image).write is None:
        ending = ".ome.tif"
    output: Path = arguments.output / (stem + (ending or ".zarr"))
    io.format_of(output)
    return output


def images_in(folder: Path, arguments: Namespace) -> list[Path]:
    """List the images to fill, and name whatever else is there."""
    roles = (
        arguments.mask,
        arguments.source,
        arguments.settings,
        arguments.output,
        *map(Path, arguments.find),
    )
    others = {identity(path) for path in roles if path}
    listed = [path for path in _visible(folder) if identity(path) not in others]
    stages = {name for path in listed for name in stages_of(path)}
    listed = [p for p in listed if not p.name.endswith(RECORD_SUFFIX) and p.name not in stages]
    if identity(folder) in others:  # the masks lie among the images
        listed = [p for p in listed if not (stem_of(p).endswith(MASK_ENDINGS) or is_regions(p))]
    if passed := [p.name + "/" * p.is_dir() for p in listed if not io.is_image(p)]:
        names = words.listed(passed, MOST_NAMED)
        warnings.warn(f"Passed over, as no image of a known format: {names}.", stacklevel=1)
    if not (images := [path for path in listed if io.is_image(path)]):
        raise InpaintError(f"{folder} has no images ({', '.join(io.FORMATS)}).")
    return images


def check_outputs(outputs: list[Path], stages: list[str]) -> None:
    """Refuse a folder that cannot be written, and outputs that would have one name."""
    check_writable(outputs[0].parent)
    paths = [*outputs, *(stage_path(output, stage) for output in outputs for stage in stages)]
    name, count = Counter(folded(path.name) for path in paths).most_common(1)[0]
    if count > 1:
        raise InpaintError(f"Two outputs would both be written as {name}: rename an image.")


def fill_folder(images: list[Path], arguments: Namespace, settings: SavedSettings) -> int:
    """Fill every image that is not done yet, and return the exit status."""
    masks = masks_in(arguments.mask)
    outputs = [output_for(image, arguments) for image in images]
    check_outputs(outputs, list(stage_kinds(settings, arguments)))
    inputs = Inputs(chain(*masks.values(), *(inputs_of(image, arguments) for image in images)))

    def share(number: int, show: Callback, event: Progress) -> None:
        fraction = (number + event.fraction) / len(images)
        show(Progress(fraction, f"{images[number].name}: {event.stage}"))

    failures = []
    skipped = 0
    turns = deque((number, False) for number in range(len(images)))
    with progress_bar() as show, each_warning_once():
        while turns:
            number, wait = turns.popleft()
            image = images[number]
            try:
                mask = mask_for(image, arguments, masks)
                task = Task(image, mask, outputs[number], settings, arguments, inputs)
                skipped += task.fill(partial(share, number, show), wait) is None
            except BusyError:  # so two runs on one folder share its files
                turns.append((number, True))
            except Exception as error:  # one file must not cost the rest of the batch
                failures.append(f"  {image.name}: {one_line(error)}")
    filled = len(images) - skipped - len(failures)
    print(f"{filled} filled, {skipped} done earlier, {len(failures)} failed")
    if failures:
        print("napari-inpaint: these files failed:", *failures, sep="\n", file=sys.stderr)
    return int(bool(failures))
