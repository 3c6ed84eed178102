"""Checks of arguments that every layer takes."""

import numbers

from napari_inpaint._util.errors import InpaintError


def check_count(value: object, name: str) -> int:
    """Return `value` as an integer that is not negative."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < 0:
        raise InpaintError(f"{name} must be a whole number, 0 or more, not {value!r}.")
    return int(value)
