"""Lay other pictures beside the image, so that TexTO can take pieces from all of them at once."""

from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np

from napari_inpaint.methods.base import Problem
from napari_inpaint.methods.scales import Array, Frame
from napari_inpaint.methods.style_aware.sources import Source
from napari_inpaint.methods.texto.poses import points_of
from napari_inpaint.methods.texto.render import Collage
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.ops.pyramid import extend

FARTHEST = 1.5
"""In widths of the hole. A piece of another picture costs as one from so far away in the image."""


@dataclass(frozen=True)
class Atlas:
    """A problem whose crop has grown to hold some sources, each in a frame of its own."""

    problem: Problem
    places: list[tuple[Source, Frame]]

    @classmethod
    def of(cls, problem: Problem, sources: list[Source], width: int) -> "Atlas":
        """Put the sources in rows below the crop, with a gap that no piece will span."""
        cell = np.max([source.usable.shape[2:] for source in sources], 0) + width // 2
        columns = max(ceil(len(sources) ** 0.5), problem.image.shape[3] // cell[1])
        first = np.array([problem.image.shape[2] + width // 2, 0])
        starts = [first + cell * divmod(number, columns) for number in range(len(sources))]
        places = [
            (source, Frame(start, start + source.usable.shape[2:]))
            for source, start in zip(sources, starts, strict=True)
        ]
        stops = np.array([frame.stop for _, frame in places])
        shape = np.maximum(stops.max(0), problem.image.shape[2:]).tolist()
        image, known, target, exemplar, usable = (
            extend(getattr(problem, name), shape)
            for name in ("image", "known", "target", "exemplar", "usable")
        )
        for source, frame in places:
            for whole, part in ((exemplar, source.image), (usable, source.usable)):
                frame.cut(whole).copy_(part)
            if not problem.displaced[0]:
                frame.cut(known).copy_(source.usable)
        image = image if problem.displaced[0] else exemplar
        grown = replace(problem, image=image, known=known, target=target, exemplar=exemplar)
        return cls(replace(grown, usable=usable, farthest=FARTHEST * width), places)

    def borrowed(self, collage: Collage, origin: Array) -> list[dict[str, Any]]:
        """List the boxes of the pieces that came from files. `origin` is the crop's corner."""
        points = points_of(collage.frame)
        hole = to_numpy(collage.frame.cut(self.problem.target)).ravel()
        entries = []
        for label in np.unique(collage.labels[hole]):
            here = points[hole & (collage.labels == label)]
            there = collage.poses.terms(here) @ collage.poses.coefficients[label]
            for source, frame in self.places:
                inside = ((there > frame.start - 0.5) & (there < frame.stop - 0.5)).all(1)
                if inside.any():
                    first, last = here[inside].min(0), here[inside].max(0)
                    corner = there[inside].min(0) - frame.start
                    entries.append(source.borrowed(corner, origin + first, last + 1 - first))
        return entries
