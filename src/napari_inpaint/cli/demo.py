"""`napari-inpaint demo`."""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from itertools import count
from pathlib import Path

import numpy as np
from PIL import Image

from napari_inpaint.engine.api import inpaint
from napari_inpaint.samples import (
    SAMPLES,
    STACK,
    TIMELAPSE,
    load_sample,
    load_stack,
    load_timelapse,
)

STACKS = {STACK: load_stack, TIMELAPSE: load_timelapse}


def add_to(add_parser: Callable[..., ArgumentParser]) -> None:
    """Declare the command."""
    parser = add_parser(
        "demo",
        help="open napari with a damaged sample",
        description="Open napari with a damaged sample, its mask and the widget. With no "
        "display, fill the sample and write a before/after picture to the current folder.",
    )
    parser.add_argument(
        "--sample", choices=[*SAMPLES, *STACKS], default="histology", help="the image to show"
    )
    parser.set_defaults(command=open_sample)


def _has_display() -> bool:
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):  # these have no OpenGL
        return False
    named = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return bool(named) or sys.platform in ("win32", "darwin")


def open_sample(arguments: Namespace) -> int:
    """Show a sample in napari, or with no display write a picture of it."""
    if _has_display():
        arguments.open_viewer(arguments.sample)
        return 0
    along = 0 if arguments.sample in STACKS else None
    sample = load_sample(arguments.sample) if along is None else STACKS[arguments.sample]()
    filled = inpaint(sample.image, sample.labels, channel_axis=sample.channel_axis, along=along)
    paths = (Path(f"napari-inpaint-demo{f'-{n}' if n > 1 else ''}.png") for n in count(1))
    path = next(path for path in paths if not path.exists()).resolve()
    pair = [sample.image, filled]
    if along is not None:  # its two most damaged planes, one above the other
        worst = np.sort(np.count_nonzero(sample.labels, (1, 2)).argsort()[-2:])
        pair = [np.vstack(list(stack[worst])).clip(0, 255).astype(np.uint8) for stack in pair]
    Image.fromarray(np.hstack(pair)).save(path)
    print(f"There is no display, so the sample, before and after, was written to {path}")
    return 0
