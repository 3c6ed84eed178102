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
from napari_inpaint.samples import SAMPLES, STACK, load_sample, load_stack


def add_to(add_parser: Callable[..., ArgumentParser]) -> None:
    """Declare the command."""
    parser = add_parser(
        "demo",
        help="open napari with a damaged sample",
        description="Open napari with a damaged sample, its mask and the widget. With no "
        "display, fill the sample and write a before/after picture to the current folder.",
    )
    parser.add_argument(
        "--sample", choices=[*SAMPLES, STACK], default="histology", help="the image to show"
    )
    parser.set_defaults(command=_demo)


def _has_display() -> bool:
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):  # these have no OpenGL
        return False
    named = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return bool(named) or sys.platform in ("win32", "darwin")


def _demo(arguments: Namespace) -> int:
    if _has_display():
        arguments.open_viewer(arguments.sample)
        return 0
    sample = load_stack() if arguments.sample == STACK else load_sample(arguments.sample)
    filled = inpaint(sample.image, sample.labels, channel_axis=sample.channel_axis)
    paths = (Path(f"napari-inpaint-demo{f'-{n}' if n > 1 else ''}.png") for n in count(1))
    path = next(path for path in paths if not path.exists()).resolve()
    pair = [sample.image, filled]
    if sample.name == STACK:  # its damaged slices, one above the other
        is_damaged = sample.labels.any((1, 2))
        pair = [np.vstack(list(stack[is_damaged])).clip(0, 255).astype(np.uint8) for stack in pair]
    Image.fromarray(np.hstack(pair)).save(path)
    print(f"There is no display, so the sample, before and after, was written to {path}")
    return 0
