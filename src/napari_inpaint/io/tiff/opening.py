"""Work out which images a TIFF holds, where tifffile's own reading of it would mislead."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from math import prod
from pathlib import Path
from typing import Any

import tifffile

from napari_inpaint.io.tiff import ome
from napari_inpaint.io.tiff.decoding import correct_decoders
from napari_inpaint.io.tiff.directories import DESCRIPTION, RawTiff
from napari_inpaint.io.tiff.meaning import own_description

AS_BARE_PAGES = {"is_shaped": False, "is_imagej": False}


@contextmanager
def _quietly() -> Iterator[None]:
    """Hold back tifffile's log. Whatever in it matters is checked here, and raised."""

    def refuse(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(refuse)
    try:
        yield
    finally:
        logger.removeFilter(refuse)


@dataclass(frozen=True)
class Source:
    """A file, and how tifffile must be told to read it."""

    path: Path
    keywords: dict[str, Any] = field(default_factory=dict)
    companion: Path | None = None
    """The file that holds this one's OME-XML."""
    is_appended: bool = False
    """Whether frames that each have a header of their own are read as one stack."""

    @contextmanager
    def open(self) -> Iterator[Any]:
        """Give the open file."""
        with _quietly(), tifffile.TiffFile(self.path, **self.keywords) as tiff:
            yield tiff

    def _told(self, **keywords: Any) -> "Source":
        return replace(self, keywords=self.keywords | keywords)

    def _with_own_xml(self, own_xml: str) -> "Source":
        """Point the XML at this file, which may have been renamed or be one of a set."""
        xml = own_xml
        companion = None
        if name := ome.companion_name(own_xml):
            companion = self.path.parent / Path(name).name
            if not companion.is_file():
                message = f"{self.path} is read without its metadata, which {name} should hold."
                warnings.warn(message, stacklevel=1)
                return self
            is_tiff = not companion.name.lower().endswith((".ome", ".xml"))
            xml = str(tifffile.tiffcomment(companion) if is_tiff else companion.read_text("utf-8"))
        told = self._told(omexml=ome.as_seen_from(xml, self.path.name, own_xml))
        return replace(told, companion=companion)

    @classmethod
    def of(cls, path: Path) -> "Source":
        """Look at a file, and refuse one whose pages are cut off."""
        source = cls(path)
        with source.open() as tiff:
            count = _count_pages(path, tiff)
            _check_description(path, tiff)
            source = source._with_own_xml(tiff.ome_metadata) if tiff.is_ome else source
        with source.open() as tiff:
            first = tiff.series[0]
            if first.kind == "mmstack" and not all(p and p.parent is tiff for p in first.pages):
                return source._told(is_mmstack=False)  # each position's file is one image
            if _is_appended(tiff, count):
                return replace(source._told(**AS_BARE_PAGES), is_appended=True)
            _check_declared_planes(tiff)
            described = {"shaped", "imagej", "ome"} >= {series.kind for series in tiff.series}
            pages = [p for s in tiff.series for level in s.levels for p in level.pages]
            rest = count - sum(bool(page) and page.parent is tiff for page in pages)
            if described and rest > 0:
                message = f"{path} has {rest:,} more pages than its header lists, left unfilled."
                warnings.warn(message, stacklevel=1)
        return source


def _count_pages(path: Path, tiff: Any) -> int:
    if tiff.is_ndpi or tiff.is_lsm or tiff.is_scanimage:  # their offsets may wrap around at 4 GB
        return len(tiff.pages)
    with path.open("rb") as file:
        return sum(1 for _ in RawTiff(file).chain())


def _check_description(path: Path, tiff: Any) -> None:
    """Refuse a file that ends within its description. tifffile would read it as bare pages."""
    with path.open("rb") as file:
        raw = RawTiff(file)
        if not tiff.is_ndpi and (entry := raw.directory(raw.first).find(DESCRIPTION)) is not None:
            raw.value(entry)
    description = tiff.pages.first.description
    if not tiff.is_ome and description.startswith("<?xml") and "<OME" in description:
        raise ValueError("its OME-XML breaks off")


def _is_appended(tiff: Any, count: int) -> bool:
    """Tell whether a file is like pages, each of which calls itself a whole image."""
    if count < 2 or tiff.is_ome or not (tiff.is_shaped or tiff.is_imagej):
        return False
    second = tiff.pages.get(1).aspage()
    if not (second.is_shaped or second.is_imagej):
        return False
    if tiff.is_imagej:
        is_single = tiff.imagej_metadata.get("images", 1) == 1
    else:  # a name says that a series is a thing of its own
        is_single = all(one.size == one.keyframe.size and not one.name for one in tiff.series)
    if not is_single:
        return False
    return len({page.aspage().hash for page in tiff.pages}) == 1


def _check_declared_planes(tiff: Any) -> None:
    """Refuse a stack of which tifffile could make out only a part."""
    first = tiff.series[0]
    if first.kind not in ("generic", "uniform"):
        return
    declared = (tiff.imagej_metadata or {}).get("images", 0)
    if shape := own_description(first.keyframe).get("shape"):
        declared = prod(shape) // first.keyframe.size
    if isinstance(declared, int) and declared > len(tiff.pages):
        raise ValueError(f"it declares {declared} planes, and has {len(tiff.pages)}")


def _is_level_of(series: Any, finer: Any) -> bool:
    """Tell whether a series is an overview of another, at whatever scale."""
    keyframe = series.keyframe
    other = finer.keyframe
    if not (keyframe.is_reduced and keyframe.is_tiled):
        return False
    if (series.axes, series.dtype, len(series)) != (finer.axes, finer.dtype, len(finer)):
        return False
    scale = keyframe.imagewidth / other.imagewidth
    return bool(scale < 1 and abs(keyframe.imagelength - scale * other.imagelength) < 2)


def own_pyramids(tiff: Any) -> list[list[Any]]:
    """Return each image that has planes in this file, as its levels, finest first."""
    pyramids: list[list[Any]] = []
    for series in tiff.series:
        is_here = any(page is not None and page.parent is tiff for page in series.pages)
        if not is_here or series.keyframe.is_mask or not series.size:
            continue
        levels = [series]
        others = list[Any]()
        for level in series.levels[1:]:
            page = level.keyframe
            # tifffile takes any page of half the size for a level.
            is_level = series.kind != "generic" or page.is_reduced or page.is_tiled
            if is_level:
                levels.append(level)
            else:
                others.append(level)
        if pyramids and series.kind == "generic" and _is_level_of(series, pyramids[-1][-1]):
            pyramids[-1] += levels
        else:
            pyramids.append(levels)
        pyramids += [[other] for other in others]
    for level in chain.from_iterable(pyramids):
        correct_decoders(level)
    return pyramids
