"""Bring the header of a written file up to date: its statistics, its labels and its form."""

import warnings
from collections.abc import Iterator
from math import sqrt
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.io.mrc.header import (
    HEADER_BYTES,
    IMOD_NEGATED_ORIGIN,
    MODES,
    VERSIONS,
    axis_mapping,
    byte_order,
    has_imod_flag,
    has_unsigned_bytes,
    imod_fields,
)
from napari_inpaint.io.mrc.reading import blocks_of

MACHINE_STAMPS = {"<": (0x44, 0x44, 0, 0), ">": (0x11, 0x11, 0, 0)}
OTHER_SECOND_BYTE = 0x41
"""Of the machine stamp, as CCP4 writes it."""
MOST_LABELS = 10
SYMMETRY_LINE = 80
SERIALEM_ITEM_BYTES = (2, 6, 4, 2, 2, 4, 2, 4, 2, 4, 2)
"""What each bit of `nreal` adds to a section's entry in SerialEM's extended header."""


def _statistics(blocks: Iterator[Array]) -> dict[str, float]:
    rows = []
    for block in blocks:
        if not np.isfinite(block).all():
            return {"dmin": 0, "dmax": -1, "dmean": -2, "rms": -1}  # MRC2014's "undetermined"
        rows.append((block.size, block.min(), block.max(), block.mean(), block.var()))
    counts, lows, highs, means, variances = np.transpose(rows)
    mean = float(np.average(means, weights=counts))
    variance = np.average(variances + (means - mean) ** 2, weights=counts)
    return {"dmin": lows.min(), "dmax": highs.max(), "dmean": mean, "rms": sqrt(variance)}


def _is_old_style(header: Any) -> bool:
    """Tell whether the origin lies where the map ID, stamp and deviation have been since 2000."""
    map_id = header["map"].item()
    stamp = header["machst"].tobytes()
    is_marked = map_id.startswith(b"MAP") or stamp[:2] in (b"DD", b"DA", b"\x11\x11")
    return not is_marked and any(map_id + stamp)


def _store_header(path: Path, header: Any) -> None:
    """Write the header, with the statistics of the values that are in the file."""
    statistics = _statistics(blocks_of(path, header))
    if _is_old_style(header):
        del statistics["rms"]
    elif header["mode"] == MODES["float16"]:
        statistics["rms"] = -1  # mrcfile checks it in float16, overflows, and rejects the file
    for name, value in statistics.items():
        header[name] = value
    with path.open("r+b") as file:
        file.write(header.tobytes())


def _add_label(header: Any, note: str) -> None:
    labels = [label for label in header["label"].tolist() if label.strip(b" \0")]
    new = note.encode("ascii", "replace")
    if new and new not in labels:
        if len(labels) == MOST_LABELS:
            lost = labels.pop().decode("ascii", "replace").strip()
            warnings.warn(
                f"MRC holds {MOST_LABELS} labels, so the note of the repair replaces {lost!r}.",
                stacklevel=1,
            )
        labels.append(new)
    header["label"] = labels + [b""] * (MOST_LABELS - len(labels))
    header["nlabl"] = len(labels)


def _extended_type(path: Path, header: Any) -> bytes:
    """Recognise an extended header from before MRC2014 gave them names."""
    size = int(header["nsymbt"])
    with path.open("rb") as file:
        file.seek(HEADER_BYTES)
        line = file.read(SYMMETRY_LINE)
    if size % SYMMETRY_LINE == 0 and line.isascii() and line.decode().isprintable():
        return b"CCP4"
    imod = imod_fields(header)
    integers = int(imod["nint"])
    reals = int(imod["nreal"])
    flagged = sum(item for bit, item in enumerate(SERIALEM_ITEM_BYTES) if reals >> bit & 1)
    if integers > 0 and integers == flagged:
        return b"SERI"
    if min(integers, reals) >= 0 and 0 < 4 * (integers + reals) * int(header["nz"]) <= size:
        return b"AGAR"
    return b""


def _mend(path: Path, header: Any) -> None:
    """Fill in what MRC2014 asks for, where that changes the meaning of nothing."""
    if _is_old_style(header):
        return
    header["map"] = b"MAP "
    stamp = MACHINE_STAMPS[byte_order(header)]
    first, second, *_ = header["machst"]
    if first != stamp[0] or second not in (stamp[1], OTHER_SECOND_BYTE):
        header["machst"] = stamp
    if axis_mapping(header) is None:
        header["mapc"] = 1
        header["mapr"] = 2
        header["maps"] = 3
    if header["nsymbt"] > 0 and not header["exttyp"].item().strip():
        header["exttyp"] = _extended_type(path, header)
    # To claim the standard would say that the bytes are signed, and make IMOD negate the origin.
    moves_origin = any(header["origin"].item()) and not has_imod_flag(header, IMOD_NEGATED_ORIGIN)
    if int(header["nversion"]) not in VERSIONS and not (has_unsigned_bytes(header) or moves_origin):
        header["nversion"] = VERSIONS[-1]


def finish_header(path: Path, header: Any, note: str) -> None:
    """Store the header of a plain file whose pixels are written, with `note` as a label."""
    _mend(path, header)
    _add_label(header, note)
    _store_header(path, header)
