"""Settings files, which the widget saves and the command reads."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from napari_inpaint._util.atomic import replacing
from napari_inpaint._util.checks import check_count
from napari_inpaint._util.errors import InpaintError
from napari_inpaint.engine.checking.recipe import (
    DATA_SETTINGS,
    UNSET,
    Settings,
    check_damage,
    check_grow,
)
from napari_inpaint.masks.registry import finder_named
from napari_inpaint.methods import find_method
from napari_inpaint.toolkit.options import parse

SETTINGS_FORMAT = 1


@dataclass(frozen=True)
class SavedSettings(Settings):
    """A fill's settings, and how its mask was chosen."""

    label: int | Sequence[int] = 0
    """The label to fill, or several, or 0 for all."""
    ndim: int | None = None
    """`axes`, `channel_axis` and `plane` hold for images with this many axes only."""
    plane: dict[int, int] = field(default_factory=dict)
    """The one index to fill along some of the mask's axes."""
    mask_axes: Sequence[int] | None = field(default=None, repr=False)
    """In place of `axes`, for wherever a file has its channels: the axes filled, without those."""
    mask_along: int | None = field(default=None, repr=False)
    """Likewise in place of `along`."""
    find: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)
    """The finders that make the mask, each with its options."""

    @property
    def labels(self) -> tuple[int, ...]:
        """The labels to fill, or none for all."""
        listed = tuple(self.label) if isinstance(self.label, Sequence) else (self.label,)
        return () if 0 in listed else listed


def read_json(path: Path, kind: str, known_format: int) -> dict[str, Any]:
    """Read a JSON file of some format or an earlier one, in UTF-8 or UTF-16."""
    try:
        contents = json.loads(path.read_bytes())
    except UnicodeDecodeError as error:
        raise InpaintError(f"{path} is not Unicode text: save it as UTF-8.") from error
    except json.JSONDecodeError as error:
        raise InpaintError(f"{path} is not valid JSON: {error}.") from error
    if not isinstance(contents, dict) or not isinstance(contents.get("format"), int):
        raise InpaintError(f'{path} is not a {kind} file: it needs a whole number as "format".')
    if contents["format"] not in range(1, known_format + 1):
        raise InpaintError(
            f"{path} has format {contents['format']!r}, and this version reads {known_format}: "
            "upgrade napari-inpaint."
        )
    return contents


def write_json(path: Path, contents: dict[str, Any], indent: int | None = None) -> None:
    """Write a JSON file atomically."""
    with replacing(path) as partial:
        partial.write_text(json.dumps(contents, indent=indent) + "\n", encoding="utf-8")


def save_settings(path: Path, settings: SavedSettings, left_out: str = "") -> None:
    """Write a settings file, with words on what it does not reproduce."""
    contents = {"format": SETTINGS_FORMAT, **asdict(settings)}
    del contents["masks"]
    for name in ("mask_axes", "mask_along", "find", *DATA_SETTINGS):
        if contents[name] in (*UNSET, {}):
            del contents[name]
    write_json(path, contents | ({"leaves_out": left_out} if left_out else {}), indent=2)


def load_settings(path: Path) -> SavedSettings:
    """Read and check a settings file."""
    contents = read_json(path, "settings", SETTINGS_FORMAT)
    names = [f.name for f in fields(SavedSettings) if f.name != "masks"]
    del contents["format"]
    contents.pop("leaves_out", None)
    try:
        if unknown := [name for name in contents if name not in names]:
            raise InpaintError(
                f"There is no setting {unknown[0]!r}: choose from {', '.join(names)}."
            )
        if not all(
            isinstance(contents.get(name, {}), dict) for name in ("options", "plane", "find")
        ):
            raise InpaintError("options, plane and find must be JSON objects.")
        plane = contents.get("plane", {}).items()
        contents["plane"] = {int(axis): check_count(index, "plane") for axis, index in plane}
        settings = SavedSettings(**contents)
        check_grow(settings.grow)
        check_damage(settings.damage, settings.values)
        check_count(settings.seed, "seed")
        for label in settings.label if isinstance(settings.label, list) else [settings.label]:
            check_count(label, "label")
        if not isinstance(settings.mask_axes, list | None):
            raise InpaintError("mask_axes must be a list of axes.")
        for axis in settings.mask_axes or ():
            check_count(axis, "each of mask_axes")
        check_count(settings.mask_along or 0, "mask_along")
        for name, options in settings.find.items():
            if not isinstance(options, dict):
                raise InpaintError(f"The options of {name} must be a JSON object.")
            finder_named(name).checked(options)
        parse(find_method(settings.method).options, settings.options, settings.method)
    except ValueError as error:
        raise InpaintError(f"{path}: {error}") from error
    return settings
