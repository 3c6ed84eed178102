"""The options of a method or a finder, declared once for checks, forms, flags and the docs."""

import dataclasses
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass
from inspect import get_annotations
from math import inf
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

from napari_inpaint._util.errors import InpaintError

T = TypeVar("T")


def option(
    default: T, help: str, low: float | None = None, high: float | None = None, unset: str = ""
) -> T:
    """Declare a field of an options dataclass. Numbers need `low` and `high`.

    `unset` is a word or two for what a default of None means, or 0 if that is a special value.
    """
    about = {"help": help, "low": low, "high": high, "unset": unset}
    return dataclasses.field(default=default, metadata=about)


def path_option(default: str, help: str, picker: Literal["file", "folder"], unset: str) -> str:
    """Declare a field that holds a path, or one of a few words. None stands for the default.

    `unset` is a word or two for what an empty one means.
    """
    about = {"help": help, "picker": picker, "unset": unset}
    return dataclasses.field(default=default, metadata=about)


@dataclass(frozen=True)
class Option:
    """One declared option."""

    name: str
    kind: type
    default: Any
    help: str
    choices: tuple[str, ...]
    low: float | None = None
    high: float | None = None
    picker: str | None = None
    unset: str = ""

    @property
    def allowed(self) -> str:
        """The allowed values, in words."""
        if self.choices:
            return " or ".join(f'"{choice}"' for choice in self.choices)
        if self.picker:
            return "a path"
        noun = "a whole number" if self.kind is int else "a number"
        if self.high == inf:
            return noun if self.low == -inf else f"{noun}, {self.low:g} or more"
        return f"{noun} from {self.low:g} to {self.high:g}"

    def check(self, value: Any) -> Any:
        """Return `value` as a plain Python value, or raise if it is not allowed."""
        value = value.item() if getattr(value, "shape", None) == () else value
        if value is None and self.default is None:
            return None
        if self.picker:
            value = self.default if value is None else value
            valid = isinstance(value, str | os.PathLike)
            value = os.fspath(value) if valid else value
        elif self.choices:
            valid = isinstance(value, str) and value in self.choices
        else:
            number = numbers.Integral if self.kind is int else numbers.Real
            valid = (
                isinstance(value, number)
                and not isinstance(value, bool)
                and self.low <= value <= self.high  # type: ignore[operator]
            )
        if not valid:
            raise InpaintError(f"The option {self.name} must be {self.allowed}, not {value!r}.")
        return self.kind(value)


def describe(options: type) -> list[Option]:
    """List the options that a dataclass declares."""
    hints = get_type_hints(options)
    declared = []
    for field in dataclasses.fields(options):
        hint = hints[field.name]
        choices = get_args(hint) if get_origin(hint) is Literal else ()
        kind = str if choices else next(iter(get_args(hint)), hint)
        if kind not in (int, float, str):
            raise TypeError(f"The option {field.name} must be a number, a Literal or a path.")
        declared.append(Option(field.name, kind, field.default, choices=choices, **field.metadata))
    # A method's own options come before those that it inherits.
    return sorted(declared, key=lambda item: item.name not in get_annotations(options))


def parse(options: type[T], given: Mapping[str, object], owner: str, noun: str = "method") -> T:
    """Build an options dataclass from a caller's keywords."""
    declared = {item.name: item for item in describe(options)}
    for name in given:
        if name not in declared:
            listed = f"its options are {', '.join(declared)}" if declared else "it takes none"
            raise InpaintError(f"The {noun} {owner} has no option {name!r}: {listed}.")
    return options(**{name: declared[name].check(value) for name, value in given.items()})
