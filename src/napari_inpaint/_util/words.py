"""Small pieces of messages."""

from collections.abc import Sequence


def counted(number: int, noun: str) -> str:
    """Return, say, "1 pixel" or "4,000 pixels"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[object], most: int = 8) -> str:
    """Name the first few of some things, and count the rest."""
    rest = len(items) - most
    return ", ".join(map(str, items[:most])) + (f" and {rest:,} more" if rest > 0 else "")
