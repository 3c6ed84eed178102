"""TIFF: plain, ImageJ, OME, GeoTIFF and BigTIFF, and the instruments' own dialects."""

from functools import partial
from pathlib import Path

from napari_inpaint.io.formats import Format
from napari_inpaint.io.image_file import Contents, Series
from napari_inpaint.io.tiff.opening import Source, own_pyramids
from napari_inpaint.io.tiff.reading import load
from napari_inpaint.io.tiff.rewriting import can_rewrite, rewrite
from napari_inpaint.io.tiff.writing import arrange, write

PLAIN = (".tif", ".tiff", ".btf", ".tf2", ".tf8")
OME = tuple(f".ome{ending}" for ending in PLAIN)
DIALECTS = (".lsm", ".stk", ".svs", ".ndpi", ".scn", ".bif", ".qptiff", ".gel", ".ptif")


def _listed(source: Source) -> list[Series]:
    with source.open() as tiff:
        finest = [levels[0] for levels in own_pyramids(tiff)]
        return [
            Series(number, series.name, series.shape, partial(load, source, number))
            for number, series in enumerate(finest)
        ]


def _open(path: Path) -> Contents:
    source = Source.of(path)
    with source.open() as tiff:
        own_ending = [ending for ending in DIALECTS if path.name.lower().endswith(ending)]
        endings = [*PLAIN, *own_ending, *(OME if tiff.is_ome else ())]
        is_whole = source.companion is None and can_rewrite(tiff)
        pages = (page for levels in own_pyramids(tiff) for page in levels[0].pages)
        files = {Path(page.parent.filehandle.path) for page in pages if page is not None}
    return Contents(
        path,
        _listed(source),
        partial(rewrite, source) if is_whole else None,
        endings if is_whole else (),
        other_files=sorted(files | ({source.companion} if source.companion else set())),
        parts=partial(_open_parts, path) if source.is_appended else None,
    )


def _open_parts(path: Path) -> Contents:
    source = Source(path)
    return Contents(path, _listed(source), partial(rewrite, source), PLAIN)


FORMATS = (
    Format("TIFF", (*PLAIN, *OME), _open, write, arrange, holds_several=(*PLAIN, *OME)),
    Format("an instrument's TIFF", DIALECTS, _open),
)
