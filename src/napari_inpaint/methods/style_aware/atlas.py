"""Lay other pictures beside the image, so that TexTO can take pieces from all of them at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.style_aware import tuning
from napari_inpaint.methods.style_aware.sources import Loan, Source
from napari_inpaint.methods.texto.render import Collage
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.devices import to_numpy
from napari_inpaint.ops.pyramid import extend
from napari_inpaint.toolkit.interface import Problem


def _boxes_below(crop: Sequence[int], sources: list[Source], gap: int) -> list[Box]:
    """Give each source a box, in rows below a crop of this shape."""
    crop_rows, crop_columns = crop
    shapes = np.array([source.usable.shape[2:] for source in sources])
    pitch = shapes.max(0) + gap
    per_row = max(ceil(len(sources) ** 0.5), crop_columns // pitch[1])
    first = np.array([crop_rows + gap, 0])
    starts = [first + pitch * divmod(number, per_row) for number in range(len(sources))]
    return [Box(start, start + shape) for start, shape in zip(starts, shapes, strict=True)]


@dataclass(frozen=True)
class Atlas:
    """A problem whose crop has grown to hold some sources, each in a box of its own."""

    problem: Problem
    places: list[tuple[Source, Box]]

    @classmethod
    def of(cls, problem: Problem, sources: list[Source], width: int) -> "Atlas":
        """Put the sources below the crop, with a gap that no piece will span."""
        crop = problem.image.shape[2:]
        boxes = _boxes_below(crop, sources, width // tuning.GAP_DIVISOR)
        places = list(zip(sources, boxes, strict=True))
        stops = np.array([box.stop for box in boxes])
        shape = np.maximum(stops.max(0), crop).tolist()
        grown = replace(
            problem,
            image=extend(problem.image, shape),
            known=extend(problem.known, shape),
            target=extend(problem.target, shape),
            exemplar=extend(problem.exemplar, shape),
            usable=extend(problem.usable, shape),
            farthest=tuning.FARTHEST * width,
        )
        for source, box in places:
            box.cut(grown.exemplar).copy_(source.image)
            box.cut(grown.usable).copy_(source.usable)
        if not problem.displaced[0]:  # the image is its own exemplar, and stays so
            grown = replace(grown, image=grown.exemplar)
            for source, box in places:
                box.cut(grown.known).copy_(source.usable)
        return cls(grown, places)

    def borrowed(self, collage: Collage, origin: Array) -> list[Loan]:
        """List the boxes of the pieces that came from files. `origin` is the crop's corner."""
        points = collage.box.points()
        hole = to_numpy(collage.box.cut(self.problem.target)).ravel()
        loans = []
        for label in np.unique(collage.labels[hole]):
            here = points[hole & (collage.labels == label)]
            there = collage.poses.terms(here) @ collage.poses.coefficients[label]
            for source, box in self.places:
                inside = ((there > box.start - 0.5) & (there < box.stop - 0.5)).all(1)
                if inside.any():
                    first = here[inside].min(0)
                    last = here[inside].max(0)
                    corner = there[inside].min(0) - box.start
                    loans.append(source.loan(corner, origin + first, last + 1 - first))
        return loans
