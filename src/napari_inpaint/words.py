"""Small pieces of messages."""


def counted(number: int, noun: str) -> str:
    """Return, say, "1 pixel" or "4,000 pixels"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
