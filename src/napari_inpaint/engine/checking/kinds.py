"""The kinds of value that an image may hold."""

from napari_inpaint._util.errors import InpaintError

AUTO = "auto"
CONTINUOUS = "continuous"
COUNTS = "counts"
CLASSES = "classes"
KINDS = (AUTO, CONTINUOUS, COUNTS, CLASSES)


def check_kind(kind: object) -> str:
    """Return `kind`, if it is one of `KINDS`."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise InpaintError(f"values must be one of {', '.join(KINDS)}, not {kind!r}.")
    return kind
