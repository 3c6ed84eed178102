"""What an MRC header says of its file, in the standard and in the older dialects."""

import gzip
from io import BufferedIOBase
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.io.formats import require
from napari_inpaint.io.image_file import Metadata
from napari_inpaint.io.lengths import in_micrometres

GZIP_MAGIC = b"\x1f\x8b\x08"
HEADER_BYTES = 1024
MODES = {"int8": 0, "int16": 1, "float32": 2, "uint16": 6, "float16": 12}
DTYPES = {mode: name for name, mode in MODES.items()}
UNREAD_MODES = {3: "complex", 4: "complex", 16: "RGB", 101: "4-bit"}
VERSIONS = (20140, 20141)
IMAGE_STACK = 0
VOLUME = 1
VOLUME_STACKS = range(401, 631)
"""These three are space groups."""
RIGHT_ANGLE = 90
IMOD_STAMP = 1146047817
IMOD_SIGNED_BYTES = 1
IMOD_NEGATED_ORIGIN = 4
IMOD_FOUR_BITS = 16
"""These three are flags."""
MOVIE_ENDINGS = (".mrcs", ".st", ".ali")
"""Files of these names hold frames, tilts or particles."""
IMOD_FIELDS = {
    "names": ["nint", "nreal", "stamp", "flags"],
    "formats": ["i2", "i2", "i4", "i4"],
    "offsets": [128, 130, 152, 156],
}


def header_dtype() -> Any:
    """Return mrcfile's record of the header."""
    return require("mrcfile", "mrc").dtypes.HEADER_DTYPE


def is_gzipped(path: Path) -> bool:
    """Tell by the file's content, whatever its name."""
    with path.open("rb") as file:
        return file.read(len(GZIP_MAGIC)) == GZIP_MAGIC


def stream(path: Path) -> BufferedIOBase:
    """Open a file to read its uncompressed bytes."""
    return gzip.open(path) if is_gzipped(path) else path.open("rb")


def _lengths(header: Any) -> tuple[int, int, int]:
    return int(header["nz"]), int(header["ny"]), int(header["nx"])


def _is_plausible(header: Any) -> bool:
    is_known = int(header["mode"]) in (*DTYPES, *UNREAD_MODES)
    return is_known and min(_lengths(header)) > 0 and int(header["nsymbt"]) >= 0


def read_header(path: Path) -> Any:
    """Read the header in the byte order that makes sense, since machine stamps are often wrong."""
    fields = header_dtype()
    with stream(path) as file:
        raw = file.read(HEADER_BYTES)
    if len(raw) < HEADER_BYTES:
        raise InpaintError(f"{path} is truncated: it ends inside its MRC header.")
    readings = [np.ndarray((), fields.newbyteorder(order), bytearray(raw)) for order in "<>"]
    plausible = [header for header in readings if _is_plausible(header)]
    if not plausible:
        raise InpaintError(f"{path} is damaged or misnamed: it has no MRC header.")
    header = min(plausible, key=lambda header: prod(_lengths(header)))
    if kind := UNREAD_MODES.get(mode := int(header["mode"])):
        raise InpaintError(f"{path} holds {kind} values (MRC mode {mode}), which cannot be read.")
    if mode == MODES["int8"] and has_imod_flag(header, IMOD_FOUR_BITS):
        raise InpaintError(
            f"{path} holds 4-bit values, two to a byte, which cannot be read: unpack it with "
            "IMOD's newstack."
        )
    return header


def byte_order(header: Any) -> Any:
    """Return "<" or ">"."""
    return header.dtype["mode"].str[0]


def imod_fields(header: Any) -> Any:
    """Return what IMOD keeps in the header's spare bytes."""
    fields = np.dtype(IMOD_FIELDS)  # type: ignore[call-overload]
    return np.ndarray((), fields.newbyteorder(byte_order(header)), header.tobytes())


def has_imod_flag(header: Any, flag: int) -> bool:
    """Tell whether IMOD wrote the file, and set a flag."""
    imod = imod_fields(header)
    return bool(imod["stamp"] == IMOD_STAMP and imod["flags"] & flag)


def has_unsigned_bytes(header: Any) -> bool:
    """Tell whether mode 0 is unsigned, as IMOD may have it and as was usual before MRC2014."""
    if header["mode"] != MODES["int8"]:
        return False
    imod = imod_fields(header)
    if imod["stamp"] == IMOD_STAMP:
        return not imod["flags"] & IMOD_SIGNED_BYTES
    is_standard = int(header["nversion"]) in VERSIONS
    return bool(not is_standard and header["dmin"] >= 0 and header["dmax"] > np.iinfo("i1").max)


def dtype_of(header: Any) -> np.dtype[Any]:
    """Return the pixels' dtype, in the file's byte order."""
    name = "uint8" if has_unsigned_bytes(header) else DTYPES[int(header["mode"])]
    return np.dtype(name).newbyteorder(byte_order(header))


def shape_of(header: Any) -> tuple[int, ...]:
    """Return the shape of a plane, a stack or a stack of volumes."""
    sections, rows, columns = _lengths(header)
    depth = int(header["mz"])
    if int(header["ispg"]) in VOLUME_STACKS and depth > 0 and sections % depth == 0:
        return sections // depth, depth, rows, columns
    return (rows, columns) if sections == 1 else (sections, rows, columns)


def data_offset(header: Any) -> int:
    """Return where the pixels begin, after any extended header."""
    return HEADER_BYTES + int(header["nsymbt"])


def file_size(header: Any) -> int:
    """Return the bytes of the whole uncompressed file."""
    return data_offset(header) + prod(shape_of(header)) * dtype_of(header).itemsize


def axis_mapping(header: Any) -> list[int] | None:
    """Return the cell axes along columns, rows and sections, if the header names them."""
    mapping = [int(header[name]) for name in ("mapc", "mapr", "maps")]
    # IMOD marks rows that run downwards with a minus sign.
    return mapping if sorted(map(abs, mapping)) == [1, 2, 3] else None


def _foreign(header: Any) -> tuple[str, ...]:
    starts = [int(header[name]) for name in ("nxstart", "nystart", "nzstart")]
    found = {
        "origin": any(starts) or any(header["origin"].item()),
        "axis mapping": axis_mapping(header) not in (None, [1, 2, 3]),
        "cell angles": any(angle not in (0, RIGHT_ANGLE) for angle in header["cellb"].item()),
        "extended header": header["nsymbt"] > 0,
    }
    return tuple(name for name, is_there in found.items() if is_there)


def _axes(path: Path, header: Any) -> str:
    """Name the axes. Old volumes have space group 0 too, but give the cell's depth in sections."""
    ndim = len(shape_of(header))
    is_one_deep = int(header["mz"]) == 1 or path.suffix.lower() in MOVIE_ENDINGS
    is_stack = ndim == 3 and header["ispg"] == IMAGE_STACK and is_one_deep
    return "TYX" if is_stack else "TZYX"[-ndim:]


def metadata_of(path: Path, header: Any) -> Metadata:
    """Return the axes, the voxel size, and the names of what other formats cannot hold."""
    axes = _axes(path, header)
    sizes = {}
    for letter, number in zip("XYZ", axis_mapping(header) or [1, 2, 3], strict=True):
        cell_axis = "xyz"[abs(number) - 1]
        length = float(header["cella"][cell_axis])
        steps = int(header[f"m{cell_axis}"])
        if letter in axes and length > 0 and steps > 0:
            # Further digits are only float32's rounding.
            sizes[letter] = (f"{length / steps:.7g}", "angstrom")
    return Metadata(axes, in_micrometres(sizes), foreign=_foreign(header))
