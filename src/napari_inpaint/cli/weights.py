"""`napari-inpaint weights`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import follow
from napari_inpaint.cli.progress import progress_bar
from napari_inpaint.networks.weights import WEIGHTS, Weights, download


def add_to(add_parser: Callable[..., ArgumentParser]) -> None:
    """Declare the command."""
    parser = add_parser(
        "weights",
        help="list the pretrained networks, or download them",
        description="List the pretrained networks with their sizes and licences. Those that are "
        "named after --download are fetched, for use offline afterwards.",
    )
    parser.add_argument(
        "--download",
        nargs="+",
        action="extend",
        choices=WEIGHTS,
        metavar="NAME",
        help=", ".join(WEIGHTS),
    )
    parser.set_defaults(command=_weights)


def _place(weights: Weights) -> str:
    try:
        return str(weights.local() or f"not here, and {weights.variable} is not set")
    except InpaintError as error:
        return str(error)


def _weights(arguments: Namespace) -> int:
    for weights in map(WEIGHTS.__getitem__, arguments.download or WEIGHTS):
        if arguments.download and weights.cached() is None:
            with progress_bar() as show:
                follow(download(weights), show)
        print(f"{weights.name}: {weights.title}, {weights.megabytes} MB, {weights.licence}")
        print(f"  from {weights.source}, SHA-256 {weights.checksum[:8]}...\n  {_place(weights)}")
    return 0
