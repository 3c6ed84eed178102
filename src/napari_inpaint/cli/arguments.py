"""The flags that `run` and `compare` share, and what they make of a file."""

from argparse import ArgumentParser, Namespace
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint import io
from napari_inpaint.engine.plan import Recipe
from napari_inpaint.engine.request import Layout
from napari_inpaint.engine.sparse import SparseMask
from napari_inpaint.errors import InpaintError
from napari_inpaint.io.masks import read_mask
from napari_inpaint.io.settings import SavedSettings, load_settings
from napari_inpaint.masks import FINDERS
from napari_inpaint.methods import METHODS
from napari_inpaint.methods.options import Option, describe

MOST_COLOURS = 4
NAMED_AXES = "TZCSYXR"


def add_inputs(parser: ArgumentParser) -> None:
    """Declare what to fill."""
    add = parser.add_argument
    add("image", metavar="IMAGE", type=Path, help="an image file")
    add("mask", metavar="MASK", type=Path, nargs="?", help="nonzero or painted where to fill")
    add(
        "--find",
        action="append",
        default=[],
        choices=FINDERS,
        metavar="NAME",
        help=f"find the damage, with or without a MASK: {', '.join(FINDERS)}",
    )
    add("--label", type=int, metavar="N", help="fill only this label of the mask")
    add("--grow", type=int, metavar="PX", help="widen the mask, to catch halos")
    add("--source", type=Path, metavar="FILE", help="a mask of where texture may be learnt from")
    add(
        "--channel-axis",
        metavar="AXIS",
        help="a number or letter, or none (default: from the file)",
    )
    add(
        "--axes",
        nargs="+",
        metavar="AXIS",
        help="the axes filled together, as ZYX or 0 1 2 (default: YX)",
    )
    add("--seed", type=int, metavar="N", help="selects the random sample (default: 0)")
    add("--device", metavar="NAME", help="auto, cpu, cuda or mps (default: auto)")


def add_options(parser: ArgumentParser) -> None:
    """Declare a flag for every method's every option."""
    users: dict[str, dict[str, Option]] = defaultdict(dict)
    for method in METHODS.values():
        for option in describe(method.options):
            users[option.name][method.name] = option
    group = parser.add_argument_group("options of the methods")
    for name, options in users.items():
        said = defaultdict(list)
        for method_name, option in options.items():
            default = f" Default: {option.default}." if option.default != "" else ""
            said[option.help + default].append(method_name)
        text = " ".join(f"[{', '.join(names)}] {words}" for words, names in said.items())
        shown = "|".join(option.choices) or ("PATH" if option.picker else "N")
        group.add_argument(
            f"--{name.replace('_', '-')}",
            type=option.kind,
            dest=f"option:{name}",
            metavar=shown,
            help=text,
        )


def chosen_settings(arguments: Namespace) -> SavedSettings:
    """Return the settings file's settings, overridden by flags."""
    flags = {name: value for name, value in vars(arguments).items() if value is not None}
    settings = load_settings(flags["settings"]) if "settings" in flags else SavedSettings()
    same_method = flags.get("method", settings.method) == settings.method
    options = {name[7:]: value for name, value in flags.items() if name.startswith("option:")}
    given = {
        name: flags[name] for name in ("method", "grow", "seed", "device", "label") if name in flags
    }
    settings = replace(
        settings, options={**(settings.options if same_method else {}), **options}, **given
    )
    Recipe.of(replace(settings, axes=None, channel_axis=None), (2, 2))
    if arguments.mask is None and not arguments.find:
        raise InpaintError("Give a MASK, or --find NAME.")
    return settings


def _axis(word: str, axes: str, flag: str) -> int:
    if word.lstrip("-").isdigit():
        return int(word)
    if len(word) != 1 or axes.count(word.upper()) != 1:
        raise InpaintError(f"{flag} has {word!r}, but the file's axes are {axes}.")
    return axes.index(word.upper())


def _channel_axis(image: io.ImageFile) -> int | None:
    axes, shape = image.metadata.axes, image.pixels.shape
    for letter in "SC":
        if letter in axes:
            return axes.index(letter)
    unnamed = [a for a in range(len(shape)) if axes[a] not in NAMED_AXES]
    doubtful = [
        a
        for a in (*unnamed, *([len(shape) - 1] if unnamed else []))
        if 1 < shape[a] <= MOST_COLOURS
    ]
    if doubtful:
        raise InpaintError(
            f"{image.path} (shape {shape}) does not say whether axis {doubtful[-1]} holds "
            f"channels: pass --channel-axis {doubtful[-1]}, or --channel-axis none."
        )
    return None


def fitted_to(image: io.ImageFile, settings: SavedSettings, arguments: Namespace) -> SavedSettings:
    """Settle the axes: by flags, else by a settings file for such images, else by the file."""
    names, ndim = image.metadata.axes, image.pixels.ndim
    if settings.ndim not in (None, ndim):
        settings = replace(settings, axes=None, channel_axis=None, plane={})
    channel, axes = settings.channel_axis, settings.axes
    if (word := arguments.channel_axis) is not None:
        channel = None if word.lower() == "none" else _axis(word, names, "--channel-axis")
    elif settings.ndim != ndim and channel is None and len(arguments.axes or ()) != ndim:
        channel = _channel_axis(image)
    if arguments.axes:
        words = ",".join(arguments.axes).split(",")
        axes = [
            _axis(w, names, "--axes")
            for word in words
            for w in (word if word.isalpha() else [word])
        ]
    elif (
        axes is None
        and "Y" in names
        and "X" in names
        and (channel is None or names[channel % ndim] not in "YX")
    ):
        axes = [names.index("Y"), names.index("X")]
    return replace(settings, channel_axis=channel, axes=axes)


def damage(
    image: io.ImageFile, mask_path: Path | None, settings: SavedSettings, arguments: Namespace
) -> SparseMask:
    """Return the mask's pixels, and those that the finders flag."""
    layout = Recipe.of(settings, image.pixels.shape).layout
    mask = SparseMask.of([1] * len(layout.mask_shape), [])
    if mask_path is not None:
        mask = read_mask(mask_path, image, layout, settings.label)
    for name in arguments.find:
        mask |= SparseMask.scan(
            FINDERS[name](image.export(image.pixels), channel_axis=layout.channel_axis)
        )
    if any(
        axis >= len(layout.mask_shape) or n >= layout.mask_shape[axis]
        for axis, n in settings.plane.items()
    ):
        raise InpaintError(f"{image.path} has no plane {settings.plane}, which the settings name.")
    return mask.in_plane(layout.mask_shape, settings.plane)


def learnable(image: io.ImageFile, layout: Layout, source: Path | None) -> Any:
    """Return where texture may be learnt from: never transparent pixels, or those with no data."""
    allowed: Any = None if source is None else read_mask(source, image, layout)
    channel, pixels, present = layout.channel_axis, image.pixels, None
    if (
        channel is not None
        and image.metadata.axes[channel] == "S"
        and layout.channels in (2, 4)
        and not image.metadata.cmyk
    ):
        present = pixels[(*[slice(None)] * channel, -1)] != 0
    elif image.no_data is not None:
        present = (
            pixels != image.no_data if channel is None else (pixels != image.no_data).all(channel)
        )
    if present is None:
        return allowed
    return present if allowed is None else present & np.asarray(allowed)
