"""`napari-inpaint run`."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from napari_inpaint import io
from napari_inpaint._util.errors import InpaintError, one_line
from napari_inpaint.cli import arguments as shared
from napari_inpaint.cli.batch import (
    fill_folder,
    images_in,
    is_folder,
    mask_for,
    masks_in,
    output_for,
)
from napari_inpaint.cli.fill import Task, verb_for
from napari_inpaint.cli.movie import fill_movie, is_movie
from napari_inpaint.cli.progress import progress_bar
from napari_inpaint.io.formats import require
from napari_inpaint.io.guards import identity
from napari_inpaint.io.settings import SavedSettings
from napari_inpaint.methods import METHODS, find_method

DESCRIPTION = """Fill an image, or a folder of them. For a folder, MASK is one file for all, or a
folder with a mask named as each image (frame1.png or frame1_mask.png for frame1.tif). A batch
goes on past a bad file, and running it again does only what is left. With --along T, the
images of a folder are the frames of one movie."""
CONNECTION_SECONDS = 10
"""How long a cluster's scheduler is waited for."""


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


def _cluster(address: str | None) -> AbstractContextManager[object]:
    if not address:
        return nullcontext()
    distributed = require("distributed", "cluster")
    try:
        # A client that fails to connect would stay the default, and later work would wait for it.
        distributed.Client(address, timeout=CONNECTION_SECONDS, set_as_default=False).close()
        client: AbstractContextManager[object] = distributed.Client(
            address, timeout=CONNECTION_SECONDS
        )
    except Exception as error:  # by the mistake: ValueError, OSError, KeyError and more
        raise InpaintError(
            f"No scheduler answers at {address!r}, which should be like tcp://HOST:8786. "
            + one_line(error)
        ) from error
    return client


def _run_on_folder(arguments: Namespace, settings: SavedSettings) -> int:
    folder = arguments.image
    output = arguments.output
    is_file = io.is_image(output)
    if (output.is_file() and not is_file) or identity(output) == identity(folder):
        raise InpaintError(f"{folder} is a folder, so the output must be another folder.")
    if arguments.mask is not None and not arguments.mask.exists():
        raise InpaintError(f"{arguments.mask} does not exist.")
    if arguments.mask is not None and identity(output) == identity(arguments.mask):
        warnings.warn(f"{output} holds the masks: outputs may be taken for some.", stacklevel=1)
    images = images_in(folder, arguments)
    if is_movie(images, arguments):
        return fill_movie(images, arguments, settings)
    if is_file:
        raise InpaintError(
            f"{folder} is a folder, so the output must be another folder. To fill its images as "
            "the frames of one movie, pass --along T."
        )
    return fill_folder(images, arguments, settings)


def _run(arguments: Namespace) -> int:
    settings = shared.chosen_settings(arguments)
    image = arguments.image
    if arguments.stages and not (find_method(settings.method).stages or arguments.along):
        warnings.warn(f"The method {settings.method} has no stages to write.", stacklevel=1)
    if arguments.format and not (is_folder(image) or is_folder(arguments.output)):
        warnings.warn("--format is for folders: a file's own ending counts.", stacklevel=1)
    with _cluster(arguments.scheduler):
        if is_folder(image):
            return _run_on_folder(arguments, settings)
        output = output_for(image, arguments) if is_folder(arguments.output) else arguments.output
        mask = mask_for(image, arguments, masks_in(arguments.mask))
        task = Task(image, mask, output, settings, arguments)
        with progress_bar() as show:
            pixels = task.fill(show)
    print(f"{output}: {verb_for(settings)} {pixels:,} pixels")
    return 0
