"""The flags that `run` and `compare` share."""

import warnings
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.engine.checking.kinds import KINDS
from napari_inpaint.engine.checking.recipe import DAMAGES, DATA_SETTINGS, Recipe
from napari_inpaint.io.masks import ANY, EACH
from napari_inpaint.io.orientation import STORED, UPRIGHT
from napari_inpaint.io.settings import SavedSettings, load_settings
from napari_inpaint.masks.finder import Finder
from napari_inpaint.masks.registry import FINDERS, finder_named
from napari_inpaint.methods import METHODS
from napari_inpaint.toolkit.interface import Method
from napari_inpaint.toolkit.options import Option, describe

OPTION = "option:"
"""Sets a method's options apart from the other arguments, once they are parsed."""
FINDER_OPTION = "finder:"
"""Likewise those of finders."""


MASK_FLAGS = (
    *("label", "bits", "mask_series", "invert_mask"),
    *("mask_orientation", "mask_unit", "enlarge_mask"),
)


def _number(word: str) -> float:
    return int(word) if word.lstrip("-").isdigit() else float(word)


def auto_or_number(word: str) -> int | str:
    """Read a whole number, or "auto"."""
    try:
        return word if word == "auto" else int(word)
    except ValueError:
        raise ArgumentTypeError(f"{word!r} is neither auto nor a whole number") from None


def whole_numbers(words: str) -> list[int]:
    """Read numbers with commas between them. argparse shows this name if it cannot."""
    return [int(word, 16 if word.lower().startswith("0x") else 10) for word in words.split(",")]


def add_inputs(parser: ArgumentParser) -> None:
    """Declare what to fill."""
    add = parser.add_argument
    add("image", metavar="IMAGE", type=Path, help="an image file")
    add(
        "mask",
        metavar="MASK",
        type=Path,
        nargs="?",
        help="nonzero, painted or outlined where to fill",
    )
    add(
        "--find",
        action="append",
        default=[],
        metavar="NAME|PATH",
        help=f"find the damage, with or without a MASK: {', '.join(FINDERS)}, or a taught finder",
    )
    add(
        "--series",
        metavar="N|all",
        help="which image of the file, by its number or name: a series, a FITS unit, a scene",
    )
    add(
        "--label",
        type=whole_numbers,
        action="extend",
        metavar="N,N",
        help="fill only these labels of the mask, or the ROIs with these numbers",
    )
    add(
        "--bits",
        type=whole_numbers,
        action="extend",
        metavar="N,N",
        help="fill where the mask has any of these flags, by their values: 4,16 or 20 or 0x14",
    )
    add("--mask-series", metavar="N", help="which image of MASK's file, by its number or name")
    add("--invert-mask", action="store_true", help="fill where the mask is zero")
    add(
        "--mask-channels",
        choices=(EACH, ANY),
        help="whether each channel of the mask or of a finder marks the image's own, or any marks "
        "the whole pixel (default: any for a colour picture, else each)",
    )
    add(
        "--mask-orientation",
        choices=(STORED, UPRIGHT),
        help="how a FITS, MRC or JPEG image was shown when the mask was drawn: with its first "
        "stored row on top, or the right way up (default: as the mask's program shows it)",
    )
    add("--mask-unit", metavar="UNIT", help="of X and Y in ImageJ's Results: px, um, nm and so on")
    add(
        "--enlarge-mask",
        action="store_true",
        help="take a mask that was drawn on a smaller copy (default: if the image has a pyramid)",
    )
    add("--enclosed", action="store_true", help="fill only the holes that do not touch the border")
    add(
        "--grow",
        type=auto_or_number,
        metavar="auto|PX",
        help="widen the mask: as far as each hole's halo reaches, or by so many pixels",
    )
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
    add(
        "--along",
        metavar="AXIS",
        help="the axis of time or depth, as T, Z or a number: holes are recovered from the planes "
        "that saw them (default: none)",
    )
    add("--nodata", type=_number, metavar="VALUE", help="means not measured (default: the file's)")
    add(
        "--damage",
        choices=DAMAGES,
        help="translucent corrects what shows through, and fills only the rest (default: opaque)",
    )
    add("--values", choices=KINDS, help="what a filled pixel may be (default: auto)")
    add(
        "--mosaic",
        type=auto_or_number,
        metavar="auto|N",
        help="the period of a colour or polarisation mosaic, or 1 for none (default: auto)",
    )
    add("--spacing", type=float, nargs="+", metavar="SIZE", help="a pixel's size along each axis")
    add("--seed", type=int, metavar="N", help="selects the random sample (default: 0)")
    add("--device", metavar="NAME", help="auto, cpu, cuda or mps (default: auto)")
    _add_declared(parser, "options of the finders", FINDERS, FINDER_OPTION)


def add_options(parser: ArgumentParser) -> None:
    """Declare a flag for every method's every option."""
    _add_declared(parser, "options of the methods", METHODS, OPTION)


def _add_declared(
    parser: ArgumentParser, title: str, owners: Mapping[str, Method | Finder], prefix: str
) -> None:
    users: dict[str, dict[str, Option]] = defaultdict(dict)
    for owner in owners.values():
        for option in describe(owner.options):
            users[option.name][owner.name] = option
    group = parser.add_argument_group(title)
    for name, options in users.items():
        said = defaultdict(list)
        for owner_name, option in options.items():
            default = f" Default: {option.default}." if option.default not in ("", None) else ""
            said[option.help + default].append(owner_name)
        text = " ".join(f"[{', '.join(names)}] {words}" for words, names in said.items())
        shown = "|".join(option.choices) or ("PATH" if option.picker else "N")
        group.add_argument(
            f"--{name.replace('_', '-')}",
            type=option.kind,
            dest=prefix + name,
            metavar=shown,
            help=text.replace("%", "%%"),
        )


def _given(flags: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): flags[name] for name in flags if name.startswith(prefix)}


def _finders(settings: SavedSettings, flags: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the finders to run, with their options. A settings file's stand in for a mask."""
    names = flags["find"] or ([] if "mask" in flags else settings.find)
    find = {name: dict(settings.find.get(name, {})) for name in names}
    for option, value in _given(flags, FINDER_OPTION).items():
        takers = [n for n in find if option in finder_named(n).option_names]
        if not takers:
            owners = [n for n, one in FINDERS.items() if option in one.option_names]
            raise InpaintError(f"--{option.replace('_', '-')} is for --find {', '.join(owners)}.")
        for name in takers:
            find[name][option] = value
    for name, options in find.items():
        finder_named(name).checked(options)
    return find


def chosen_settings(arguments: Namespace) -> SavedSettings:
    """Return the settings file's settings, overridden by flags."""
    flags = {name: value for name, value in vars(arguments).items() if value is not None}
    settings = load_settings(flags["settings"]) if "settings" in flags else SavedSettings()
    same_method = flags.get("method", settings.method) == settings.method
    options = _given(flags, OPTION)
    names = ("method", "grow", "seed", "device", "label", *DATA_SETTINGS)
    given = {name: flags[name] for name in names if name in flags and name != "along"}
    given["find"] = _finders(settings, flags)
    if "label" in given:
        labels = sorted(set(given["label"]))
        given["label"] = labels[0] if len(labels) == 1 else labels
    settings = replace(
        settings, options={**(settings.options if same_method else {}), **options}, **given
    )
    Recipe.of(replace(settings, axes=None, channel_axis=None, spacing=None, along=None), (2, 2))
    if arguments.mask is None and not settings.find:
        raise InpaintError("Give a MASK, or --find NAME.")
    if arguments.bits and settings.labels:
        raise InpaintError("A mask holds labels or bit flags: give --label or --bits, not both.")
    if not all(0 < flag < 1 << 64 for flag in arguments.bits or ()):
        raise InpaintError("--bits takes the flags' values: 1 for bit 0, 2 for bit 1, 4 for bit 2.")
    if arguments.mask is None and arguments.source is None:
        unused = [name for name in MASK_FLAGS if getattr(arguments, name)]
        for flag in (f"--{name.replace('_', '-')}" for name in unused):
            warnings.warn(f"{flag} has no effect without a MASK.", stacklevel=1)
    return settings
