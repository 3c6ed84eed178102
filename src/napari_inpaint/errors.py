"""The one exception that the library raises for bad input."""


class InpaintError(ValueError):
    """A request that cannot be met. The message names the cause and the way out."""
