"""Decode text files, however an editor or a spreadsheet saved them."""

import json
from pathlib import Path

from napari_inpaint._util.errors import InpaintError


def decoded(path: Path, data: bytes) -> str:
    """Return a file's text, from UTF-8, UTF-16, UTF-32 or a code page that extends ASCII."""
    # Only numbers and ASCII keywords are used, so the letters of a code page may be lost.
    text = data.decode(json.detect_encoding(data), errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if not text.strip():
        raise InpaintError(f"{path} is empty.")
    return text
