"""`napari-inpaint compare`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable

from napari_inpaint import io
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.cli import arguments as shared
from napari_inpaint.cli.files import Subject
from napari_inpaint.cli.progress import progress_bar
from napari_inpaint.engine.comparison import COLUMNS, DEFAULT_METHODS, cells, compare_with


def add_to(add_parser: Callable[..., ArgumentParser]) -> None:
    """Declare the command."""
    parser = add_parser(
        "compare",
        help="try methods on an image, and rank them",
        description="Hide intact areas beside the damage, fill them with each method, and score "
        "the fills against the real pixels. The best-looking method comes first.",
    )
    shared.add_inputs(parser)
    text = f"the methods to try (default: {' '.join(DEFAULT_METHODS)})"
    parser.add_argument("--methods", nargs="+", default=DEFAULT_METHODS, metavar="NAME", help=text)
    parser.set_defaults(command=_compare)


def _compare(arguments: Namespace) -> int:
    settings = shared.chosen_settings(arguments)
    contents = io.open_file(arguments.image, arguments.series)
    series, *others = io.wanted_series(contents, arguments.series)
    if others:
        raise InpaintError("Methods are compared on one image: give --series a number.")
    subject = Subject.of(contents, series, settings, arguments)
    with progress_bar() as show:
        arrays = subject.pixels, subject.damage(arguments.mask, show), subject.learnable()
        rows = compare_with(*arrays, arguments.methods, subject.settings, show)
    for first, *rest in (COLUMNS, *map(cells, rows)):
        print(f"{first:14}" + "".join(f"{cell:>10}" for cell in rest))
    return 0
