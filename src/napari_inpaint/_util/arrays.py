"""The type names for NumPy's arrays and their slices."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Slices = tuple[slice, ...]
"""A box, as NumPy takes it for an index."""
