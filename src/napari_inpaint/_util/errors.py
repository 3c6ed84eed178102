"""The one exception that the library raises for bad input."""


class InpaintError(ValueError):
    """A request that cannot be met. The message names the cause and the way out."""


class Hint(UserWarning):
    """Advice from the command, where nothing is wrong."""


def one_line(error: BaseException) -> str:
    """Describe any error in one plain sentence."""
    first_line = next(iter(str(error).strip().splitlines()), "no reason given")
    if isinstance(error, MemoryError):
        return "There is not enough memory: mask less, or fill a part of the image."
    if isinstance(error, InpaintError | OSError):
        return first_line
    return f"It failed with {type(error).__name__}: {first_line.rstrip('.')}."
