"""Choose the planes that each hole of a stack draws on, and the order in which holes are filled.

Damage that passes is recovered from the nearest planes that lack it, all at once. Damage that stays
may hide a place in every plane. It is filled in the stack's middle plane first, then in planes that
are each of `STRIDES` apart, and last in the rest. Each follows its *guides*, the planes that were
filled before it, so that whatever has to be invented is invented once.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse, islice

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.checking.request import Channels, Plane
from napari_inpaint.engine.planning.damage import Damage
from napari_inpaint.engine.planning.holes import Hole
from napari_inpaint.engine.planning.job import Job
from napari_inpaint.geometry.sparse import SparseMask, ceil_divide, group_by

NEAREST = 4
"""Passing damage draws on so many planes on each side. Damage that so many others have stays."""
LADDER = ((1, 1), (2, 1), (3, 1), (4, 1), (6, 2), (10, 4), (16, 8), (28, 8), (48, 16))
"""(lag, grid) for damage that stays. Lags are rounded out, so that neighbours share planes."""
CLEAR_PLANES = 2
"""Lasting damage also draws on so many planes on each side in which it has ended."""
FARTHEST = 64
"""How far to look for a plane in which lasting damage has ended."""
STRIDES = (32, 8)
"""Planes so far apart are filled in turns. More strides give nearer guides, and more turns."""
LOST_TILE = {2: 384, 3: 64}
"""By number of axes: the longest side of a lost plane's tiles. Longer needs more memory."""
SAMPLED_PIXELS = 64
"""So many of a hole's pixels tell whether another plane has its damage. More is slower."""


def tiles_of(plane: SparseMask) -> list[Hole]:
    """Cut a lost plane into even tiles, which bounds the memory."""
    shape = np.array(plane.shape)[:, None]
    tiles = ceil_divide(shape, LOST_TILE[len(shape)])
    cells = plane.points * tiles // shape
    return [Hole(plane.points[:, members]) for members in group_by(cells)]


def ancestors(index: int, length: int) -> list[int]:
    """Return the planes that guide one, from the middle plane down to its nearest."""
    middle = length // 2
    offset = index - middle
    found = [middle] if offset else []
    for stride in STRIDES:
        if offset % stride:
            below = index - offset % stride
            found += [below, below + stride]
    return [plane for plane in dict.fromkeys(found) if plane in range(length)]


def _turn(index: int, length: int) -> int:
    """Return when a plane with lasting damage is filled. Turn 0 is for passing damage."""
    offset = index - length // 2
    if offset == 0:
        return 1
    return 2 + sum(offset % stride != 0 for stride in STRIDES)


def moved(plane: Plane, place: int, index: int) -> Plane:
    """Return a plane with another index at one `place`."""
    return (*plane[:place], index, *plane[place + 1 :])


@dataclass(frozen=True)
class _Column:
    """The planes above and below a job's, and what they have masked at its hole."""

    job: Job
    damage: Damage
    place: int
    length: int
    looked_up: dict[tuple[int, Plane], Array]
    """Shared by all jobs, since planes with the same mask have the same holes."""

    def hidden(self, index: int) -> Array:
        """Tell which of some of the hole's pixels are masked in a plane."""
        hole = self.job.hole
        plane = moved(self.job.plane, self.place, index)
        if (name := (id(hole), plane)) not in self.looked_up:
            points = hole.points[:, :: ceil_divide(hole.pixels, SAMPLED_PIXELS)]
            self.looked_up[name] = self.damage.of(plane, self.job.channels).has(points)
        return self.looked_up[name]

    def is_lost(self, index: int) -> bool:
        """Tell whether all of a plane is masked."""
        return self.damage.is_lost(moved(self.job.plane, self.place, index), self.job.channels)

    def nearest(
        self, count: int, among: int, suits: Callable[[int], object] = lambda index: True
    ) -> list[int]:
        """Return up to `count` planes on each side that suit, nearest first.

        They are sought `among` so many on each side that are not lost.
        """
        own = self.job.plane[self.place]
        found: list[int] = []
        for side in (range(own - 1, -1, -1), range(own + 1, self.length)):
            looked_at = islice(filterfalse(self.is_lost, side), among)
            found += islice(filter(suits, looked_at), count)
        return sorted(found, key=lambda index: abs(index - own))

    def ladder(self) -> list[int]:
        """Return the planes for lasting damage: its guides, some near and far, and clear ones."""
        own = self.job.plane[self.place]
        steps = []
        for lag, grid in LADDER:
            before = (own - lag) // grid * grid
            after = ceil_divide(own + lag, grid) * grid
            steps += [max(before, 0), min(after, self.length - 1)]
        steps += self.nearest(1, among=1)  # should all of those be lost
        if not self.damage.is_shared(self.place):
            steps += self.nearest(
                CLEAR_PLANES, FARTHEST, lambda index: not self.hidden(index).any()
            )
        listed = dict.fromkeys([*ancestors(own, self.length), *steps])
        return [index for index in listed if index != own and not self.is_lost(index)]


def _with_witnesses(column: _Column) -> Job:
    """Return the column's job with the planes that it reads, and a turn if its damage stays."""
    job = column.job
    around = column.nearest(NEAREST, among=NEAREST)
    if job.is_lost or not around:
        return replace(job, witness_planes=tuple(around))
    always_hidden = np.all([column.hidden(index) for index in around[:NEAREST]], 0)
    if always_hidden.any():
        turn = _turn(job.plane[column.place], column.length)
        return replace(job, witness_planes=tuple(column.ladder()), turn=turn)
    clear = column.nearest(NEAREST, 2 * NEAREST, lambda index: not column.hidden(index).all())
    return replace(job, witness_planes=tuple(clear))


def _overlaps(hole: Hole, job: Job) -> bool:
    return bool(((hole.stop > job.start) & (hole.start < job.start + job.shape)).all())


def with_witnesses(jobs: Sequence[Job], damage: Damage, place: int, length: int) -> list[Job]:
    """Give jobs their witnesses, turns and guides. The stack's index is at `place` in a plane."""
    looked_up: dict[tuple[int, Plane], Array] = {}
    columns = (_Column(job, damage, place, length, looked_up) for job in jobs)
    jobs = [_with_witnesses(one) if one.job.recovers else one.job for one in columns]
    in_plane: dict[tuple[Plane, Channels], list[Job]] = defaultdict(list)
    for job in jobs:
        in_plane[job.plane, job.channels].append(job)

    def guided(job: Job) -> Job:
        guides = [
            other.key
            for index in ancestors(job.plane[place], length)
            for other in in_plane[moved(job.plane, place, index), job.channels]
            if 0 < other.turn < job.turn and _overlaps(other.hole, job)
        ]
        return replace(job, guides=tuple(guides))

    return [guided(job) if job.turn else job for job in jobs]
