"""The commands that learn from a folder of pictures."""

import inspect
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from napari_inpaint.cli.progress import progress_bar
from napari_inpaint.methods.style_aware.indexing import index_collection
from napari_inpaint.training.content import train_content
from napari_inpaint.training.embeddings import train_embeddings

HELP = {
    "steps": "batches to have trained on by the end",
    "width": "channels in a context encoder's first layer: 16 suits a CPU, and the paper has 64",
    "fine_tune": "go on from the network that is shipped, in place of training a context encoder",
    "seed": "selects the held-out pictures, and everything random",
    "embeddings": "a checkpoint from train-embeddings",
    "weights": "a VGG-16 or VGG-19 state dict (default: NAPARI_INPAINT_VGG, or a download)",
    "device": "auto, cpu, cuda or mps",
}


def _declare(
    parser: ArgumentParser,
    function: Callable[..., Any],
    output: str,
    describe: Callable[[Any], str],
) -> None:
    """Give a command the flags and defaults of its function's keywords."""
    parser.add_argument("folder", metavar="FOLDER", help="pictures, in it or in folders below it")
    parser.add_argument("-o", "--output", required=True, metavar=output, help="where to write")
    keywords = [p for p in inspect.signature(function).parameters.values() if p.name in HELP]
    for keyword in keywords:
        if keyword.default is False:
            flag = "--" + keyword.name.replace("_", "-")
            parser.add_argument(flag, action="store_true", help=HELP[keyword.name])
            continue
        shown = "" if keyword.default is None else " (default: %(default)s)"
        kind = str if keyword.default is None else type(keyword.default)
        parser.add_argument(
            f"--{keyword.name}", type=kind, default=keyword.default, help=HELP[keyword.name] + shown
        )

    def command(arguments: Namespace) -> int:
        settings = {keyword.name: getattr(arguments, keyword.name) for keyword in keywords}
        with progress_bar() as progress:
            summary = function(arguments.folder, arguments.output, progress=progress, **settings)
        print(f"{arguments.output}: {describe(summary)}")
        return 0

    parser.set_defaults(command=command)


def add_to(add_parser: Callable[..., ArgumentParser]) -> None:
    """Declare the commands."""
    parser = add_parser(
        "train-content",
        help="train a content network for neural_patch",
        description="Train a network on your own pictures. If FILE exists, it resumes.",
    )
    _declare(
        parser,
        train_content,
        "FILE",
        "{step} steps on {training_pictures} pictures; on {validation_pictures} held out, its "
        "squared error is {validation_error:.2f} of the mean colour's".format_map,
    )
    parser = add_parser(
        "train-embeddings",
        help="train the embeddings of style_aware",
        description="Train on FOLDER/STYLE/picture or FOLDER/STYLE/CONTENT/picture.",
    )
    _declare(
        parser,
        train_embeddings,
        "FILE",
        "of {held_out} held-out pictures, {agreement_after:.0%} have a nearest neighbour in their "
        "own style ({agreement_before:.0%} before training)".format_map,
    )
    parser = add_parser(
        "index",
        help="index a collection for style_aware",
        description="Index a folder of pictures. If INDEX exists, it is brought up to date.",
    )
    _declare(
        parser,
        index_collection,
        "INDEX",
        "{pictures} pictures, {embedded} of them newly embedded; {removed} removed".format_map,
    )
