"""A repair's filled holes at one moment: their pixels, their order and their record."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.assembling.record import History, blank_run
from napari_inpaint.engine.checking.recipe import STAGE_KINDS
from napari_inpaint.engine.filling.filled import stage_dtype
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.geometry.values import Values
from napari_inpaint.repair.fill import FilledRun


@dataclass(frozen=True, eq=False)
class RunHoles:
    """Some holes of one fill."""

    fill: FilledRun
    chosen: Array
    """A bool for each of the fill's holes."""

    @classmethod
    def whole(cls, fill: FilledRun) -> "RunHoles":
        """Take all of a fill's holes."""
        return cls(fill, np.ones(len(fill.entries), bool))

    @property
    def count(self) -> int:
        """The number of holes."""
        return int(np.count_nonzero(self.chosen))

    @property
    def marks(self) -> SparseMask:
        """The pixels that the mask marked."""
        return self.fill.request.marked.where(self.chosen[self.fill.mark_holes])

    @property
    def pixels(self) -> SparseMask:
        """The pixels that were filled."""
        return self.fill.filled.pixels.where(self.chosen[self.fill.pixel_holes])

    @property
    def entries(self) -> list[dict[str, Any]]:
        """The holes' entries in the record."""
        return list(compress(self.fill.entries, self.chosen.tolist()))

    def values(self, stage: str | None = None) -> Values:
        """Return the fill or a stage. A hole that lacks it has the fill, or zero, in its place."""
        values = self.fill.filled.values
        if stage is not None:
            instead = values if STAGE_KINDS[stage] == "image" else np.zeros_like(values)
            own = self.fill.stages.get(stage, np.nan)
            values = np.where(np.isnan(own), instead.astype(stage_dtype(values.dtype)), own)
        return Values(self.pixels, values[self.chosen[self.fill.pixel_holes]])

    @property
    def corrections(self) -> Values:
        """For each pixel, whether it was only corrected."""
        return Values(self.pixels, self.fill.is_corrected[self.chosen[self.fill.pixel_holes]])

    def with_any(self, flags: Array) -> "RunHoles":
        """Keep the holes that have any flag, given one for each of the fill's marks."""
        counts = np.bincount(self.fill.mark_holes[flags], minlength=len(self.chosen))
        return RunHoles(self.fill, self.chosen & (counts > 0))

    def touching(self, pixels: SparseMask) -> "RunHoles":
        """Keep the holes that have a mark in a set."""
        return self.with_any(self.fill.request.marked.lies_in(pixels))

    def outside(self, pixels: SparseMask) -> "RunHoles":
        """Keep the holes that have a mark outside a set."""
        kept = self.with_any(~self.fill.request.marked.lies_in(pixels))
        return self if kept.count == self.count else kept

    def without(self, other: "RunHoles") -> "RunHoles":
        """Drop another part's holes."""
        is_untouched = other.fill is not self.fill or not other.count
        return self if is_untouched else RunHoles(self.fill, self.chosen & ~other.chosen)


@dataclass(frozen=True, eq=False)
class Holes:
    """The holes of an image, oldest first. Where they overlap, the later is seen."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    earlier: History | None
    """The fills that the original already holds."""
    parts: tuple[RunHoles, ...] = ()

    def __len__(self) -> int:
        return sum(part.count for part in self.parts)

    def with_parts(self, parts: Iterable[RunHoles]) -> "Holes":
        """Return other holes of the same image."""
        return Holes(self.shape, self.dtype, self.earlier, tuple(p for p in parts if p.count))

    @cached_property
    def marks(self) -> SparseMask:
        """The pixels that the masks marked."""
        return SparseMask.union(self.shape, (part.marks for part in self.parts))

    @cached_property
    def filled(self) -> Values:
        """Every changed pixel, but for the earlier ones."""
        return Values.empty(self.shape, self.dtype).under(*(part.values() for part in self.parts))

    @property
    def stages(self) -> list[str]:
        """The stages that any hole has."""
        produced = {name for part in self.parts for name in part.fill.produced}
        return [name for name in STAGE_KINDS if name in produced]

    def stage(self, name: str) -> Values:
        """Return a stage at every pixel of `filled`."""
        nothing = Values.empty(self.shape, stage_dtype(self.dtype))
        return nothing.under(*(part.values(name) for part in self.parts))

    @cached_property
    def history(self) -> History:
        """The record. What it says of the whole is the last fill's; each hole has its own too."""
        if not self.parts and self.earlier is not None:
            return self.earlier
        run = self.parts[-1].fill.run if self.parts else blank_run(self.shape, None)
        channel_axis = run["channel_axis"]
        planes = [axis for axis in range(len(self.shape)) if axis not in run["axes"]]
        marks = self.filled.pixels.compact([channel_axis, *planes])
        entries = [entry for part in self.parts for entry in part.entries]
        notes = [note for part in self.parts for note in part.fill.run["masks"]]
        run = run | {"masks": [note for n, note in enumerate(notes) if note not in notes[:n]]}
        corrected = None
        if any(part.fill.is_corrected.any() for part in self.parts):
            flags = Values.empty(self.shape, np.dtype(bool))
            flags = flags.under(*(part.corrections for part in self.parts))
            corrected = flags.pixels.where(flags.values)
            # Along an axis where one kind varies, so does the other.
            same = [a for a in (channel_axis, *planes) if a is not None and marks.shape[a] == 1]
            corrected = corrected.compact(same)
            marks = marks.broadcast(np.broadcast_shapes(marks.shape, corrected.shape))
        return History.counted(run, entries, marks, self.earlier, corrected=corrected)

    @cached_property
    def _tour(self) -> list[tuple[RunHoles, int]]:
        """Each hole as a part and its number there: plane by plane, from the top."""

        def place(hole: tuple[RunHoles, int]) -> tuple[list[int], ...]:
            entry = hole[0].fill.entries[hole[1]]
            return entry["plane"], entry["start"], entry.get("channels", [])

        holes = [(part, n) for part in self.parts for n in np.flatnonzero(part.chosen).tolist()]
        return sorted(holes, key=place)

    def hole(self, rank: int) -> RunHoles:
        """Return one hole by its rank in the order of the image."""
        part, number = self._tour[rank]
        return RunHoles(part.fill, np.arange(len(part.chosen)) == number)

    def rank(self, hole: RunHoles) -> int:
        """Invert `hole`."""
        ranks = (n for n, (p, k) in enumerate(self._tour) if p.fill is hole.fill and hole.chosen[k])
        return next(ranks)

    def nearest(self, point: Mapping[int, float], slack: Mapping[int, float]) -> RunHoles | None:
        """Return the hole nearest to a point, if it is within `slack` along each axis given."""
        axes = list(point)
        centre, reach = (np.array([given[axis] for axis in axes]) for given in (point, slack))
        best = 1.0
        found = None
        for part in self.parts:
            low, high = part.fill.corners[..., axes].transpose(1, 0, 2)
            is_near = part.chosen & ((low - reach <= centre) & (centre <= high + reach)).all(1)
            members = is_near[part.fill.pixel_holes]
            if members.any():
                points = part.fill.filled.pixels.where(members).points
                distances = (np.abs(points[axes].T - centre) / reach).max(1)
                if distances.min() <= best:
                    best = distances.min()
                    number = part.fill.pixel_holes[members][distances.argmin()]
                    found = RunHoles(part.fill, np.arange(len(part.chosen)) == number)
        return found
