"""FITS. An image is filled in its stored units, so that BSCALE and BZERO stay exact."""

import gzip
import io
import shutil
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.io.edit import Edit
from napari_inpaint.io.formats import Export, Format, require
from napari_inpaint.io.image_file import Contents, ImageFile, Metadata, Series, named_channels
from napari_inpaint.io.large import check_size
from napari_inpaint.io.lengths import in_micrometres, in_seconds
from napari_inpaint.io.orientation import IMAGEJ, NAPARI, STORED, UPRIGHT, bottom_up

PLAIN = (".fits", ".fit", ".fts")
ENDINGS = (*PLAIN, *(plain + packing for plain in PLAIN for packing in (".gz", ".fz")), ".fz")
AXIS_TYPES = {"X": "X", "Y": "Y", "Z": "Z", "T": "TIME", "C": "CHANNEL", "S": "RGB"}
ORIENTATION = bottom_up({IMAGEJ: UPRIGHT, NAPARI: STORED})
"""QuPath's way depends on which of its readers opens the file."""
RECORD = 2880
"""In bytes. Every header and every array is padded to a multiple of it."""
COPIED_BYTES = 4096 * RECORD
"""So many are copied at a time."""
MOST_CHANNEL_NAMES = 9999
"""A keyword has eight characters, as CHAN9999 does."""
TRUNCATED = "File may have been truncated"
"""How astropy's warning begins. It has no class of its own."""


def _library() -> Any:
    return require("astropy.io.fits", "fits")


def _bytes_of(path: Path) -> IO[bytes]:
    """Open a file, unzipping it if need be, whatever its name says."""
    with path.open("rb") as file:
        is_zipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_zipped else path.open("rb")  # type: ignore[return-value]


def _new_file(path: Path) -> IO[bytes]:
    return gzip.open(path, "wb") if path.suffix.lower() == ".gz" else path.open("wb")  # type: ignore[return-value]


@contextmanager
def _units(path: Path) -> Iterator[Any]:
    with warnings.catch_warnings(), _bytes_of(path) as file:
        warnings.filterwarnings("error", TRUNCATED)
        with _library().open(file, do_not_scale_image_data=True, memmap=False) as units:
            yield units


def _physical(scale: float, zero: float, blank: int | None, stored: Array) -> Array:
    if blank is not None:
        exact: Any = np.float32 if stored.itemsize <= 2 and scale == 1 else np.float64
        return np.where(stored == blank, np.nan, stored.astype(exact) * scale + zero)
    if (scale, zero) == (1, 0):
        return stored
    half = 2 ** (8 * stored.itemsize - 1)
    if scale == 1 and (stored.dtype.kind, zero) in (("i", half), ("u", -half)):  # the other sign
        other = np.dtype(f"{'u' if zero > 0 else 'i'}{stored.itemsize}")
        return np.asarray(stored.astype(other) + other.type(zero))
    return np.asarray(stored * np.float64(scale) + zero)


def _metadata(header: Any, shape: tuple[int, ...]) -> Metadata:
    letters = {kind: letter for letter, kind in AXIS_TYPES.items() if letter not in "YX"}
    numbers = range(len(shape), 0, -1)  # FITS counts from the fastest axis
    outer = [letters.get(str(header.get(f"CTYPE{n}", "")).upper(), "Q") for n in numbers[:-2]]
    axes = "".join(outer) + "YX"
    steps = {
        letter: (header.get(f"CDELT{n}"), header.get(f"CUNIT{n}"))
        for letter, n in zip(axes, numbers, strict=True)
    }
    channels = dict(zip(axes, shape, strict=True)).get("C", 1)
    names = [header.get(f"CHAN{n + 1}") for n in range(min(channels, MOST_CHANNEL_NAMES))]
    foreign = {
        "world coordinates": header.get("CTYPE1", "X") != "X",
        "unit of intensity": header.get("BUNIT"),
    }
    return Metadata(
        axes,
        in_micrometres({letter: step for letter, step in steps.items() if letter in "XYZ"}),
        named_channels(names, channels),
        in_seconds(*steps.get("T", (None, ""))),
        colour="rgb" if "S" in axes and shape[axes.index("S")] == 3 else "",
        foreign=tuple(words for words, is_given in foreign.items() if is_given),
    )


def _load(path: Path, number: int) -> ImageFile:
    with _units(path) as units:
        header = units[number].header
        check_size(path, units[number].shape, abs(header["BITPIX"]) // 8)
        scale = header.get("BSCALE", 1)
        zero = header.get("BZERO", 0)
        blank = header.get("BLANK") if header["BITPIX"] > 0 else None
        pixels = np.array(units[number].data)
    has_blanks = blank is not None and bool((pixels == blank).any())
    export = partial(_physical, scale, zero, blank if has_blanks else None)
    metadata = _metadata(header, pixels.shape)
    return ImageFile(path, pixels, metadata, export=export, blank=blank, orientation=ORIENTATION)


def _packed(pixels: Array, header: Any, **more: Any) -> Any:
    """Return a tile-compressed unit that loses nothing: fpack's default would round floats."""
    is_small_integers = pixels.dtype.kind != "f" and pixels.itemsize < 8
    kind = "RICE_1" if is_small_integers else "GZIP_2"
    return _library().CompImageHDU(pixels, header, compression_type=kind, quantize_level=0, **more)


def _stored_header(path: Path, place: Mapping[str, int]) -> Any:
    """Return a unit's header as it is in the file: of a compressed image, its table's."""
    with _bytes_of(path) as file:
        file.seek(place["hdrLoc"])
        return _library().Header.fromstring(file.read(place["datLoc"] - place["hdrLoc"]))


def _edited_unit(original: Path, old: Any, edit: Edit, is_packed: bool) -> bytes:
    """Return a unit's bytes. A first unit that is packed gains an empty one, as with fpack."""
    fits = _library()
    header = old.header.copy()
    sums = {*_stored_header(original, old.fileinfo()), *header} & {"CHECKSUM", "DATASUM"}
    for key in ("CHECKSUM", "DATASUM", "ZHECKSUM", "ZDATASUM"):
        header.remove(key, ignore_missing=True)
    header.add_history(edit.note)
    is_first = isinstance(old, fits.PrimaryHDU)
    kind = fits.PrimaryHDU if is_first else fits.ImageHDU
    make = _packed if is_packed else kind
    unit = make(edit.pixels.copy(), header, do_not_scale_image_data=True)
    for key in ("BSCALE", "BZERO", "BLANK", "EXTEND"):
        if key in header:
            unit.header[key] = (header[key], header.comments[key])
    checksum = "CHECKSUM" in sums or ("datasum" if sums else False)
    buffer = io.BytesIO()
    units = fits.HDUList([unit] if is_first and not is_packed else [fits.PrimaryHDU(), unit])
    units.writeto(buffer, output_verify="ignore", checksum=checksum)
    return buffer.getvalue()[0 if is_first else RECORD :]


def _rewrite(original: Path, target: Path, edits: Mapping[int, Edit]) -> None:
    """Write the edited units anew, and copy the bytes of the others."""
    is_packed = target.suffix.lower() == ".fz"
    with _units(original) as units, _bytes_of(original) as old, _new_file(target) as new:
        for number in sorted(edits):
            place = units[number].fileinfo()
            while gap := min(place["hdrLoc"] - old.tell(), COPIED_BYTES):
                new.write(old.read(gap))
            new.write(_edited_unit(original, units[number], edits[number], is_packed))
            old.seek(place["datLoc"] + place["datSpan"])
        shutil.copyfileobj(old, new)


def _open(path: Path) -> Contents:
    with _units(path) as units:
        series = [
            Series(number, unit.name, unit.shape, partial(_load, path, number))
            for number, unit in enumerate(units)
            if unit.is_image and len(unit.shape) >= 2 and all(unit.shape)
        ]
    return Contents(path, series, partial(_rewrite, path), ENDINGS)


def _arrange(path: Path, image: Export) -> Export:
    _library()
    if image.pixels.dtype.name in ("bool", "float16"):
        raise image.refusal("FITS")
    check_size(path, image.pixels.shape, image.pixels.dtype.itemsize)
    is_rgb = image.metadata.colour == "rgb" and image.length("S") == 3
    if not is_rgb:
        letter = "Q" if "C" in image.metadata.axes else "C"
        image = image.described(axes=image.metadata.axes.replace("S", letter))
    return image.sorted_as(["?", "S", "Y", "X"])


def _holds_names(metadata: Metadata) -> bool:
    """Tell whether the channel names survive a header, which has ASCII and no trailing spaces."""
    names = metadata.channel_names
    is_plain = all(n.isascii() and n.isprintable() and n == n.rstrip() for n in names)
    return is_plain and len(names) <= MOST_CHANNEL_NAMES


def _header(image: Export) -> Any:
    metadata = image.metadata
    header = _library().Header()
    steps = {letter: (size, "um") for letter, size in metadata.micrometres.items()}
    steps |= {"T": (metadata.seconds, "s")} if metadata.seconds else {}
    for number, letter in enumerate(reversed(metadata.axes), 1):
        if letter in AXIS_TYPES:
            header[f"CTYPE{number}"] = AXIS_TYPES[letter]
        if letter in steps:
            header[f"CDELT{number}"], header[f"CUNIT{number}"] = steps[letter]
    for number, name in enumerate(metadata.channel_names if _holds_names(metadata) else (), 1):
        header[f"CHAN{number}"] = name
    header.add_history(image.note)
    return header


def _write(path: Path, images: Sequence[Export]) -> set[str]:
    fits = _library()
    make = _packed if path.suffix.lower() == ".fz" else fits.ImageHDU
    units = [make(np.array(image.pixels), _header(image)) for image in images]
    if make is _packed:
        units.insert(0, fits.PrimaryHDU())
    else:
        units[0] = fits.PrimaryHDU(units[0].data, _header(images[0]))
    with _new_file(path) as file:
        fits.HDUList(units).writeto(file)
    described = [image.metadata for image in images]
    holds = {
        "micrometres": all(set(one.micrometres) <= set(one.axes) for one in described),
        "seconds": all("T" in one.axes for one in described),
        "channel_names": all(map(_holds_names, described)),
        "colour": all("S" in one.axes for one in described),
    }
    return {"axes", *(name for name, is_held in holds.items() if is_held)}


FORMATS = (
    Format("FITS", ENDINGS, _open, _write, _arrange, holds_several=ENDINGS, is_bottom_up=True),
)
