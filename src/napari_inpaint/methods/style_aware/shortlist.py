"""Choose, among the retrieved pictures, a print of the same scene and the few of the same kind."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Phase, Work, each
from napari_inpaint.methods.style_aware import tuning
from napari_inpaint.methods.style_aware.prints import find_prints
from napari_inpaint.methods.style_aware.rims import Match
from napari_inpaint.methods.style_aware.sources import Placement, Source, cut_source
from napari_inpaint.methods.style_aware.surroundings import Surroundings

MATCHING = Phase("", 0, 0.8)
ALIGNING = Phase("", 0.8, 0.9)
CUTTING = Phase("", 0.9, 1)


@dataclass(frozen=True)
class Shortlist:
    """What a hole may borrow from, besides the image itself."""

    same_scene: Source | None
    """A print, laid over the box and in its colours."""
    alike: list[Source]
    """Parts of pictures of the image's kind, the most alike first."""


@dataclass(frozen=True)
class _Rated:
    """A place in a picture, and how far it is from the hole's surroundings."""

    file: Path
    match: Match
    distance: float
    is_alike: bool = True


def _inside(picture: Tensor, match: Match, side: Sequence[int] | int) -> tuple[Placement, Array]:
    """Return a source's placement and shape about a match, moved or shrunk into the picture."""
    limit = np.array(picture.shape[2:])
    largest = (limit / match.size).astype(int)
    shape = np.maximum(np.minimum(side, largest), 1)
    corner = np.rint(match.centre - (shape - 1) / 2 * match.size)
    last_corner = np.floor(limit - shape * match.size).clip(0)
    return Placement(match.size * np.eye(2), corner.clip(0, last_corner)), shape


def _rated(around: Surroundings, file: Path, picture: Tensor, match: Match) -> _Rated:
    """Rate a match by the embeddings that are switched on, or with none by its correlation."""
    if not around.uses("structure"):
        return _Rated(file, match, 1 - match.score)
    placement, _ = _inside(picture, match, around.box.shape)
    structure, style = around.distances(cut_source(file, picture, placement, around.rim.shape))
    if not around.uses("style"):
        return _Rated(file, match, structure)
    return _Rated(file, match, structure + style, is_alike=style < tuning.ALIKE)


def _matched(
    around: Surroundings, files: list[Path]
) -> Work[tuple[dict[Path, Match], list[_Rated]]]:
    """Return each picture's best match at any size, and rate the first few at their own size."""
    matches = {}
    rated = []
    for number, (file, part) in enumerate(each(files)):
        yield part.started()
        try:
            picture = around.read(file)
        except InpaintError as error:
            warnings.warn(f"Skipped: {error}", stacklevel=1)
            continue
        brightness = around.brightness(picture)
        by_size = {size: around.rim.find(brightness, size) for size in tuning.SIZES}
        matches[file] = max(by_size.values(), key=lambda match: match.score)
        if number < tuning.EMBEDDED:
            rated.append(_rated(around, file, picture, by_size[1]))
    return matches, rated


def _at_best_size(around: Surroundings, picture: Tensor, best: _Rated) -> _Rated:
    """Rate a picture at other sizes too, and take one that is clearly nearer."""
    brightness = around.brightness(picture)
    for size in tuning.HALF_OCTAVES:
        other = _rated(around, best.file, picture, around.rim.find(brightness, size))
        if other.distance < tuning.OTHER_SIZE * best.distance:
            best = other
    return best


def _alike(around: Surroundings, rated: list[_Rated], damaged: set[Path]) -> Work[list[Source]]:
    """Cut a source from each of the nearest pictures that is of the image's style."""
    side = max(tuning.SOURCE_WIDTHS * around.width, tuning.LEAST_SOURCE, *around.box.shape)
    nearest = sorted(rated, key=lambda one: one.distance)[: tuning.KEPT]
    sources = []
    for best, part in each(nearest):
        yield part.started()
        picture = around.read(best.file)
        if around.uses("style"):
            best = _at_best_size(around, picture, best)
        if best.is_alike and best.file not in damaged:
            placement, shape = _inside(picture, best.match, side)
            sources.append(cut_source(best.file, picture, placement, shape))
    return sources


def shortlist(around: Surroundings, files: list[Path]) -> Work[Shortlist]:
    """Look through the retrieved pictures, which come best first."""
    matches, rated = yield from MATCHING.run(_matched(around, files))
    prints = yield from ALIGNING.run(find_prints(around, matches))
    alike = yield from CUTTING.run(_alike(around, rated, prints.damaged))
    return Shortlist(prints.best, alike)
